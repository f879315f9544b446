import numpy as np
import pytest
from scipy import stats

import feascore as fc
from tests.scenarios.test_scenarios import outputs_of
from tests.statistics import Z

EXACT = {
    (20, 40): (0.107373, 117.908813),
    (30, 60): (0.0144233, 116.429380),
    (35, 70): (0.00072723, 123.675786),
    (80, 80): (0, 162),
}


def plainly_simulated(low, high, count):
    """All 130 periods, as the model is worded."""
    rng, level = np.random.default_rng(2), np.full(count, high)
    stockouts, costs = np.zeros((2, count))
    for period in range(130):
        cost = np.where(level < low, 32 + 3 * (high - level), 0)
        level = np.where(level < low, high, level) - rng.poisson(25, count)
        if period >= 100:
            stockouts += level < 0
            costs += cost + np.maximum(level, 0) + 5 * np.maximum(-level, 0)
    return stockouts / 30, costs / 30


@pytest.mark.parametrize("policy", EXACT)
def test_exact_means(policy):
    assert fc.inventory().means.loc[policy].tolist() == pytest.approx(EXACT[policy], abs=5e-7)


@pytest.mark.parametrize(
    ("thresholds", "both", "either", "acceptable"),
    [
        ((0.01, 120), 31, 2661, (24, 9)),
        ((0.05, 125), 526, 2892, (95, 40)),
        ((0.1, 130), 1081, 2901, (76, 27)),
    ],
)
def test_counts(thresholds, both, either, acceptable):
    meets = fc.inventory().means <= list(thresholds)
    assert (len(meets), meets.all(axis=1).sum(), meets.any(axis=1).sum()) == (2901, both, either)
    for tolerance, count in zip((0.5, 0.1), acceptable, strict=True):
        assert (
            fc.inventory(thresholds=thresholds, tolerances=(0.001, tolerance)).classes == "acceptable"
        ).sum() == count


@pytest.mark.parametrize("policy", [*EXACT, (20, 100)])
def test_the_simulator_agrees_with_the_chain_and_with_the_plain_model(policy):
    scenario = fc.inventory()
    fast = outputs_of(scenario, scenario.systems.get_loc(policy))
    bias = (1e-12, 0.022)  # 100 periods do not quite reach the steady state
    for values, plain, mean, slack in zip(
        fast, plainly_simulated(*policy, 10_000), scenario.means.loc[policy], bias, strict=True
    ):
        assert values.mean() == pytest.approx(mean, abs=Z * values.std() / 200 + slack)
        assert stats.ks_2samp(values.round(6), plain.round(6)).pvalue > 2 * stats.norm.sf(Z)


def test_stock_levels_follow_the_policy():
    levels = fc.inventory().stock_levels((30, 60), seed=1)
    before = levels["end"].shift(fill_value=60)
    assert levels["start"].tolist() == before.where(before >= 30, 60).tolist()
