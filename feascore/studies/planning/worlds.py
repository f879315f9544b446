"""Worlds: the true means and standard deviations that a study may turn out to have."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from feascore.limits import LARGEST_VALUE
from feascore.montecarlo.costs import by_system
from feascore.problem import Constraint, tolerances_of
from feascore.scenarios import KnownProblem, Scenario

_EVIDENCE = 20.0  # about what a test needs, as a squared t-statistic
_FIRST_STAGE = 15.0


@dataclass(frozen=True)
class Worlds:
    """A row a world and a column a system; `excesses` and `sds` have a layer a constraint.

    A column may stand for several of the study's systems, or for part of one: its weight says how many.
    """

    excesses: np.ndarray
    sds: np.ndarray
    weights: np.ndarray
    members: np.ndarray  # which of the study's systems each column holds
    tolerances: np.ndarray

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: slice) -> "Worlds":
        return Worlds(
            self.excesses[rows], self.sds[rows], self.weights[rows], self.members[rows], self.tolerances
        )

    def scenario(self, correlation: np.ndarray | None = None) -> Scenario:
        """All the worlds' systems, one after another, with normal outputs."""
        return normal_scenario(self.excesses, self.sds, self.tolerances, correlation)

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


def normal_scenario(
    excesses: np.ndarray, sds: np.ndarray, tolerances: np.ndarray, correlation: np.ndarray | None = None
) -> Scenario:
    constraints = [
        Constraint(f"y{index}", at_most=0, tolerance=each) for index, each in enumerate(tolerances)
    ]
    means, spreads = (
        each.reshape(-1, len(tolerances)).clip(-LARGEST_VALUE, LARGEST_VALUE) for each in (excesses, sds)
    )
    return Scenario(means, spreads, constraints, correlation=correlation)


def joined(parts: Sequence[Worlds]) -> Worlds:
    names = ("excesses", "sds", "weights", "members")
    return replace(
        parts[0], **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    )


def effort(excesses: np.ndarray, sds: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Roughly what each system costs any good procedure. It guides the sampling, and is never reported."""
    costs = _FIRST_STAGE + _EVIDENCE * np.minimum(sds / (np.abs(excesses) + tolerances), 1e100) ** 2
    s = len(tolerances)
    return by_system(excesses.reshape(-1, s), costs.reshape(-1, s)).reshape(excesses.shape[:-1])


def sample_by_size(sizes: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A systematic sample that favours the large, and how many items each pick stands for."""
    chances = 0.75 * sizes / sizes.sum() + 0.25 / len(sizes)
    order = np.argsort(chances, kind="stable")
    marks = (rng.random() + np.arange(count)) / count
    picks = order[np.searchsorted(np.cumsum(chances[order])[:-1], marks)]
    return picks, 1 / (count * chances[picks])


def roster(sizes: np.ndarray, most: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Every system if there are at most `most`, else a weighted sample of that many."""
    if len(sizes) <= most:
        return np.arange(len(sizes)), np.ones(len(sizes))
    return sample_by_size(sizes, most, rng)


class Belief(ABC):
    """What is known about a study before it starts. `sds` is the best guess: a row a system."""

    def __init__(self, constraints: Sequence[Constraint], sds: np.ndarray, outputs: np.ndarray) -> None:
        self.constraints, self.sds = tuple(constraints), sds
        self.outputs = outputs  # the output that each constraint bounds, numbered by first mention
        self.k, self.s = sds.shape
        self.tolerances = tolerances_of(constraints)
        self.slots = int(np.clip(160 / self.s, 6, 32))  # systems that stand for a world in a quick trial

    @abstractmethod
    def worlds(self, count: int, rng: np.random.Generator) -> Worlds:
        """Equally likely worlds."""


class KnownBelief(Belief):
    """One world, taken as true."""

    def __init__(self, scenario: KnownProblem) -> None:
        outputs = getattr(scenario, "outputs", np.arange(scenario.s))
        super().__init__(scenario.constraints, scenario.sd_values, outputs)
        self.scenario = scenario

    def worlds(self, count: int, rng: np.random.Generator) -> Worlds:
        return copies(self.scenario.excesses, self.sds, self.tolerances, count, rng)

    def stand_in(self) -> Scenario:
        return normal_scenario(self.scenario.excesses, self.sds, self.tolerances)


def copies(
    excesses: np.ndarray, sds: np.ndarray, tolerances: np.ndarray, count: int, rng: np.random.Generator
) -> Worlds:
    """One world many times over; a large one is sampled anew each time."""
    sizes = effort(excesses, sds, tolerances)
    members, weights = map(np.array, zip(*(roster(sizes, 100, rng) for _ in range(count)), strict=True))
    return Worlds(excesses[members], sds[members], weights, members, tolerances)
