"""The shape of each output, as a pilot shows it, moved to the edges of the tolerance zone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax

from feascore.problem import Constraint
from feascore.studies.planning.pilot import Pilot

POOL = 2**16
_ENOUGH = 1000  # replications; those of the systems nearest the threshold are taken first
_TOO_FEW = 50  # with fewer, an exponential output often passes for a normal one
_FALSE_ALARMS = 0.005  # of skewness in normal outputs, over all of them
_MANY_TIES = 0.15
_FEW_VALUES = 12


@dataclass(frozen=True)
class Edge:
    """A system whose mean is on one edge of a constraint's tolerance zone."""

    pool: np.ndarray  # equally likely excesses, with mean 0 and standard deviation 1
    sd: float
    caution: float  # the pilot may understate the batch that it needs by this factor

    @property
    def skewness(self) -> float:
        return float(np.mean(self.pool**3))


@dataclass(frozen=True)
class Shape:
    """A constraint whose output is not normal."""

    constraint: Constraint
    finding: str
    desirable: Edge
    unacceptable: Edge


def is_too_small(pilot: Pilot) -> bool:
    return bool((pilot.counts - 2).clip(0).sum() < _TOO_FEW)


def odd_shapes(pilot: Pilot, constraints: Sequence[Constraint], outputs: np.ndarray) -> list[Shape]:
    """The constraints whose outputs are skewed or discrete, the worst first."""
    shapes = [
        _shape(pilot, constraint, output) for constraint, output in zip(constraints, outputs, strict=True)
    ]
    return sorted(
        filter(None, shapes),
        key=lambda each: -max(abs(each.desirable.skewness), abs(each.unacceptable.skewness)),
    )


def batch_pool(pool: np.ndarray, batch: int, rng: np.random.Generator) -> np.ndarray:
    """Standardised means of `batch` draws. Adding shuffled copies keeps rare values exactly as rare."""
    sums = pool
    for digit in f"{batch:b}"[1:]:
        sums = sums + rng.permutation(sums)
        if digit == "1":
            sums += rng.permutation(pool)
    return _standardised(sums)


def _shape(pilot: Pilot, constraint: Constraint, output: int) -> Shape | None:
    systems = _nearest(pilot, constraint, output)
    if len(systems) == 0:
        return None
    rows = np.isin(pilot.owners, systems)
    discrete = pilot.tie_shares[output] > _MANY_TIES
    if not discrete and abs(_skewness_score(pilot, systems, output)) < -ndtri(
        _FALSE_ALARMS / 2 / pilot.means.shape[1]
    ):
        return None
    scores = np.sort(_scores(pilot, rows, output))
    typical = Edge(
        _standardised(constraint.sign * scores[np.arange(POOL) * len(scores) // POOL]),
        float(np.sqrt(np.median(pilot.variances.estimates[systems, output]))),
        _caution(pilot.counts[systems], float(np.mean(_standardised(scores) ** 3))),
    )
    values = constraint.sign * (pilot.values[rows, output] - constraint.threshold)
    desirable, unacceptable = (
        (_tilted(values, side * constraint.tolerance) if discrete else None) or typical for side in (-1, 1)
    )
    finding = "discrete" if discrete else f"skewed (skewness about {constraint.sign * typical.skewness:.1f})"
    return Shape(constraint, finding, desirable, unacceptable)


def _nearest(pilot: Pilot, constraint: Constraint, output: int) -> np.ndarray:
    """The systems whose shape matters: those that could be misjudged, and whose output varies."""
    varied = np.flatnonzero((pilot.squares[:, output] > 0) & (pilot.counts > 2))
    gaps = (pilot.means[varied, output] - constraint.threshold) ** 2 / pilot.variances.estimates[
        varied, output
    ]
    ordered = varied[np.argsort(gaps, kind="stable")]
    return ordered[np.cumsum(pilot.counts[ordered]) - pilot.counts[ordered] < _ENOUGH]


def _skewness_score(pilot: Pilot, systems: np.ndarray, output: int) -> float:
    """About standard normal for a normal output."""
    n = pilot.counts[systems].astype(float)
    sds = np.sqrt(pilot.squares[:, output] / pilot.counts)[pilot.owners]
    cubes = np.divide(pilot.residuals[:, output], sds, out=np.zeros_like(sds), where=sds > 0) ** 3
    variances = 6 * (n - 2) / ((n + 1) * (n + 3))
    return np.bincount(pilot.owners, cubes)[systems].sum() / np.sqrt(n**2 @ variances)


def _scores(pilot: Pilot, rows: np.ndarray, output: int) -> np.ndarray:
    """Each replication's distance from its system's centre, in that system's standard deviations.

    A standard deviation that includes the replication hides a long tail, and one that leaves it out
    exaggerates it; their geometric mean does neither.
    """
    owners, residuals = pilot.owners[rows], pilot.residuals[rows, output]
    n, degrees = pilot.counts[owners], pilot.variances.degrees[owners, output]
    including = pilot.variances.estimates[owners, output]
    left = (1 - residuals**2 * n / (n - 1) / pilot.squares[owners, output]) * (n - 1) / (n - 2)
    excluding = including * np.maximum(left, 1 / 25) ** ((n - 1) / degrees)  # as far as its own data count
    if pilot.tie_shares[output] > _MANY_TIES:  # the median keeps a repeated value the same in all systems
        medians = {owner: np.median(residuals[owners == owner]) for owner in np.unique(owners)}
        residuals = residuals - [medians[owner] for owner in owners]
    return residuals / (including**0.25 * excluding**0.25)


def _caution(counts: np.ndarray, skewness: float) -> float:
    """Residuals from a mean of few values are more symmetric than the values, and a small pilot misses tails."""
    kept = np.average((counts - 2) / np.sqrt(counts * (counts - 1.0)), weights=counts)
    return float((1.3 + 6 * skewness**2 / np.sqrt(counts.sum())) / kept**2)


def _tilted(values: np.ndarray, mean: float) -> Edge | None:
    """An output with few values moves its mean by making some of them likelier: a 0-or-1 output, exactly so."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) > _FEW_VALUES or not levels[0] < mean < levels[-1]:
        return None
    gaps, low, high = (levels - mean) / np.ptp(levels), -1000.0, 1000.0
    for _ in range(50):
        tilt = (low + high) / 2
        chances = softmax(np.log(counts) + tilt * gaps)
        low, high = (tilt, high) if chances @ gaps < 0 else (low, tilt)
    pool = np.repeat(levels, np.ceil(chances * POOL).astype(int).clip(1))
    pool = np.delete(pool, np.arange(len(pool) - POOL) + POOL // 2)
    return Edge(_standardised(pool), float(pool.std()), 1.0)


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()
