"""Which replications to order from workers before it is known that they are needed.

A replication is *sure* if it comes no later than its system's next check. Any other is a gamble. Gambles, open
or lost, stay under a tenth of the sure replications, so the surplus is under a tenth however the study ends.
"""

from collections import deque
from collections.abc import Callable, Iterable

from feascore.running.ledger import Lane, Ledger
from feascore.running.model import Job


class Lookahead:
    def __init__(self, ledger: Ledger, *, gamble: bool) -> None:
        self._ledger = ledger
        self._gamble = gamble
        self._turns = deque(ledger.open)
        self._returned: deque[Job] = deque()

    def claim(self, most: int) -> list[Job]:
        """Up to `most` replications to order, the sure ones first."""
        jobs: list[Job] = []
        while self._returned and len(jobs) < most:
            system, replication = job = self._returned.popleft()
            if replication <= self._ledger.lanes[system].share:
                jobs.append(job)
        jobs += self._deal(most - len(jobs), _last_sure)
        if len(jobs) < most:
            self._ledger.reshare()
            jobs += self._deal(most - len(jobs), _last_sure)
        if len(jobs) < most and self._gamble:
            jobs += self._deal(min(most - len(jobs), self._allowance()), lambda lane: lane.share)
        return jobs

    def give_back(self, jobs: Iterable[Job]) -> None:
        self._returned.extend(jobs)

    def _deal(self, count: int, last: Callable[[Lane], int]) -> list[Job]:
        """One replication to each system in turn, up to its `last`."""
        jobs: list[Job] = []
        resting = []
        while self._turns and len(jobs) < count:
            lane = self._turns.popleft()
            lane.ordered = max(lane.ordered, lane.used)
            if lane.ordered < last(lane):
                lane.ordered += 1
                if lane.ordered not in lane.waiting:  # a journal may hold it already
                    jobs.append((lane.index, lane.ordered))
                self._turns.append(lane)
            elif lane.is_open:
                resting.append(lane)
        self._turns.extendleft(reversed(resting))
        return jobs

    def _allowance(self) -> int:
        lanes = [lane for lane in self._turns if lane.is_open]
        sure = self._ledger.used_by_decided + sum(min(lane.ordered, lane.due) for lane in lanes)
        gambled = self._ledger.wasted + sum(max(0, lane.ordered - lane.due) for lane in lanes)
        return (sure - 1) // 10 - gambled


def _last_sure(lane: Lane) -> int:
    return min(lane.due, lane.share)
