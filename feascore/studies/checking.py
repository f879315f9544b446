"""Decisions from replications that have already been made."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from feascore.diagnostics.adviser import Doubt
from feascore.diagnostics.row_checks import inspect_rows
from feascore.errors import InputError
from feascore.files.table import SOLE_SYSTEM, Located, locate, systems_and_values
from feascore.names import matched, missing_from
from feascore.objective import Objective
from feascore.problem import Constraint, observed
from feascore.procedures import Procedure
from feascore.procedures.monitor import PreparedProcedure, SystemState, Trace
from feascore.studies.choosing import Chooser
from feascore.studies.result import Result, summarise, warn_of
from feascore.studies.systems import Systems, as_systems, study_systems
from feascore.study import as_study


def check(
    data: pd.DataFrame,
    constraints: Constraint | Iterable[Constraint],
    procedure: Procedure | None = None,
    *,
    systems: Systems | int | None = None,
    objective: Objective | None = None,
) -> Result:
    """Replay each system's replications in order, and stop where the procedure would.

    data         the column "system" and a column for each output, as `read_replications` returns them
    constraints  may be empty if there is an objective
    procedure    by default Betting
    systems      the study's full list, or its length. By default it is the systems in the data and in the
                 objective's known values, or those of the run that wrote a journal.
    objective    a `Minimize` or `Maximize`, to choose the best feasible system

    A system whose rows run out is undecided, and `more` in the result's table estimates how many to add. Adding
    them never changes a decision already made. Adding a *system* can, since the guarantee depends on their number.

    >>> from feascore import FB
    >>> waits = np.random.default_rng(1).normal([3, 7] * 20, 0.3)
    >>> data = pd.DataFrame({"system": ["a", "b"] * 20, "wait": waits})
    >>> check(data, [Constraint("wait", at_most=5, tolerance=0.5)], FB(), systems=["a", "b", "c"])
    Result(feasible=['a'], infeasible=['b'], undecided=['c'], observations=40, surplus=0, seed=None)
    """
    found = review(data, constraints, procedure, systems=systems, objective=objective)
    warn_of(found.result.doubts)
    return found.result


@dataclass(frozen=True)
class Review:
    """A result, with its doubts as values and all that is needed to draw how it came about."""

    result: Result
    doubts: list[Doubt]
    prepared: PreparedProcedure
    standings: dict[Hashable, SystemState]  # a standing's `monitor.settled_by` is the index of a constraint

    def trace(self, system: Hashable, constraint: int) -> Trace:
        """One constraint's path and boundaries, through the replications that the system used."""
        return self.prepared.trace(constraint, self.standings[system].used[:, constraint])


def review(
    data: pd.DataFrame,
    constraints: Constraint | Iterable[Constraint],
    procedure: Procedure | None = None,
    *,
    systems: Systems | int | None = None,
    objective: Objective | None = None,
) -> Review:
    """`check`, but doubts are only returned, and not raised as warnings."""
    study = as_study(constraints, procedure, objective)
    located = None if _is_new_journal(data) else locate(data, [column.name for column in study.columns])
    samples, k = samples_of(data, study.columns, systems, study.objective, located)
    if study.procedure.independent and data.attrs.get("common_random_numbers"):
        raise InputError(
            "These replications were made with common random numbers, so the systems depend on one another, "
            "but the procedure has independent=True. Set it to False."
        )
    prepared = PreparedProcedure(study.deciding, study.constraints, k)
    standings = {label: SystemState(prepared.monitor(), outputs) for label, outputs in samples.items()}
    for standing in standings.values() if study.constraints else ():
        standing.monitor.feed(standing.outputs[:, : len(study.constraints)])
    choice = (
        Chooser(study, prepared, list(samples)).from_file(list(standings.values())) if objective else None
    )
    misread = inspect_rows(
        data, study.constraints, study.objective.name if study.objective else None, located
    )
    result = summarise(study, prepared, standings, choice, doubts=[*data.attrs.get("doubts", ()), *misread])
    return Review(result, result._advice, prepared, standings)


def samples_of(
    data: pd.DataFrame,
    constraints: tuple[Constraint, ...],
    systems: Systems | int | None,
    objective: Objective | None = None,
    located: Located | None = None,
) -> tuple[dict[Hashable, np.ndarray], int]:
    """Each of the study's systems with its observed values, which may be none; and the study's k."""
    if isinstance(systems, Iterable):
        systems = list(as_systems(systems))
    values = {} if _is_new_journal(data) else systems_and_values(data, constraints, located)[1]
    of_journal = data.attrs.get("systems")
    if systems is None and of_journal and not missing_from(of_journal, values):
        systems = list(of_journal)
    if isinstance(systems, list) and len(systems) == 1 and list(values) == [SOLE_SYSTEM]:
        values = {systems[0]: values[SOLE_SYSTEM]}  # the data name no system, and the study has only one
    # A system with a known value and no rows yet may be the cheapest, so it belongs to the study.
    valued = (
        [label for label, _ in objective.known or ()] if objective and not isinstance(systems, list) else []
    )
    labels, k = study_systems(systems, [*values, *missing_from(values, valued)])
    found, nothing = matched(labels, values), np.empty((0, len(constraints)))
    return {label: observed(found.get(label, nothing), constraints) for label in labels}, k


def _is_new_journal(data: object) -> bool:
    """It names its systems, but has no rows yet."""
    return isinstance(data, pd.DataFrame) and data.empty and bool(data.attrs.get("systems"))
