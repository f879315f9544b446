"""The settings that all procedures share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from feascore import limits
from feascore.procedures.constants import checked_alpha
from feascore.procedures.rule import Rule, rough_cost
from feascore.validation import flag, refuse, whole


@dataclass(frozen=True, kw_only=True, repr=False)
class Procedure(ABC):
    """A way to decide feasibility so that all decisions are correct with probability at least 1 − alpha.

    `independent` says that systems share no random numbers, which saves a little.
    With `batch`, the mean of that many consecutive replications is one observation.
    """

    title: ClassVar[str]  # as the literature writes it
    summary: ClassVar[str]
    published: ClassVar[bool] = True  # False marks this project's own additions, wherever they are shown

    alpha: float = 0.05
    independent: bool = False
    batch: int = 1

    def __post_init__(self) -> None:
        self._keep(
            alpha=checked_alpha(self.alpha),
            independent=flag("independent", self.independent),
            batch=whole("batch", self.batch, 1, limits.BATCH),
        )

    def _keep(self, **checked: object) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @abstractmethod
    def prepare(self, k: int, tolerances: np.ndarray) -> tuple[Rule, np.ndarray]:
        """The rule for a study of k systems, and one system's blank states: a record a constraint."""

    @classmethod
    def marked_title(cls) -> str:
        """The title for legends and tables, where our own procedures must not pass for published ones."""
        return cls.title if cls.published else f"{cls.title} (ours)"

    @property
    def set_aside(self) -> int:
        """How many of the first observations stay out of the path."""
        return 0

    def rough_costs(
        self, k: int, tolerances: np.ndarray, excesses: np.ndarray, sds: np.ndarray
    ) -> np.ndarray:
        """About how many replications each constraint (a column) takes alone, given its true mean and sd."""
        rule, states = self.prepare(k, tolerances)
        distances, batch_sds = np.abs(excesses), sds / np.sqrt(self.batch)
        with np.errstate(over="ignore", divide="ignore"):
            costs = [
                rough_cost(rule, state, distances[:, i], batch_sds[:, i]) for i, state in enumerate(states)
            ]
            return self.batch * np.column_stack(costs)

    def settings(self) -> dict[str, Any]:
        """The arguments that make this procedure again, its own first."""
        names = sorted((field.name for field in fields(self)), key=lambda name: name in _SHARED)
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @classmethod
    def from_settings(cls, **settings: Any) -> Self:
        """Take what applies from settings meant for several procedures."""
        return cls(**{field.name: settings[field.name] for field in fields(cls) if field.name in settings})

    def __repr__(self) -> str:
        shown = [f"{name}={value!r}" for name, value in self.settings().items() if _SHARED.get(name) != value]
        return f"{type(self).__name__}({', '.join(shown)})"


_SHARED = {field.name: field.default for field in fields(Procedure)}


def as_procedure(procedure: object) -> Procedure:
    if not isinstance(procedure, Procedure):
        refuse("procedure", procedure, "a procedure with its settings, such as feascore.IZE()")
    return procedure


def named_settings(procedure: Procedure) -> dict[str, Any]:
    """As study files, journals and JSON hold a procedure."""
    return {"name": type(procedure).__name__, **procedure.settings()}


def checked_n0(n0: object, name: str = "n0") -> int:
    return whole(name, n0, 2, limits.FIRST_STAGE)
