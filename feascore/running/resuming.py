"""A run's use of its journal: carrying on from the stored replications, and adding new ones."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from feascore.files.journal_writer import Journal, open_journal
from feascore.findings import Finding
from feascore.running.dispatch import Dispatcher, make_in_order
from feascore.running.model import Failure, Job, Model, Replication, Row
from feascore.running.repeatability import differences
from feascore.study import Study


class RunJournal:
    """An open journal, in a run's terms: a system is its position in the model."""

    def __init__(self, journal: Journal, model: Model) -> None:
        self.model = replace(model, streams=model.streams._replace(seed=journal.contents.seed))  # for the run
        self._journal, self._labels = journal, list(map(str, model.labels))
        self._doubts = list(journal.contents.doubts)
        self._out_of_bounds: set[Job] = set()  # stored replications, until they are made again

    @property
    def screened(self) -> bool:
        """Whether this run or an earlier one screened."""
        return self._journal.contents.screened

    def resume(
        self,
        dispatcher: Dispatcher | None,
        deliver: Callable[[Job, Row], None],
        wanting: Callable[[], Collection[int]],
    ) -> list[Finding]:
        """Deliver the stored replications, and make one again to see whether the model is the same.

        `wanting` gives the systems that then need more. The findings are to be announced before any is made.
        """
        journal, systems = self._journal, {label: at for at, label in enumerate(self._labels)}
        bounded = [(at, each) for at, each in enumerate(journal.contents.study.columns) if each.bounds]
        first: dict[str, tuple[str, int, dict[str, float]]] = {}
        for label, replication, row in journal.replications():
            if label not in systems:
                continue
            if any(each.breaks_bounds(row[at]) for at, each in bounded):
                self._out_of_bounds.add((systems[label], replication))  # the model may have been mended
                continue
            if label not in first:
                first[label] = label, replication, dict(zip(self.model.needs, row, strict=True))
            deliver((systems[label], replication), row)
        # Preferably a system that is about to get new replications beside its old ones.
        wanted = set(wanting())
        whole = min(first.values(), key=lambda each: (systems[each[0]] not in wanted, each[0]), default=None)
        if (probe := whole or journal.any_replication()) is None:
            return []
        label, replication, outputs = probe
        (again,) = make_in_order(self.model, dispatcher, [(systems[label], replication)])
        findings = []
        if journal.contents.numpy not in (None, np.__version__):
            findings.append(
                Finding(
                    f"The journal's replications were made with NumPy {journal.contents.numpy}, and this is "
                    f"{np.__version__}. Its generators may draw other numbers from the same stream, so the result "
                    "may differ from an unbroken run's. The guarantee is not affected."
                )
            )
        # If the stored replications lack an output, so may the model, and the run is about to say that.
        if (whole or isinstance(again, Replication)) and (change := self._change(outputs, again)):
            findings.append(
                Finding(
                    f"The model seems to have changed since the journal was written, or does not repeat. For "
                    f"{label!r}, replication {replication} was made again: {change.rstrip('.')}.",
                    "If the model now computes something else, start a new journal: this study would use the "
                    "old replications.",
                )
            )
        self.keep_doubts(findings)
        return findings

    def append(self, job: Job, made: Replication) -> None:
        self._journal.append(self._labels[job[0]], job[1], made.outputs)
        self._out_of_bounds.discard(job)

    def keep_doubts(self, doubts: Collection[str]) -> None:
        """Store warnings about this run's replications, once it has made any."""
        self._journal.keep_doubts(doubts)

    def doubts(self) -> list[str]:
        """Those that came with the stored replications, for the result."""
        if not self._out_of_bounds:
            return self._doubts
        system, replication = min(self._out_of_bounds)
        outside = Finding(
            f"Replication {replication} of {self._labels[system]!r} in the journal lies outside the declared "
            "bounds. The study did not need it, but unless the model was mended since, the bounds are wrong, and "
            "Betting's guarantee rests on them."
        )
        return [*self._doubts, outside]

    def _change(self, stored: dict[str, float], again: Replication | Failure) -> str:
        """`stored` has the outputs that the study needs, if it can: another may be a timing, which never repeats."""
        if isinstance(again, Failure):
            return again.reason
        now = again.outputs | dict(zip(self.model.needs, again.row, strict=True))
        return differences({name: value for name, value in stored.items() if name in now}, now)


@contextmanager
def open_run_journal(
    path: str | os.PathLike[str],
    model: Model,
    study: Study,
    *,
    any_seed: bool,
    revise: bool,
    budget: int | None,
    screen: bool = False,
) -> Iterator[RunJournal]:
    """`open_journal`, for a model that has its streams and the outputs that it needs."""
    study = replace(study, systems=tuple(map(str, model.labels)))
    with open_journal(
        path,
        study,
        model.streams.seed,
        model.streams.common,
        any_seed=any_seed,
        revise=revise,
        budget=budget,
        screen=screen,
    ) as journal:
        yield RunJournal(journal, model)
