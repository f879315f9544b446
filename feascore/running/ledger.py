"""Which replications a study uses, whatever the order in which they arrive.

They count in a fixed order: every system's first, then every undecided system's second, and so on, with the
systems sorted by the text of their labels. A budget or a failed call cuts that sequence short. A system's
*share* is how far it is known to get before the cut; shares grow as other systems are decided.
"""

import sys
from array import array
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from feascore.files.table import Origin
from feascore.problem import outside_bounds
from feascore.procedures.monitor import Monitor, PreparedProcedure, SystemState
from feascore.procedures.rule import OPEN
from feascore.replications import Replications
from feascore.running.model import Failure, Outcome, Row
from feascore.studies.choosing import Choice
from feascore.studies.remaining import further_replications
from feascore.studies.result import Result
from feascore.studies.summary import summarise
from feascore.study import Study


class Lane:
    """One system's replications, on their way to its monitor."""

    def __init__(self, index: int, rank: int, monitor: Monitor, width: int) -> None:
        self.index = index  # in the user's list
        self.rank = rank  # in the fixed order
        self.monitor = monitor
        self.is_open = monitor.verdict == OPEN
        self.used = 0
        self.due = monitor.surely_needed()  # the count at which a decision can next come
        self.share = 0
        self.ordered = 0  # the last replication that workers were asked for
        self.waiting: dict[int, Outcome] = {}  # by number: early, or beyond the share or the decision
        self._outputs, self._width = array("d"), width
        self._unfed: list[Row] = []

    def use(self, row: Row) -> None:
        self.used += 1
        self._outputs.extend(row)
        if not self.is_open:  # only its objective is still wanted
            return
        self._unfed.append(row[: len(self.monitor.states)])
        if self.used == self.due:  # feeding only at checks makes even the rounding that of `check`
            self._feed()
            self.is_open = self.monitor.verdict == OPEN
            self.due += self.monitor.surely_needed() if self.is_open else 0

    def rows(self, first: int = 0) -> np.ndarray:
        return np.array(self._outputs[first * self._width :]).reshape(self.used - first, self._width)

    def state(self) -> SystemState:
        """For when the study is over."""
        if self._unfed:
            self._feed()
        return SystemState(self.monitor, self.rows())

    def _feed(self) -> None:
        if len(self._unfed) == 1 == self.monitor.prepared.procedure.batch:
            self.monitor.feed_one(self._unfed[0])
        else:
            self.monitor.feed(np.array(self._unfed))
        self._unfed.clear()


class Stop(NamedTuple):
    """The first failed call in the fixed order."""

    lane: Lane
    replication: int
    failure: Failure


class Ledger:
    def __init__(self, study: Study, labels: Sequence[Hashable], budget: int | None) -> None:
        prepared = PreparedProcedure(study.deciding, study.constraints, len(labels))
        self.study, self._columns = study, study.columns
        order = sorted(range(len(labels)), key=lambda index: str(labels[index]))
        self.open = [
            Lane(index, rank, prepared.monitor(), len(self._columns)) for rank, index in enumerate(order)
        ]
        self.lanes = sorted(self.open, key=lambda lane: lane.index)
        self.prepared, self.labels, self.budget = prepared, labels, budget
        self._as_given = not any(each.bounds or each.is_probability for each in self._columns)
        self.used = 0
        self.decided = 0
        self.used_by_decided = 0
        self.wasted = 0  # ordered for systems that were decided without them
        self.stop: Stop | None = None
        self._start()

    def _start(self) -> None:
        self._stale = True
        self.reshare()

    def deliver(self, lane: Lane, replication: int, outcome: Outcome) -> None:
        lane.waiting[replication] = outcome
        self._drain(lane)

    def remaining(self) -> int:
        """Roughly how many more replications the study needs."""
        undecided = [(lane.monitor, lane.rows()) for lane in self.open if lane.is_open]
        return sum(further_replications(self.prepared, undecided).tolist())

    def result(self, *, surplus: int, seed: int, doubts: Iterable[str] = ()) -> Result:
        states = {label: lane.state() for label, lane in zip(self.labels, self.lanes, strict=True)}
        choice = self._choice(list(states.values()))
        samples = {label: state.outputs for label, state in states.items()}
        origin = Origin(tuple(self.labels), seed, doubts=tuple(doubts))
        data = Replications.of_run(samples, self.study.outputs, origin)
        return summarise(self.study, self.prepared, states, choice, data, surplus=surplus, seed=seed)

    def _choice(self, states: Sequence[SystemState]) -> Choice | None:
        return None

    def wanting(self) -> list[Lane]:
        """The systems that need another replication. The study is over when there are none."""
        self.reshare()
        return [lane for lane in self.open if lane.used < lane.share]

    def reshare(self) -> None:
        """Share out what decided systems have left. It visits every open system, so it is done on demand."""
        while self._stale:
            self._stale = False
            self.open = [lane for lane in self.open if lane.is_open]
            left = sys.maxsize if self.budget is None else self.budget - self.used_by_decided
            level, extra = divmod(left, len(self.open) or 1)
            for place, lane in enumerate(self.open):
                lane.share = level + (place < extra)
            self._cut_shares()
            for lane in self.open:
                self._drain(lane)

    def _drain(self, lane: Lane) -> None:
        while lane.used + 1 in lane.waiting and lane.used < lane.share:
            outcome = lane.waiting.pop(lane.used + 1)
            if not (self._as_given or isinstance(outcome, Failure)):
                outcome = self._observed(outcome)
            if isinstance(outcome, Failure):
                self.stop = Stop(lane, lane.used + 1, outcome)
                self._cut_shares()
                return
            was_open = lane.is_open
            lane.use(outcome)
            self.used += 1
            if was_open and not lane.is_open:
                self._close(lane)

    def _observed(self, row: Row) -> Outcome:
        """Bounds are checked here and not in the model's call, so that a journal keeps the replication."""
        pairs = list(zip(self._columns, row, strict=True))
        for constraint, value in pairs:
            if constraint.breaks_bounds(value):
                return Failure(f"It returned {value!r}, which is {outside_bounds(constraint)}.")
        return tuple([constraint.observed(value) for constraint, value in pairs])

    def _close(self, lane: Lane) -> None:
        lane.share = lane.used
        self.decided += 1
        self.used_by_decided += lane.used
        self.wasted += max(0, lane.ordered - lane.used)
        self._stale = True

    def _cut_shares(self) -> None:
        """What comes before a failure is still made, so that every run reports the same, first one."""
        if self.stop is not None:
            for lane in self.open:
                lane.share = min(lane.share, self.stop.replication - (lane.rank >= self.stop.lane.rank))
