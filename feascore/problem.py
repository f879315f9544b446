"""The question: constraints on mean outputs, and which answers count as correct."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import islice
from typing import TypeVar

import numpy as np

from feascore import limits
from feascore.errors import InputError
from feascore.validation import real, refuse

DESIRABLE, ACCEPTABLE, UNACCEPTABLE = CLASSES = ("desirable", "acceptable", "unacceptable")

Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True, repr=False)
class Constraint:
    """A bound on the mean of one output.

    Give `at_most` or `at_least`. For a mean within `tolerance` of that threshold, either answer is correct.

    >>> Constraint("wait", at_most=5, tolerance=0.2)
    Constraint('wait', at_most=5.0, tolerance=0.2)
    """

    name: str
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None
    tolerance: float

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            refuse("A constraint's name", self.name, "the name of an output, as text")
        if (self.at_most is None) == (self.at_least is None):
            raise InputError(
                f"Constraint {self.name!r} needs exactly one of at_most and at_least; got "
                f"at_most={self.at_most!r}, at_least={self.at_least!r}. For a band, make two constraints."
            )
        tolerance = real(f"tolerance of {self.name!r}", self.tolerance, above=0)
        real(f"tolerance of {self.name!r}", tolerance, at_least=limits.SMALLEST_TOLERANCE)
        object.__setattr__(self, "tolerance", tolerance)
        object.__setattr__(self, self.side, real(f"{self.side} of {self.name!r}", self.threshold))

    @property
    def side(self) -> str:
        return "at_least" if self.at_most is None else "at_most"

    @property
    def threshold(self) -> float:
        return getattr(self, self.side)

    @property
    def sign(self) -> float:
        """The factor that turns this constraint into an at-most one."""
        return -1.0 if self.at_most is None else 1.0

    def __repr__(self) -> str:
        return f"Constraint({self.name!r}, {self.side}={self.threshold!r}, tolerance={self.tolerance!r})"

    def __str__(self) -> str:
        return f"{self.name} {'≥' if self.at_most is None else '≤'} {self.threshold:.12g}"


def as_constraints(constraints: Constraint | Iterable[Constraint]) -> tuple[Constraint, ...]:
    given = (
        tuple(islice(constraints, limits.CONSTRAINTS + 1))
        if isinstance(constraints, Iterable)
        else (constraints,)
    )
    if not given or not all(isinstance(constraint, Constraint) for constraint in given):
        refuse("constraints", constraints, "one or more Constraint objects")
    if len(given) > limits.CONSTRAINTS:
        raise InputError(f"There must be at most {limits.CONSTRAINTS} constraints; got more.")
    return given


def match_output(name: str, outputs: Iterable[Name]) -> Name:
    """The output that a constraint names: exactly if there is one, else ignoring case and outer spaces."""
    known = list(outputs)
    matches: list[Name] = [output for output in known if output == name]
    if not matches:
        matches = [output for output in known if str(output).strip().casefold() == name.strip().casefold()]
    if len(matches) > 1:
        raise InputError(f"The name {name!r} fits more than one output: {', '.join(map(repr, matches))}.")
    if not matches:
        listed = ", ".join(map(repr, known[:50])) + (", …" if len(known) > 50 else "")
        raise InputError(f"There is no output named {name!r}. The outputs are: {listed or 'none'}.")
    return matches[0]


def tolerances_of(constraints: Sequence[Constraint]) -> np.ndarray:
    return np.array([constraint.tolerance for constraint in constraints])


def excess(values: np.ndarray, constraints: Sequence[Constraint]) -> np.ndarray:
    """How far values (a column a constraint) lie on the wrong side of their thresholds; negative is good."""
    signs = np.array([constraint.sign for constraint in constraints])
    return signs * (values - np.array([constraint.threshold for constraint in constraints]))


def classify(means: np.ndarray, constraints: Sequence[Constraint]) -> np.ndarray:
    """Each system's class, from its true means (a row a system, a column a constraint)."""
    tolerances = tolerances_of(constraints)
    # A mean meant to sit on an edge may miss it by rounding: 5.2 - 5.0 is not 0.2.
    rounding = 4 * np.finfo(float).eps * (np.abs(means) + tolerances)
    edge = tolerances - np.minimum(rounding, tolerances / 4)
    over = excess(means, constraints)
    return np.select(
        [(over >= edge).any(axis=1), (over <= -edge).all(axis=1)], [UNACCEPTABLE, DESIRABLE], ACCEPTABLE
    )
