"""The leap engine's own random numbers have the distributions that they claim."""

import numpy as np
import pytest
from scipy import stats

from feascore.compiled import kernel
from feascore.montecarlo.fast_rng import chi_square, new_fast_rng, normal, uniform
from tests.statistics import Z

DRAWS = 4_000_000
UNIFORM, NORMAL = -1, 0  # in place of a chi-square's degrees


@kernel
def _fill(rng, degrees, values):
    for index in range(len(values)):
        if degrees > 0:
            values[index] = chi_square(rng, degrees)
        else:
            values[index] = normal(rng) if degrees == NORMAL else uniform(rng)


def draws(degrees):
    values = np.empty(DRAWS)
    _fill(new_fast_rng(np.random.default_rng(1)), float(degrees), values)
    return values


@pytest.mark.parametrize(
    ("degrees", "distribution"),
    [(UNIFORM, stats.uniform), (NORMAL, stats.norm), *((n, stats.chi2(n)) for n in (1, 2, 3, 19, 1e12))],
)
def test_distributions_far_into_both_tails(degrees, distribution):
    chances = stats.norm.cdf([-np.inf, *np.linspace(-4.2, 4.2, 85), np.inf])
    counts, _ = np.histogram(draws(degrees), distribution.ppf(chances))
    assert stats.chisquare(counts, DRAWS * np.diff(chances)).pvalue > stats.norm.sf(Z)


def test_sums_of_consecutive_normals_have_the_variance_of_independent_ones():
    for length in (2, 10, 1000):
        sums = draws(NORMAL).reshape(-1, length).sum(axis=1)
        assert np.mean(sums**2) / length == pytest.approx(1, abs=Z * np.sqrt(2 / len(sums)))
