"""Which replications a study with an objective uses, and which to order from workers.

The contest asks for one round of replications at a time, and hears of them only when all are in. So the
workers change nothing. To keep them busy between rounds, they are given the next replications of the same
systems as gambles, as in `lookahead.py`.
"""

from collections import deque
from collections.abc import Hashable, Iterable, Sequence

from feascore.procedures.monitor import SystemState
from feascore.procedures.rule import INFEASIBLE
from feascore.running.ledger import Lane, Ledger
from feascore.running.lookahead import Lookahead
from feascore.running.model import Job
from feascore.studies.choosing import Choice, Chooser
from feascore.study import Study

_SHALLOWEST = 4  # gambles that keep two workers busy


def open_ledger(study: Study, labels: Sequence[Hashable], budget: int | None) -> Ledger:
    return (RoundLedger if study.objective else Ledger)(study, labels, budget)


def open_lookahead(ledger: Ledger, *, gamble: bool) -> "Lookahead | RoundLookahead":
    return (
        RoundLookahead(ledger, gamble=gamble)
        if isinstance(ledger, RoundLedger)
        else Lookahead(ledger, gamble=gamble)
    )


class RoundLedger(Ledger):
    """`open` holds the systems of the current round."""

    def _start(self) -> None:
        # Equal means go by the labels' text, so that the order of the systems changes nothing.
        order = [lane.index for lane in self.open] if self.study.columns != self.study.constraints else None
        self._chooser = Chooser(self.study, self.prepared, self.labels, order)
        self._targets: dict[int, int] = {}
        self.is_over = False
        if not self.study.constraints:
            self._enter(self.lanes)
        self.open = []
        self.reshare()

    def reshare(self) -> None:
        while not (self.is_over or self.stop or any(lane.used < lane.share for lane in self.open)):
            if all(lane.used >= self._targets[lane.index] for lane in self.open):
                self._enter(self.open)
                self._targets = self._chooser.next_orders()
                self.open = sorted((self.lanes[index] for index in self._targets), key=lambda lane: lane.rank)
            self._share_round()
            for lane in self.open:
                self._drain(lane)

    def _share_round(self) -> None:
        """If the budget cannot pay for the whole round, in equal parts."""
        lanes = [lane for lane in self.open if lane.used < self._targets[lane.index]]
        wanted = sum(self._targets[lane.index] - lane.used for lane in lanes)
        left = wanted if self.budget is None else min(wanted, self.budget - self.used)
        self.is_over = left <= 0
        part = left if left == wanted else max(1, left // len(lanes))
        for lane in lanes[:left]:
            lane.share = min(self._targets[lane.index], lane.used + part)

    def _enter(self, lanes: Iterable[Lane]) -> None:
        for lane in lanes:
            self._chooser.enter(
                lane.index, lane.rows(self._chooser.entered[lane.index]), lane.monitor.verdict
            )

    def _close(self, lane: Lane) -> None:
        lane.share = self._targets[lane.index] = lane.used
        self.decided += 1

    def remaining(self) -> int:
        states = [SystemState(lane.monitor, lane.rows()) for lane in self.lanes]
        return sum(self._chooser.choice(states).more.tolist())

    def _choice(self, states: Sequence[SystemState]) -> Choice:
        self._enter(self.open)  # a budget may have cut the round short
        return self._chooser.choice(states)


class RoundLookahead:
    """Gambles, open or lost, stay under a tenth of the sure replications."""

    def __init__(self, ledger: RoundLedger, *, gamble: bool) -> None:
        self._ledger, self._gamble = ledger, gamble
        self._returned: deque[Job] = deque()
        self._ordered = ledger.used  # over all systems
        for lane in ledger.lanes:
            lane.ordered = lane.used

    def claim(self, most: int) -> list[Job]:
        """Up to `most` replications to order, the sure ones first."""
        ledger = self._ledger
        ledger.reshare()
        jobs: list[Job] = []
        while self._returned and len(jobs) < most and not ledger.is_over:
            system, replication = job = self._returned.popleft()
            lane = ledger.lanes[system]
            if replication <= lane.share or not (ledger.stop or lane.monitor.verdict == INFEASIBLE):
                jobs.append(job)
        sure = {lane: min(lane.share, lane.due) if lane.is_open else lane.share for lane in ledger.open}
        jobs += self._deal(most - len(jobs), sure)
        if len(jobs) < most and self._gamble and not (ledger.stop or ledger.is_over):
            count = min(most - len(jobs), self._allowance(sure))
            jobs += self._deal(
                count, {lane: lane.ordered + count for lane in sure if lane.monitor.verdict != INFEASIBLE}
            )
        return jobs

    def give_back(self, jobs: Iterable[Job]) -> None:
        self._returned.extend(jobs)

    def _deal(self, count: int, last: dict[Lane, int]) -> list[Job]:
        """One replication to each system in turn, up to its `last`; the one with the fewest starts."""
        jobs: list[Job] = []
        turns = deque(sorted(last, key=lambda lane: lane.ordered))
        while turns and len(jobs) < count:
            lane = turns.popleft()
            if lane.ordered < last[lane]:
                lane.ordered += 1
                self._ordered += 1
                if lane.ordered > lane.used and lane.ordered not in lane.waiting:  # a journal may have had it
                    jobs.append((lane.index, lane.ordered))
                turns.append(lane)
        return jobs

    def _allowance(self, sure: dict[Lane, int]) -> int:
        """A round stakes half of what is left, since a system may drop out and lose all its gambles."""
        ledger = self._ledger
        certain = ledger.used + sum(last - lane.used for lane, last in sure.items())
        staked = sum(max(0, lane.ordered - last) for lane, last in sure.items())
        free = (certain - 1) // 10 - (self._ordered - certain)
        if ledger.budget is not None:
            free = min(free, ledger.budget - certain - staked)
        return min(free, max(_SHALLOWEST, (free + staked) // 2) - staked)
