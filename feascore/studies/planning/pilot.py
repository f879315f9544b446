"""A pilot's summary: what it says of each output's mean, variance and correlation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma, ndtri, polygamma

from feascore.errors import InputError

_FEWEST_DEGREES = 2.0


@dataclass(frozen=True)
class Variances:
    """Each variance is `estimates` × `degrees` / χ². A row a system, a column an output."""

    estimates: np.ndarray
    degrees: np.ndarray

    def draw(self, members: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        degrees = self.degrees[members]
        shares = rng.chisquare(degrees, (count, *degrees.shape)) / degrees
        # On few degrees the tail has no mean, and one absurd variance would decide the whole plan.
        return self.estimates[members] / np.maximum(shares, 0.05)


class Pilot:
    """`samples` has each piloted system's replications (a column an output); the other systems follow them."""

    def __init__(self, samples: Sequence[np.ndarray], k: int) -> None:
        self.samples, self.k, self.piloted = samples, k, len(samples)
        self.counts = np.array([len(sample) for sample in samples])
        if self.counts.max() < 2:
            raise InputError(
                "A pilot needs at least 2 replications of some system, to show a variance; "
                "this one has 1 of each."
            )
        # Deviations from the first value are exactly 0 for a constant output, wherever it lies.
        shifted = [sample - sample[0] for sample in samples]
        shifts = np.array([each.mean(axis=0) for each in shifted])
        self.means = np.array([sample[0] for sample in samples]) + shifts
        self.owners = np.repeat(np.arange(self.piloted), self.counts)
        self.residuals = np.concatenate(shifted) - shifts[self.owners]
        self.squares = np.add.reduceat(self.residuals**2, np.cumsum(self.counts) - self.counts)

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate(self.samples)

    @cached_property
    def tie_shares(self) -> np.ndarray:
        """For each output: how often a replication equals the one before it, in systems that vary."""
        pairs = (np.diff(self.owners) == 0)[:, np.newaxis] & (self.squares > 0)[self.owners[1:]]
        ties = pairs & (np.diff(self.values, axis=0) == 0)
        return ties.sum(axis=0) / np.maximum(pairs.sum(axis=0), 1)

    @cached_property
    def variances(self) -> Variances:
        columns = [self._moderated(output) for output in range(self.means.shape[1])]
        return Variances(*map(np.column_stack, zip(*columns, strict=True)))

    @cached_property
    def correlation(self) -> np.ndarray:
        """Between the outputs within a system, with what chance alone could show set to 0."""
        sds = np.sqrt(self.variances.estimates[self.owners])
        standard = np.divide(self.residuals, sds, out=np.zeros_like(sds), where=sds > 0)
        products = standard.T @ standard
        sizes = np.sqrt(np.diag(products)).clip(1e-300)
        matrix = products / sizes / sizes[:, np.newaxis]
        surprising = max(3, -ndtri(0.02 / len(matrix) ** 2))
        matrix[np.abs(matrix) < np.tanh(surprising / np.sqrt((self.counts - 1).sum()))] = 0
        np.fill_diagonal(matrix, 1)
        lowest = min(0.0, np.linalg.eigvalsh(matrix)[0])
        return (matrix - lowest * np.eye(len(matrix))) / (1 - lowest)

    def _moderated(self, output: int) -> tuple[np.ndarray, np.ndarray]:
        """Each system's variance, drawn towards the others' as far as they are alike; and its degrees."""
        unseen = (0, self.k - self.piloted)
        squares, degrees = np.pad(self.squares[:, output], unseen), np.pad(self.counts - 1.0, unseen)
        varies = squares > 0
        if not varies.any():
            return np.zeros(self.k), np.ones(self.k)
        logs = np.zeros(self.k)
        logs[varies] = np.log(squares[varies] / 2) - digamma(
            degrees[varies] / 2
        )  # unbiased for the log variance
        noises = np.where(varies, polygamma(1, degrees.clip(1) / 2), np.inf)
        centre, spread = _common_log_variance(logs[varies], noises[varies])
        shrunk = centre + (logs - centre) * spread / (spread + noises)
        total = np.maximum(degrees * varies + 2 / spread, _FEWEST_DEGREES)
        estimates = np.exp(shrunk + digamma(total / 2)) * 2 / total
        # Equal values are chance in an output that often repeats itself; otherwise they are a constant.
        constant = ~varies & (self.tie_shares[output] ** degrees < 1e-3)
        return np.where(constant, 0.0, estimates), total


def _common_log_variance(logs: np.ndarray, noises: np.ndarray) -> tuple[float, float]:
    """The mean and variance of the systems' true log variances, from estimates with these squared errors."""
    weights = 1 / (noises + 0.2)
    centre = np.average(logs, weights=weights)
    spread = np.average((logs - centre) ** 2 - noises, weights=weights**2)
    # Few systems, or few replications, cannot show that the variances are alike.
    return centre, max(spread, 0.0) + 2 / len(logs) ** 1.5 + 1 / (1 / noises).sum()
