"""Decisions from the user's own model, which is called only as often as the procedure needs."""

import os
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from feascore.errors import InputError
from feascore.files.journal_format import Design
from feascore.files.journal_writer import Journal, open_journal
from feascore.findings import Finding, warn_of
from feascore.objective import Objective
from feascore.problem import Constraint
from feascore.procedures import Procedure
from feascore.running.dispatch import Dispatcher, check_workers, make_in_order, open_workers
from feascore.running.loading import as_model
from feascore.running.model import Failure, Job, Model, Replication, Simulate
from feascore.running.repeatability import RngUse, differences
from feascore.running.rounds import open_ledger, open_lookahead
from feascore.studies.result import Result
from feascore.studies.streams import Streams
from feascore.studies.systems import Systems
from feascore.study import Study, as_study
from feascore.validation import Progress, flag, progress_or_silent, seed_or_fresh, whole

_LARGEST_BUDGET = 10**18  # what a 64-bit count holds
_REPORT_SECONDS = 0.1  # between calls of `progress`, which also comes with every 5% more replications


def run(
    simulate: Simulate,
    systems: Systems,
    constraints: Constraint | Iterable[Constraint],
    procedure: Procedure | None = None,
    *,
    objective: Objective | None = None,
    seed: int | None = None,
    budget: int | None = None,
    common_random_numbers: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    revise: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Call `simulate(system, rng)` until every system is decided, or `budget` replications are used.

    A seed gives one result, whatever the workers, the order of the systems or the interruptions.

    simulate               makes one replication with the generator that it is given, and returns a mapping
                           from output name to number; `program` makes one from a command
    systems                a list of labels, or a mapping from each label to what `simulate` receives for it
    constraints            one Constraint, or several; with an objective there may be none
    procedure              by default Betting()
    objective              a `Minimize` or `Maximize`: stop as soon as the best feasible system is known
    seed                   by default the journal's, or else a new one, which the result reports
    budget                 the study's total, shared equally among the systems that are still undecided
    common_random_numbers  give every system the same streams
    workers                how many local processes to use; with `executor`, how many of its workers
    executor               any `concurrent.futures.Executor`
    journal                a SQLite file that keeps finished replications; the same call carries on from it
    revise                 let the study differ from the journal's, and use the stored replications in it
    progress               called with the replications used, and the budget or None

    A model that fails on a replication that is needed raises ModelError.

    >>> from feascore import IZE
    >>> def simulate(servers, rng):
    ...     return {"wait": rng.normal(12 / servers, 1)}
    >>> result = run(simulate, [2, 3, 4], [Constraint("wait", at_most=5, tolerance=0.2)], IZE(), seed=1)
    >>> result.feasible, result.infeasible
    ([3, 4], [2])
    """
    model = as_model(simulate, systems)
    work = Run(model, as_study(constraints, procedure, objective), seed, budget, common_random_numbers)
    result = work.complete(workers, executor, journal, revise, progress)
    warn_of(work.unannounced(result))
    return result


class Run:
    """`run` as an object, whose `ledger` the command line reads while it goes on."""

    def __init__(
        self,
        model: Model,
        study: Study,
        seed: int | None,
        budget: int | None,
        common_random_numbers: bool,
    ) -> None:
        self._design = design = Design(
            tuple(map(str, model.labels)),
            study.constraints,
            study.procedure,
            seed_or_fresh(seed),
            flag("common_random_numbers", common_random_numbers),
            study.objective,
        )
        if design.common_random_numbers and design.procedure.independent:
            raise InputError(
                "common_random_numbers makes the systems depend on one another, but the procedure has "
                "independent=True. Drop one of the two."
            )
        budget = None if budget is None else whole("budget", budget, 1, _LARGEST_BUDGET)
        self.ledger = open_ledger(study, model.labels, budget)
        self._model, self._any_seed = model, seed is None
        self._journal: Journal | None = None
        self._rng_use = RngUse(model)
        self._out_of_bounds: set[Job] = set()  # stored replications, until they are made again
        self._announced: list[Finding] = []  # doubts that were raised before the replications they bear on

    def complete(
        self,
        workers: int | None,
        executor: Executor | None,
        journal: str | os.PathLike[str] | None,
        revise: bool,
        progress: Progress | None,
    ) -> Result:
        """Make the replications. Every one passes through `_record`, wherever it was made."""
        workers, self._progress = check_workers(executor, workers), progress_or_silent(progress)
        if flag("revise", revise) and journal is None:
            raise InputError("revise needs the journal that holds the study's replications.")
        ledger, design, doubts = self.ledger, self._design, []
        with ExitStack() as stack:
            if journal is not None:
                self._journal = stack.enter_context(
                    open_journal(
                        journal, design, any_seed=self._any_seed, revise=revise, budget=ledger.budget
                    )
                )
                design, doubts = self._journal.contents.design, list(self._journal.contents.doubts)
            streams = Streams(design.seed, design.common_random_numbers)
            self._model = replace(self._model, streams=streams, needs=self._design.needs)
            dispatcher = stack.enter_context(open_workers(self._model, executor, workers))
            if self._journal:
                self._resume(self._journal, dispatcher)
            inherited = [set(lane.waiting) for lane in ledger.lanes]
            try:
                self._make(dispatcher)
            finally:
                found = [*self._rng_use.doubts(), *(dispatcher.doubts if dispatcher else ())]
                if self._journal:
                    self._journal.keep_doubts(found)
        surplus = sum(
            len(lane.waiting.keys() - old) for lane, old in zip(ledger.lanes, inherited, strict=True)
        )
        doubts = list(dict.fromkeys([*doubts, *self._announced, *found, *self._bounds_doubts()]))
        return ledger.result(surplus=surplus, seed=design.seed, doubts=doubts)

    def unannounced(self, result: Result) -> list[Finding]:
        return [doubt for doubt in result.doubts if doubt not in self._announced]

    def _resume(self, journal: Journal, dispatcher: Dispatcher | None) -> None:
        """Use the stored replications, and make one of them again to see whether the model is the same."""
        ledger, lanes = self.ledger, dict(zip(self._design.systems, self.ledger.lanes, strict=True))
        bounded = [(at, each) for at, each in enumerate(self._design.study.columns) if each.bounds]
        first: dict[str, tuple[str, int, dict[str, float]]] = {}
        for label, replication, row in journal.replications():
            if label not in lanes:
                continue
            if any(each.breaks_bounds(row[at]) for at, each in bounded):
                self._out_of_bounds.add((lanes[label].index, replication))  # the model may have been mended
                continue
            if label not in first:
                first[label] = label, replication, dict(zip(self._model.needs, row, strict=True))
            ledger.deliver(lanes[label], replication, row)
        # Preferably a system that is about to get new replications beside its old ones.
        wanting = {lane.index for lane in ledger.wanting()}
        whole = min(
            first.values(), key=lambda each: (lanes[each[0]].index not in wanting, each[0]), default=None
        )
        if (probe := whole or journal.any_replication()) is None:
            return
        label, replication, outputs = probe
        (again,) = make_in_order(self._model, dispatcher, [(lanes[label].index, replication)])
        if journal.contents.numpy not in (None, np.__version__):
            self._announced.append(
                Finding(
                    f"The journal's replications were made with NumPy {journal.contents.numpy}, and this is "
                    f"{np.__version__}. Its generators may draw other numbers from the same stream, so the result "
                    "may differ from an unbroken run's. The guarantee is not affected."
                )
            )
        # If the stored replications lack an output, so may the model, and the run is about to say that.
        if (whole or isinstance(again, Replication)) and (change := self._change(outputs, again)):
            self._announced.append(
                Finding(
                    f"The model seems to have changed since the journal was written, or does not repeat. For "
                    f"{label!r}, replication {replication} was made again: {change.rstrip('.')}. If the model now "
                    "computes something else, start a new journal: this study would use the old replications."
                )
            )
        warn_of(self._announced)
        journal.keep_doubts(self._announced)

    def _change(self, stored: dict[str, float], again: Replication | Failure) -> str:
        """`stored` has the outputs that the study needs, if it can: another may be a timing, which never repeats."""
        if isinstance(again, Failure):
            return again.reason
        now = again.outputs | dict(zip(self._model.needs, again.row, strict=True))
        return differences({name: value for name, value in stored.items() if name in now}, now)

    def _bounds_doubts(self) -> list[str]:
        """A stored value outside the bounds shows that they are wrong, even if the study did not need it."""
        if not self._out_of_bounds:
            return []
        system, replication = min(self._out_of_bounds)
        return [
            f"Replication {replication} of {self._design.systems[system]!r} in the journal lies outside the declared "
            "bounds. The study did not need it, but unless the model was mended since, the bounds are wrong, and "
            "Betting's guarantee rests on them."
        ]

    def _make(self, dispatcher: Dispatcher | None) -> None:
        ledger = self.ledger
        self._report()
        if dispatcher is not None:
            supply = open_lookahead(ledger, gamble=dispatcher.workers > 1)
            dispatcher.run(supply, self._record, lambda: bool(ledger.stop) and not ledger.wanting())
        while dispatcher is None and (lanes := ledger.wanting()):
            for lane in lanes:
                if lane.used < lane.share:  # a failure earlier in the round cuts the shares
                    job = lane.index, lane.used + 1
                    self._record(job, self._model.replicate(*job))
        if ledger.stop:
            lane, replication, failure = ledger.stop
            doubts = dispatcher.doubts if dispatcher else ()
            raise self._model.error((lane.index, replication), failure, doubts) from failure.cause
        self._report()

    def _record(self, job: Job, made: Replication | Failure) -> None:
        system, replication = job
        if isinstance(made, Failure):
            self.ledger.deliver(self.ledger.lanes[system], replication, made)
        else:
            if self._journal:
                self._journal.append(self._design.systems[system], replication, made.outputs)
            self._rng_use.see(system, made)
            self._out_of_bounds.discard(job)
            self.ledger.deliver(self.ledger.lanes[system], replication, made.row)
        if self.ledger.used >= self._next_count or time.monotonic() >= self._next_time:
            self._report()

    def _report(self) -> None:
        used = self.ledger.used
        self._progress(used, self.ledger.budget)
        self._next_count, self._next_time = used + 1 + used // 20, time.monotonic() + _REPORT_SECONDS
