"""What `check` and `run` return."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from feascore.diagnostics.adviser import check_shapes
from feascore.diagnostics.row_checks import inspect_rows
from feascore.findings import Finding
from feascore.names import listed
from feascore.problem import Constraint, shows_zero_and_one
from feascore.procedures.monitor import Monitor, PreparedProcedure, SystemState
from feascore.procedures.rule import DECISIONS, OPEN
from feascore.replications import Replications
from feascore.stack import means_of
from feascore.studies.choosing import Choice
from feascore.studies.intervals import intervals_of
from feascore.studies.remaining import further_replications
from feascore.studies.systems import label_index
from feascore.studies.wording import in_notebook
from feascore.study import Study
from feascore.validation import refuse

SKIPPED = "skipped"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The decisions of a study. Two results are equal when their tables, choices and seeds are.

    `table` has a row for each system:

    decision       "feasible", "infeasible", "undecided", or "skipped" if the choice needed no verdict on it
    observations   the replications used
    constraint     the one that settled the system: its output's name, with the bound if two share the name
    more           a rough median of the further replications that it needs; with an objective, for the choice
    note           why to be careful with this row, if there is a reason
    mean_<output>  the mean of the replications used; for one to report, see `intervals`
    objective      its value, if the objective's values are known
    """

    feasible: list[Hashable]
    infeasible: list[Hashable]
    undecided: list[Hashable]
    observations: int  # replications used
    surplus: int  # replications made but not needed
    seed: int | None  # None for `check`, which draws nothing
    table: pd.DataFrame
    best: Hashable | None  # None while it is not settled, if none is feasible, or without an objective
    # The best once it is settled; until then the best objective not called infeasible.
    leader: Hashable | None
    skipped: list[Hashable]
    doubts: tuple[Finding, ...]  # the study's warnings
    study: Study  # its `systems` are the labels, or their number if some have none
    _samples: Mapping[Hashable, np.ndarray]

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """By system and output: mean, low, high, replications and a note.

        They all hold together with probability 1 − alpha, however the study stopped. Those of an output that is
        not 0 or 1 need it to be normal, under Betting too; the note says where that is in doubt.
        """
        return intervals_of(self.study, self._samples)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Result)
            and (self.seed, self.best) == (other.seed, other.best)
            and self.table.equals(other.table)
        )

    def __repr__(self) -> str:
        parts = [f"{name}=[{listed(getattr(self, name))}]" for name in DECISIONS.values()]
        if self.study.objective:
            leader = [f"leader={self.leader!r}"] * (self.best is None and self.leader is not None)
            parts = [f"best={self.best!r}", *leader, *parts, f"skipped=[{listed(self.skipped)}]"]
        parts.append(f"observations={self.observations}, surplus={self.surplus}, seed={self.seed}")
        return "\n".join([f"Result({', '.join(parts)})", *(f"Doubt: {doubt}" for doubt in self.doubts)])

    def _repr_html_(self) -> str:
        return in_notebook(self)


def as_result(result: object) -> Result:
    if not isinstance(result, Result):
        refuse("result", result, "what feascore.check or feascore.run returns")
    return result


def is_settled(result: Result) -> bool:
    """Whether the study's question is answered: the choice if it has an objective, and else every system."""
    if result.study.objective:
        return result.best is not None or len(result.infeasible) == result.study.k
    return len(result.feasible) + len(result.infeasible) == result.study.k


def summarise(
    study: Study,
    prepared: PreparedProcedure,
    states: Mapping[Hashable, SystemState],
    choice: Choice | None,
    data: Replications,
    *,
    seed: int | None = None,
    surplus: int | None = None,
) -> Result:
    """The result. Every study ends here, so this is where its replications are checked.

    A run gives its `surplus`, and has used all of `states`. From a file, the rows that were not needed are.
    """
    labels, monitors = list(states), [state.monitor for state in states.values()]
    samples = {label: state.outputs for label, state in states.items()}
    counts = np.array([len(rows) for rows in samples.values()], dtype=np.int64)
    used = counts if surplus is not None else _needed(monitors, choice)
    decisions = np.array([DECISIONS[monitor.verdict] for monitor in monitors], dtype=object)
    constant = _constant_outputs(list(states.values()), study.constraints)
    findings = [*data.findings, *inspect_rows(data, study.outputs, study.procedure.batch)]
    findings += check_shapes(samples.values(), study.constraints, study.procedure)
    if choice:
        decisions[choice.skipped] = SKIPPED
    if choice and choice.paired:
        findings += check_shapes(choice.differences, [choice.paired], study.procedure)
        for system in choice.unvaried:
            constant[system].append(choice.paired.name)
    names = [_name(constraint, prepared) for constraint in study.constraints]
    means = means_of([rows[:count] for rows, count in zip(samples.values(), used.tolist(), strict=True)])
    columns = {
        "decision": decisions.tolist(),
        "observations": used,
        "constraint": ["" if each.settled_by is None else names[each.settled_by] for each in monitors],
        "more": choice.more if choice else _more(prepared, list(states.values())),
        "note": [_note(*facts) for facts in zip(decisions, counts, constant, strict=True)],
        **{f"mean_{each.output}": column for each, column in zip(study.columns, means.T, strict=True)},
    }
    if study.objective and study.objective.known:
        columns["objective"] = study.objective.values_of(labels)

    def having(decision: str) -> list[Hashable]:
        return [labels[system] for system in np.flatnonzero(decisions == decision)]

    return Result(
        feasible=having("feasible"),
        infeasible=having("infeasible"),
        undecided=having("undecided"),
        observations=int(used.sum()),
        surplus=int((counts - used).sum()) if surplus is None else surplus,
        seed=seed,
        table=pd.DataFrame(columns, index=label_index(labels)),
        best=None if choice is None or choice.best is None else labels[choice.best],
        leader=None if choice is None or choice.leader is None else labels[choice.leader],
        skipped=having(SKIPPED),
        doubts=(*findings, *_variance_doubts(labels, constant, study)),
        study=replace(study, systems=tuple(labels) if len(labels) == prepared.k else prepared.k),
        _samples=samples,
    )


def _needed(monitors: Sequence[Monitor], choice: Choice | None) -> np.ndarray:
    used = np.array([monitor.used for monitor in monitors], dtype=np.int64)
    return used if choice is None else np.maximum(used * ~choice.skipped, choice.needed)


def _more(prepared: PreparedProcedure, states: Sequence[SystemState]) -> np.ndarray:
    is_open = np.array([state.monitor.verdict == OPEN for state in states])
    more = np.zeros(len(states), dtype=np.int64)
    more[is_open] = further_replications(
        prepared, [(each.monitor, each.used) for each in states if each.monitor.verdict == OPEN]
    )
    return more


def _name(constraint: Constraint, prepared: PreparedProcedure) -> str:
    shared = sum(other.output == constraint.output for other in prepared.constraints) > 1
    return str(constraint) if shared else constraint.output


def _constant_outputs(states: Sequence[SystemState], constraints: Sequence[Constraint]) -> list[list[str]]:
    """For each system, those that its decision rests on."""

    @cache
    def is_flag(index: int) -> bool:
        values = np.concatenate([state.outputs[:, index] for state in states])
        return shows_zero_and_one(values, constraints[index].tolerance)

    found = (state.monitor.without_variance(is_flag) for state in states)
    return [list(dict.fromkeys(constraints[index].output for index in each)) for each in found]


def _note(decision: str, count: int, constant: list[str]) -> str:
    if count == 0 and decision == "undecided":
        return "no replications yet"
    return f"rests on zero variance in {', '.join(constant)}" if constant else ""


def _variance_doubts(
    labels: Sequence[Hashable], constant: Sequence[list[str]], study: Study
) -> list[Finding]:
    """One for the whole study."""
    systems = [label for label, outputs in zip(labels, constant, strict=True) if outputs]
    if not systems:
        return []
    outputs = list(dict.fromkeys(output for each in constant for output in each))
    remedy = "use Betting, and declare" if study.procedure.needs_normal else "declare"
    return [
        Finding(
            f"The decision on {listed(systems)} rests on zero variance in {listed(outputs)}: the observations "
            "behind it were all equal. That is right for an output that never varies, and unfounded for a rare event that "
            "has not happened yet, or if every replication had the same seed.",
            f"If it can vary, {remedy} its bounds.",
        )
    ]
