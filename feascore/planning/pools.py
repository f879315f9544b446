"""Pools of values to resample, for the outputs that the adviser finds not normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, softmax

from feascore.diagnostics.normality import OutputShape
from feascore.planning.worlds import Outputs
from feascore.problem import Constraint, excess
from feascore.scenarios.resampled import ZERO_OR_ONE

POOL = 2**16  # values, so that a chance of 1 in 10,000 is still held to a few percent
_SMALL_POOL = 2**12  # for costs, which hardly depend on the far tail; it stays in the processor's cache
_FEW_VALUES = 12  # up to this many, an output is a count rather than a measurement


@dataclass(frozen=True)
class Pool:
    """One system's output."""

    values: np.ndarray  # equally likely excesses, with mean 0 and standard deviation 1
    sd: float
    caution: float  # the pilot may understate the batch that it needs by this factor

    @cached_property
    def skewness(self) -> float:
        return float(np.mean(self.values**3))


@dataclass(frozen=True)
class OddOutput:
    """An output that is not normal, with its pools on the two edges of the tolerance zone."""

    index: int  # of its constraint
    shape: OutputShape
    finding: str
    desirable: Pool
    unacceptable: Pool

    @property
    def skewness(self) -> float:
        return max(abs(self.desirable.skewness), abs(self.unacceptable.skewness))


def odd_outputs(shapes: Sequence[OutputShape]) -> list[OddOutput]:
    """The most skewed first. Even a harmless departure counts, since a pilot may understate it."""
    found = []
    for index, shape in enumerate(shapes):
        constraint = shape.constraint
        if shape.is_binary:
            finding = "0 or 1"
            edges = [_zero_or_one(constraint, side) for side in (-1, 1)]
        elif departures := shape.departures(1, 0.05):  # these two only size a batch, which is not used here
            finding, typical = " and ".join(each.finding for each in departures), _typical(shape)
            values = constraint.sign * (shape.varied.values - constraint.threshold)
            edges = [
                (_tilted(values, side * constraint.epsilon) if shape.is_discrete else None) or typical
                for side in (-1, 1)
            ]
        else:
            continue
        found.append(OddOutput(index, shape, finding, *edges))
    return sorted(found, key=lambda each: -each.skewness)


def outputs_of(constraints: Sequence[Constraint], odd: Sequence[OddOutput]) -> Outputs:
    """What to draw for each constraint: its pool if it is odd, and else normal values."""
    pools = np.tile(ndtri((np.arange(_SMALL_POOL) + 0.5) / _SMALL_POOL), (len(constraints), 1))
    choices = np.arange(len(constraints))
    for each in odd:
        if each.shape.is_binary:
            choices[each.index] = ZERO_OR_ONE
        else:
            pools[each.index] = _standardised(
                _typical(each.shape).values.reshape(_SMALL_POOL, -1).mean(axis=1)
            )
    return Outputs(tuple(constraints), pools, choices)


def batch_pool(pool: np.ndarray, batch: int, rng: np.random.Generator) -> np.ndarray:
    """Standardised means of `batch` draws. Adding shuffled copies keeps rare values exactly as rare."""
    sums = pool
    for digit in f"{batch:b}"[1:]:
        sums = sums + rng.permutation(sums)
        if digit == "1":
            sums += rng.permutation(pool)
    return _standardised(sums)


def _typical(shape: OutputShape) -> Pool:
    deviations = shape.pooled.deviations
    ordered = np.sort(shape.constraint.sign * deviations.values)
    values = _standardised(ordered[np.arange(POOL) * len(ordered) // POOL])
    # Deviations from the middle of few values are more symmetric than the values, and a small pilot misses
    # tails. benchmarks/adviser.py measures whether the two constants make up for that.
    n = shape.varied.sizes
    kept = np.average((n - 2) / np.sqrt(n * (n - 1.0)), weights=n)
    caution = (1.3 + 3.5 * min(np.mean(values**3) ** 2, 9) / np.sqrt(len(ordered))) / kept**2
    return Pool(values, float(ordered.std()), float(caution))


def _zero_or_one(constraint: Constraint, side: int) -> Pool:
    """Where the edge lies beyond 0 or 1, no system can be on it, and a fair coin stands in."""
    levels, mean = (
        np.sort(excess(np.array([[0.0], [1.0]]), [constraint]).ravel()),
        side * constraint.epsilon,
    )
    chance = mean - levels[0] if 1e-9 < mean - levels[0] < 1 - 1e-9 else 0.5
    return _with_chances(levels, np.array([1 - chance, chance]))


def _tilted(values: np.ndarray, mean: float) -> Pool | None:
    """An output with few values moves its mean by making some of them likelier.

    None if it has many values, or would have if the rare ones, each seen once, were seen more often.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) > _FEW_VALUES or 2 * np.sum(counts == 1) > len(values) - counts.max():
        return None
    gaps = (levels - mean) / np.ptp(levels)

    def chances(tilt: float) -> np.ndarray:
        return softmax(np.log(counts) + tilt * gaps)

    def miss(tilt: float) -> float:
        return chances(tilt) @ gaps

    steepest = 1000.0  # by then, all the chance is on an end
    if not miss(-steepest) < -1e-9 < 1e-9 < miss(steepest):
        return None
    return _with_chances(levels, chances(brentq(miss, -steepest, steepest)))


def _with_chances(levels: np.ndarray, chances: np.ndarray) -> Pool:
    counts = np.ceil(chances * POOL).astype(int).clip(1)
    counts[counts.argmax()] -= counts.sum() - POOL
    values = np.repeat(levels, counts)
    return Pool(_standardised(values), float(values.std()), 1.0)


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()
