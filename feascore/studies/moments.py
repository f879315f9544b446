"""Means and standard deviations of many systems' replications at once."""

from collections.abc import Sequence

import numpy as np


def means_of(samples: Sequence[np.ndarray]) -> np.ndarray:
    """A row for each sample, NaN if it is empty. A constant column has exactly its own value as its mean."""
    sizes = np.array([len(sample) for sample in samples])
    means, filled = np.full((len(samples), samples[0].shape[1]), np.nan), sizes > 0
    if filled.any():
        values, sizes = np.concatenate(samples), sizes[filled]
        starts = np.cumsum(sizes) - sizes
        about_first = values - np.repeat(values[starts], sizes, axis=0)
        means[filled] = values[starts] + np.add.reduceat(about_first, starts) / sizes[:, np.newaxis]
    return means


def sds_of(samples: Sequence[np.ndarray], means: np.ndarray) -> np.ndarray:
    """For samples of two rows or more."""
    sizes = np.array([len(sample) for sample in samples])
    deviations = np.concatenate(samples) - np.repeat(means, sizes, axis=0)
    return np.sqrt(np.add.reduceat(deviations**2, np.cumsum(sizes) - sizes) / (sizes[:, np.newaxis] - 1))
