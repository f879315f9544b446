"""Worlds: the true means and standard deviations that a study may turn out to have."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from feascore.limits import LARGEST_VALUE, SMALLEST_TOLERANCE
from feascore.montecarlo.costs import by_system, rough_costs
from feascore.problem import Constraint, excess, tolerances_of
from feascore.procedures import Procedure
from feascore.scenarios import KnownProblem, Scenario
from feascore.scenarios.resampled import ZERO_OR_ONE, Resampled

_EVIDENCE = 20.0  # about what a test needs, as a squared t-statistic
_FIRST_STAGE = 15.0  # about what the clearest system takes
_MOST_COLUMNS = 100  # of a known world in one trial
_STILL_RARE = 0.03  # up to this chance, an event's variance is very nearly its mean
_SHORT_PATH = 3000  # replications; long enough that a first stage is a small part of it

ALWAYS_MET = Constraint("no constraint", at_most=0, tolerance=1)  # stands in where a study has none

Roster = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray]]  # draws a world's members and weights


@dataclass(frozen=True, eq=False)
class Outputs:
    """The study's constraints, and the shape of each one's output: `pools` and `choices` as for `Resampled`."""

    constraints: tuple[Constraint, ...]
    pools: np.ndarray
    choices: np.ndarray

    def possible(self, excesses: np.ndarray, sds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means brought within the bounds; and for an output of 0 or 1, the sd that its mean implies."""
        binary = self.choices == ZERO_OR_ONE
        spans = np.where(binary, [[0.0], [1.0]], np.transpose([each.span for each in self.constraints]))
        low, high = np.sort(excess(spans, self.constraints), axis=0)
        excesses, sds = excesses.clip(low, high), sds.copy()
        sds[..., binary] = np.sqrt((excesses - low)[..., binary] * (high - excesses)[..., binary])
        return excesses, sds


@dataclass(frozen=True)
class Worlds:
    """A row a world and a column a system; `excesses` and `sds` have a layer a constraint.

    A column may stand for several of the study's systems, or for part of one: its weight says how many.
    """

    ARRAYS: ClassVar[tuple[str, ...]] = ("excesses", "sds", "weights", "members")

    excesses: np.ndarray
    sds: np.ndarray
    weights: np.ndarray
    members: np.ndarray  # which of the study's systems each column holds
    tolerances: np.ndarray
    outputs: Outputs | None = None  # None if all are normal

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in self.ARRAYS})

    def possible(self) -> "Worlds":
        if self.outputs is None:
            return self
        excesses, sds = self.outputs.possible(self.excesses, self.sds)
        return replace(self, excesses=excesses, sds=sds)

    def scenario(self, procedure: Procedure, correlation: np.ndarray | None = None) -> KnownProblem:
        """All the worlds' systems, one after another.

        Outputs are normal for a procedure that needs it, since its batch makes them so. For any other they
        have their own shapes and bounds, and no correlation.
        """
        excesses, sds = (
            each.reshape(-1, len(self.tolerances)).clip(-LARGEST_VALUE, LARGEST_VALUE)
            for each in (self.excesses, self.sds)
        )
        if self.outputs is None or procedure.needs_normal:
            plain = [
                Constraint(f"y{index}", at_most=0, tolerance=each)
                for index, each in enumerate(self.tolerances)
            ]
            return Scenario(excesses, sds, plain, correlation=correlation)
        pairs = zip(self.outputs.constraints, self.tolerances, strict=True)
        constraints = [replace(constraint, tolerance=tolerance) for constraint, tolerance in pairs]
        return Resampled(constraints, excesses, sds, self.outputs.pools, self.outputs.choices)

    def with_tolerances(self, factors: np.ndarray) -> Self:
        """Each tolerance times its factor."""
        scaled = self.tolerances * factors[: len(self.tolerances)]
        return replace(self, tolerances=scaled.clip(SMALLEST_TOLERANCE, LARGEST_VALUE))

    def hastened(self, procedure: Procedure, k: int) -> tuple[Self, float]:
        """Worlds in which every path is about so many times shorter, where a rare event makes them long.

        The event, its threshold and its tolerance all become that many times likelier, and the other outputs
        that much less variable. Less noise alone would not do: a bounded gambler's stake cannot rise.
        """
        if self.outputs is None or procedure.needs_normal:
            return self, 1.0
        thresholds = np.array([each.threshold for each in self.outputs.constraints])
        chances = np.minimum(thresholds, 1 - thresholds) + self.tolerances
        headroom = np.where(self.outputs.choices == ZERO_OR_ONE, _STILL_RARE / chances, 0)
        if (times := min(headroom.max(), rough_costs_in(self, procedure, k).mean() / _SHORT_PATH)) <= 1:
            return self, 1.0
        factors, usual = np.where(headroom >= times, times, 1.0), thresholds.round()
        moved = np.where(factors > 1, usual + factors * (thresholds - usual), thresholds)
        pairs = zip(self.outputs.constraints, moved, strict=True)
        outputs = replace(self.outputs, constraints=tuple(_moved(*pair) for pair in pairs))
        excesses, sds = outputs.possible(self.excesses * factors, self.sds)
        sds = np.where((factors > 1) & (self.sds > 0), sds, self.sds / np.sqrt(times))
        return replace(
            self, excesses=excesses, sds=sds, tolerances=self.tolerances * factors, outputs=outputs
        ), times

    def effort(self) -> np.ndarray:
        return effort(self.excesses, self.sds, self.tolerances)

    def thinned(self, slots: int, rng: np.random.Generator) -> "Worlds":
        """The same worlds in `slots` columns, most of them spent on the costly systems, with no bias."""
        picks = [sample_by_size(sizes, slots, rng) for sizes in self.effort() * self.weights]
        columns, stands_for = map(np.array, zip(*picks, strict=True))
        chosen = np.arange(len(self))[:, np.newaxis], columns
        return replace(
            self,
            excesses=self.excesses[chosen],
            sds=self.sds[chosen],
            weights=self.weights[chosen] * stands_for,
            members=self.members[chosen],
        )


def _moved(constraint: Constraint, threshold: float) -> Constraint:
    side: dict[str, Any] = {constraint.side: threshold}
    return replace(constraint, **side)


def joined(parts: Sequence[Worlds]) -> Worlds:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in Worlds.ARRAYS
    }
    return replace(parts[0], **arrays)


def effort(excesses: np.ndarray, sds: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Roughly what each system costs any good procedure. It guides the sampling, and is never reported."""
    costs = _FIRST_STAGE + _EVIDENCE * np.minimum(sds / (np.abs(excesses) + tolerances), 1e100) ** 2
    s = len(tolerances)
    return by_system(excesses.reshape(-1, s), costs.reshape(-1, s)).reshape(excesses.shape[:-1])


def rough_costs_in(worlds: Worlds, procedure: Procedure, k: int) -> np.ndarray:
    """By the procedure's formula: a row a world and a column a system."""
    scenario = worlds.scenario(procedure)
    return by_system(scenario.excesses, rough_costs(scenario, procedure, k)).reshape(worlds.weights.shape)


def sample_by_size(sizes: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A systematic sample that favours the large, and how many items each pick stands for."""
    chances = 0.75 * sizes / sizes.sum() + 0.25 / len(sizes)
    order = np.argsort(chances, kind="stable")
    marks = (rng.random() + np.arange(count)) / count
    picks = order[np.searchsorted(np.cumsum(chances[order])[:-1], marks)]
    return picks, 1 / (count * chances[picks])


def sampled_roster(sizes: np.ndarray, most: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Every system if there are at most `most`, else a weighted sample of that many."""
    if len(sizes) <= most:
        return np.arange(len(sizes)), np.ones(len(sizes))
    return sample_by_size(sizes, most, rng)


class Belief(ABC):
    """What is known about a study before it starts.

    `sds` is the best guess, a row a system. `columns` says which output each constraint is on, numbered by
    first mention. `outputs` has their shapes, unless all are normal.
    """

    def __init__(
        self, constraints: Sequence[Constraint], sds: np.ndarray, columns: np.ndarray, outputs: Outputs | None
    ) -> None:
        self.constraints, self.sds, self.columns, self.outputs = tuple(constraints), sds, columns, outputs
        self.k, self.s = sds.shape
        self.tolerances = tolerances_of(constraints)
        self.slots = int(np.clip(160 / self.s, 6, 32))  # systems that stand for a world in a quick trial

    @property
    def is_constrained(self) -> bool:
        return self.constraints != (ALWAYS_MET,)

    @property
    def correlation(self) -> np.ndarray | None:
        """Between the constraints' excesses within a world, if there is any."""
        return None

    @property
    @abstractmethod
    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """The best guess of each mean excess, and its standard error."""

    @abstractmethod
    def worlds(self, count: int, rng: np.random.Generator, roster: Roster | None = None) -> Worlds:
        """Equally likely worlds. By default, those of a large study hold a sample that favours costly systems."""

    def copies(
        self, excesses: np.ndarray, count: int, rng: np.random.Generator, roster: Roster | None = None
    ) -> Worlds:
        """The world with these means, many times over."""
        roster = roster or partial(sampled_roster, effort(excesses, self.sds, self.tolerances), _MOST_COLUMNS)
        members, weights = map(np.array, zip(*(roster(rng) for _ in range(count)), strict=True))
        return Worlds(
            excesses[members], self.sds[members], weights, members, self.tolerances, self.outputs
        ).possible()


class KnownBelief(Belief):
    """One world, taken as true. `scenario` is None if it cannot be simulated as it is."""

    def __init__(
        self,
        scenario: KnownProblem | None,
        constraints: Sequence[Constraint],
        means: np.ndarray,
        sds: np.ndarray,
        columns: np.ndarray,
        outputs: Outputs | None,
    ) -> None:
        super().__init__(constraints, sds, columns, outputs)
        self.scenario, self.excesses = scenario, excess(means, constraints)

    @property
    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        return self.excesses, np.zeros_like(self.excesses)

    def worlds(self, count: int, rng: np.random.Generator, roster: Roster | None = None) -> Worlds:
        return self.copies(self.excesses, count, rng, roster)


def unconstrained(scenario: KnownProblem | None, k: int) -> KnownBelief:
    return KnownBelief(
        scenario, [ALWAYS_MET], np.full((k, 1), -1.0), np.zeros((k, 1)), np.zeros(1, int), None
    )
