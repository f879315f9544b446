"""How the systems' true means may be laid out, given noisy estimates of them.

Systems fall into clusters. On each output a cluster has a centre and a spread. An output's centres lie about the
threshold, or on both sides of a gap around it. All these scales are unknown, and may be far below the pilot's
standard error: a pilot cannot tell a crowd on the threshold from one a little way off, and their costs differ
tenfold. So no one layout is fitted. Many short Gibbs chains, started far apart, each give one that the pilot
allows.

Arrays have a chain on their first axis, and values are in typical standard errors from the threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

FARTHEST = 50.0  # standard errors; an estimate farther off than this speaks for itself
SPREADS = np.array([0.0, 0.08, 0.2, 0.5, 1.0, 2.0, 5.0, 20.0])
_CLUSTERS = 12
_REACHES = 10  # laws with no gap about the threshold
_GAPS = np.geomspace(0.3, 5, 11)

# Dirichlet weights this small make most layouts use only one or two spreads, and one law for all outputs.
_SPREAD_WEIGHTS = np.where(SPREADS == 0, 0.5, 0.15)
_LAW_WEIGHTS = np.concatenate([[0.2], np.full(_REACHES - 1, 0.1), np.full(len(_GAPS), 0.04)])


@dataclass(frozen=True)
class Layouts:
    shares: np.ndarray  # chain × cluster
    centres: np.ndarray  # chain × cluster × output
    spreads: np.ndarray  # likewise, as positions in SPREADS


class Estimates:
    """`values` and their squared standard errors `noises` are chain × system × output."""

    def __init__(self, values: np.ndarray, noises: np.ndarray) -> None:
        self.values = values
        precisions = 1 / (noises[..., np.newaxis] + SPREADS**2)
        weighted = values[..., np.newaxis] * precisions
        # The log-likelihood of a centre m, for each spread, is the sum of these times 1, m and −m²/2.
        terms = [(np.log(precisions) - values[..., np.newaxis] * weighted) / 2, weighted, precisions]
        self._terms = np.stack(terms, axis=2).reshape(*values.shape[:2], -1)

    def assign(self, layouts: Layouts, rng: np.random.Generator) -> np.ndarray:
        """Draw each system's cluster."""
        centres = layouts.centres
        powers = np.stack([np.ones_like(centres), centres, -(centres**2) / 2], axis=2)
        factors = powers[..., np.newaxis] * _one_hot(layouts.spreads, len(SPREADS))[:, :, np.newaxis]
        logs = self._terms @ factors.reshape(*centres.shape[:2], -1).transpose(0, 2, 1)
        return pick(logs + np.log(layouts.shares)[:, np.newaxis], rng)

    def totals(self, membership: np.ndarray) -> np.ndarray:
        """The three terms summed over each cluster: term × chain × cluster × output × spread."""
        sums = membership.transpose(0, 2, 1) @ self._terms
        return np.moveaxis(sums.reshape(*sums.shape[:2], 3, -1, len(SPREADS)), 2, 0)


def sweeps(estimates: Estimates, tolerances: np.ndarray, rng: np.random.Generator) -> Iterator[Layouts]:
    """Every chain's layout after each Gibbs sweep, without end."""
    chains, _, outputs = estimates.values.shape
    gaps, widths = _laws(tolerances)
    variety = np.geomspace(0.3, 10, chains)[:, np.newaxis] / _CLUSTERS  # how readily a chain opens clusters
    clusters = _first_clusters(estimates.values, rng)
    middles, width = np.zeros(1), np.array([FARTHEST / 2])
    spread_odds, law_odds = _dirichlet(np.tile(_SPREAD_WEIGHTS, (chains, 1, 1, 1)), rng), _LAW_WEIGHTS
    while True:
        membership = _one_hot(clusters, _CLUSTERS)
        sizes = membership.sum(axis=1)
        constant, linear, precision = estimates.totals(membership)
        spreads = pick(constant + _evidence(linear, precision, middles, width) + np.log(spread_odds), rng)
        linear, precision = (
            np.take_along_axis(each, spreads[..., np.newaxis], -1) for each in (linear, precision)
        )

        sides = np.logaddexp(
            _evidence(linear, precision, gaps, widths), _evidence(linear, precision, -gaps, widths)
        )
        laws = pick(sides.sum(axis=1, keepdims=True) + np.log(law_odds), rng)
        gap, width = (each[np.arange(outputs), laws][..., np.newaxis] for each in (gaps, widths))
        above = pick(_evidence(linear, precision, gap * [-1, 1], width), rng)
        middles = np.where(above[..., np.newaxis], gap, -gap)
        linear, precision = linear + middles / width**2, precision + width**-2
        centres = linear / precision + rng.standard_normal(linear.shape) / np.sqrt(precision)

        spread_odds = _odds(_SPREAD_WEIGHTS, spreads, sizes > 0, rng)
        law_odds = _odds(_LAW_WEIGHTS, laws, np.ones((chains, 1)), rng)
        layouts = Layouts(_dirichlet(variety + sizes, rng), centres[..., 0], spreads)
        clusters = estimates.assign(layouts, rng)
        yield layouts


def _laws(tolerances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How an output's centres may lie: normal, with these widths, about this gap on either side of the threshold."""
    reaches = np.geomspace(np.minimum(tolerances / 8, 0.5), FARTHEST / 2, _REACHES, axis=-1)
    gaps = np.tile(_GAPS, (len(tolerances), 1))
    return np.hstack([np.zeros_like(reaches), gaps]), np.hstack([reaches, gaps / 8])


def _evidence(linear: np.ndarray, precision: np.ndarray, middle: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The log-likelihood, with a centre that is normal about `middle` integrated out."""
    pull = linear - precision * middle
    return (middle * (linear + pull) + pull**2 / (precision + width**-2) - np.log1p(precision * width**2)) / 2


def pick(logs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a position on the last axis, by log-weights."""
    running = np.exp((logs - logs.max(axis=-1, keepdims=True)).clip(-60).astype(np.float32)).cumsum(axis=-1)
    marks = rng.random(running.shape[:-1], dtype=np.float32)[..., np.newaxis] * running[..., -1:]
    return (running < marks).sum(axis=-1)


def _first_clusters(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Around a few systems taken at random: one in some chains, many in others."""
    chains, systems, _ = values.shape
    seeds = values[np.arange(chains)[:, np.newaxis], rng.integers(systems, size=(chains, _CLUSTERS))]
    closeness = 2 * values @ seeds.transpose(0, 2, 1) - (seeds**2).sum(axis=-1)[:, np.newaxis]
    used = np.arange(_CLUSTERS) < np.geomspace(1, _CLUSTERS, chains).round()[:, np.newaxis, np.newaxis]
    return np.where(used, closeness, -np.inf).argmax(axis=-1)


def _odds(
    weights: np.ndarray, chosen: np.ndarray, occupied: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw how common each option is, from those that the occupied clusters have chosen."""
    counts = _one_hot(chosen, len(weights)) * occupied[..., np.newaxis, np.newaxis]
    return _dirichlet(weights + counts.sum(axis=(1, 2), keepdims=True), rng)


def _dirichlet(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    draws = rng.standard_gamma(weights) + 1e-100
    return draws / draws.sum(axis=-1, keepdims=True)


def _one_hot(positions: np.ndarray, options: int) -> np.ndarray:
    return np.eye(options)[positions]
