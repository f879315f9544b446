"""One constraint of a study, taken by itself but judged with the whole study's constants."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feascore import limits
from feascore.problem import Constraint
from feascore.procedures import Procedure
from feascore.procedures.constants import error_per_system
from feascore.procedures.monitor import PreparedProcedure
from feascore.procedures.rule import Rule
from feascore.scenarios import KnownProblem, Scenario
from feascore.validation import real, whole


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where a constraint stands: at `index` among the `tolerances` of a study of k systems.

    That is all that its boundaries depend on. Means are measured from its threshold, and negative is good.
    """

    k: int
    tolerances: tuple[float, ...]
    index: int = 0

    def __post_init__(self) -> None:
        whole("k", self.k, 1, limits.SYSTEMS)
        whole("index", self.index, 0, len(self.tolerances) - 1)

    @classmethod
    def within(cls, scenario: KnownProblem, index: int = 0) -> "Place":
        return cls(k=scenario.k, tolerances=tuple(scenario.tolerances.tolist()), index=index)

    @property
    def tolerance(self) -> float:
        return self.tolerances[self.index]

    @property
    def constraint(self) -> Constraint:
        return Constraint("output", at_most=0, tolerance=self.tolerance)

    def scenario(self, means: Sequence[float], sd: float) -> Scenario:
        """A system for each of the means, with this constraint only."""
        column = [[real("The true mean", mean)] for mean in means]
        return Scenario(column, real("The standard deviation", sd, at_least=0), [self.constraint])

    def narrowed(self, procedure: Procedure) -> Procedure:
        """The procedure for such a scenario: it keeps the constants of the whole study."""
        return _Narrowed(full=procedure, place=self, batch=procedure.batch)

    def prepared(self, procedure: Procedure) -> PreparedProcedure:
        return PreparedProcedure(self.narrowed(procedure), [self.constraint], self.k)

    def allowed_error(self, procedure: Procedure) -> float:
        """The chance of a wrong decision that the procedure allows itself on one system."""
        return error_per_system(procedure.alpha, self.k, procedure.independent)


@dataclass(frozen=True, kw_only=True, repr=False)
class _Narrowed(Procedure):
    full: Procedure
    place: Place

    def prepare(self, k: int, constraints: Sequence[Constraint]) -> tuple[Rule, np.ndarray]:
        others = [Constraint("other", at_most=0, tolerance=each) for each in self.place.tolerances]
        others[self.place.index] = constraints[0]
        rule, states = self.full.prepare(self.place.k, others)
        return rule, states[[self.place.index]]

    @property
    def set_aside(self) -> int:
        return self.full.set_aside

    def __repr__(self) -> str:
        return repr(self.full)
