"""What `check` and `run` return."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from feascore.problem import Constraint
from feascore.procedures.monitor import Monitor, Referee
from feascore.procedures.rule import DECISIONS, FEASIBLE, INFEASIBLE, OPEN
from feascore.studies.moments import means_of
from feascore.studies.remaining import further_replications
from feascore.studies.systems import label_index, listed


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The decisions of a study. Two results are equal when their tables and seeds are.

    `table` has a row for each system:

    decision       "feasible", "infeasible" or "undecided"
    observations   the replications used
    constraint     the one that settled the system: its output's name, with the bound if two share the name
    more           for an undecided system, a rough median of the further replications that it needs
    note           why to be careful with this row, if there is a reason
    mean_<output>  the mean of the replications used
    """

    feasible: list[Hashable]
    infeasible: list[Hashable]
    undecided: list[Hashable]
    observations: int  # replications used
    surplus: int  # replications made but not needed
    seed: int | None  # None for `check`, which draws nothing
    table: pd.DataFrame

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.seed == other.seed and self.table.equals(other.table)

    def __repr__(self) -> str:
        groups = [f"{name}=[{listed(getattr(self, name))}]" for name in DECISIONS.values()]
        counts = f"observations={self.observations}, surplus={self.surplus}, seed={self.seed}"
        return f"Result({', '.join(groups)}, {counts})"


@dataclass(frozen=True)
class Standing:
    """Where one system stands, and on what evidence."""

    monitor: Monitor
    outputs: np.ndarray  # a row a replication and a column a constraint, also those past the decision

    @property
    def used(self) -> np.ndarray:
        return self.outputs[: self.monitor.used]


def summarise(
    referee: Referee, standings: Mapping[Hashable, Standing], *, surplus: int, seed: int | None
) -> Result:
    monitors = [standing.monitor for standing in standings.values()]
    verdicts = np.array([monitor.verdict for monitor in monitors])
    undecided = [standing for standing in standings.values() if standing.monitor.verdict == OPEN]
    more = np.zeros(len(monitors), dtype=np.int64)
    more[verdicts == OPEN] = further_replications(referee, [(each.monitor, each.used) for each in undecided])
    means = means_of([standing.used for standing in standings.values()])
    names = [_name(constraint, referee) for constraint in referee.constraints]
    columns = {
        "decision": [DECISIONS[monitor.verdict] for monitor in monitors],
        "observations": np.array([monitor.used for monitor in monitors], dtype=np.int64),
        "constraint": [
            "" if monitor.settled_by is None else names[monitor.settled_by] for monitor in monitors
        ],
        "more": more,
        "note": [_note(monitor) for monitor in monitors],
        **{f"mean_{each.name}": column for each, column in zip(referee.constraints, means.T, strict=True)},
    }

    def labels(verdict: int) -> list[Hashable]:
        return [label for label, standing in standings.items() if standing.monitor.verdict == verdict]

    return Result(
        feasible=labels(FEASIBLE),
        infeasible=labels(INFEASIBLE),
        undecided=labels(OPEN),
        observations=sum(monitor.used for monitor in monitors),
        surplus=surplus,
        seed=seed,
        table=pd.DataFrame(columns, index=label_index(list(standings))),
    )


def _name(constraint: Constraint, referee: Referee) -> str:
    shared = sum(other.name == constraint.name for other in referee.constraints) > 1
    return str(constraint) if shared else constraint.name


def _note(monitor: Monitor) -> str:
    if monitor.used == 0:
        return "no replications yet"
    constant = [monitor.referee.constraints[index].name for index in monitor.without_variance()]
    return f"rests on zero variance in {', '.join(dict.fromkeys(constant))}" if constant else ""
