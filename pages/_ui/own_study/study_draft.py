"""The visitor's study while it is being typed. One draft serves every page in a session.

It holds all that the visitor has given, valid or not. A new value is one more field here, and one box from `boxes`.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from feascore.errors import InputError
from feascore.objective import Objective
from feascore.problem import Constraint
from feascore.procedures import PROCEDURES, Procedure
from feascore.studies.example import STUDY
from feascore.study import Study
from pages._ui.own_study.uploads import Source
from pages._ui.widgets.fields import Row

KNOWN = ""  # no output has this name
_DRAFT = "_study_draft"
_OF_THE_GUARANTEE = ("alpha", "independent", "batch")  # settings that stay when another procedure is chosen


@dataclass
class ConstraintDraft:
    """A constraint that may be incomplete. It keeps what was typed for a mean while it is a probability."""

    output: str | None = None
    is_probability: bool = False
    tail: str = "above"
    cut: float | None = None
    side: str = "at_most"
    threshold: float | None = None
    tolerance: float | None = None
    lowest: float | None = None
    highest: float | None = None

    @staticmethod
    def of(constraint: Constraint) -> "ConstraintDraft":
        tail = "above" if constraint.below is None else "below"
        return ConstraintDraft(
            constraint.name,
            constraint.is_probability,
            tail,
            getattr(constraint, tail),
            constraint.side,
            constraint.threshold,
            constraint.tolerance,
            *(constraint.bounds or (None, None)),
        )

    def constraint(self, number: int) -> Constraint | None:
        """None for a row with no numbers yet; an error for one with only some."""
        needed = {"threshold": self.threshold, "tolerance": self.tolerance}
        if self.is_probability:
            needed = {"value": self.cut} | needed
        if all(value is None for value in needed.values()):
            return None
        if missing := [name for name, value in ({"output": self.output} | needed).items() if value is None]:
            raise InputError(f"Constraint {number} still needs its {' and '.join(missing)}.")
        keys: dict[str, Any] = {"name": self.output, self.side: self.threshold, "tolerance": self.tolerance}
        keys |= {self.tail: self.cut} if self.is_probability else {"bounds": (self.lowest, self.highest)}
        return Constraint(**keys)


@dataclass
class ObjectiveDraft(ConstraintDraft):
    """An objective that may be incomplete. If its `output` is KNOWN, it is the `known` values, by label."""

    direction: str = "none"  # or a key of DIRECTIONS
    known: dict[str, float | None] = field(default_factory=dict)  # also of systems that earlier files had
    added: list[Row] = field(
        default_factory=list
    )  # systems that the visitor or a study file named, with values

    @staticmethod
    def of_objective(objective: Objective | None) -> "ObjectiveDraft":
        if objective is None:
            return ObjectiveDraft()
        lowest, highest = objective.bounds or (None, None)
        known: dict[str, float | None] = {
            str(label): value for label, value in dict(objective.known or ()).items()
        }
        return ObjectiveDraft(
            objective.name or KNOWN,
            tolerance=objective.tolerance,
            lowest=lowest,
            highest=highest,
            direction=next(iter(objective.arguments())),
            known=known,
            added=[{"System": label, "Value": value} for label, value in known.items()],
        )


@dataclass
class ProcedureDraft:
    """A procedure whose settings may be faulty. It keeps those typed for the other procedures too."""

    name: str  # a key of PROCEDURES
    by_name: dict[str, dict[str, Any]]

    @staticmethod
    def of(procedure: Procedure) -> "ProcedureDraft":
        return ProcedureDraft(type(procedure).__name__, {type(procedure).__name__: _settings_of(procedure)})

    @property
    def settings(self) -> dict[str, Any]:
        return self.by_name[self.name]

    def choose(self, name: str) -> None:
        kept = {setting: self.settings[setting] for setting in _OF_THE_GUARANTEE}
        self.by_name.setdefault(name, _settings_of(PROCEDURES[name]())).update(kept)
        self.name = name

    def procedure(self) -> Procedure:
        return PROCEDURES[self.name](**self.settings)

    def is_same_as(self, procedure: Procedure) -> bool:
        return (self.name, self.settings) == (type(procedure).__name__, _settings_of(procedure))


def _settings_of(procedure: Procedure) -> dict[str, Any]:
    """With every switch, also one that a procedure leaves out of its settings while it is off."""
    switches = [name for name, setting in procedure.declared().items() if setting.lowest is False]
    return procedure.settings() | {name: getattr(procedure, name) for name in switches}


@dataclass
class Draft:
    rows: list[ConstraintDraft] = field(
        default_factory=lambda: list(map(ConstraintDraft.of, STUDY.constraints))
    )
    method: ProcedureDraft = field(default_factory=lambda: ProcedureDraft.of(STUDY.procedure))
    systems: tuple[Hashable, ...] | int | None = None
    goal: ObjectiveDraft = field(default_factory=ObjectiveDraft)
    pilot_seed: int | None = None
    sources: dict[str, Source] = field(default_factory=dict)  # the pilot, and the replications to check
    guessed_outputs: str = "wait, served"
    guess: list[Row] | None = None  # a row a system; None for the example's
    is_untouched: bool = True  # The question still follows the data.
    study_file_id: str | None = None  # of the last one loaded

    def adopt(self, study: Study) -> None:
        self.systems, self.pilot_seed = study.systems, study.pilot_seed
        self.goal = ObjectiveDraft.of_objective(study.objective)
        self.amend(study.constraints, study.procedure)

    def amend(self, constraints: Sequence[Constraint], procedure: Procedure) -> None:
        self.rows, self.method = list(map(ConstraintDraft.of, constraints)), ProcedureDraft.of(procedure)
        self.touch()

    def touch(self) -> None:
        self.is_untouched = False


def draft() -> Draft:
    if _DRAFT not in st.session_state:
        st.session_state[_DRAFT] = Draft()
    return st.session_state[_DRAFT]
