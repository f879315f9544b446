"""Leaping gives the same distribution as stepping."""

import numpy as np
import pytest
from scipy import stats

import feascore as fc
from feascore.montecarlo.simulation import Simulation
from tests.statistics import Z, share_se

CONSTRAINTS = [fc.Constraint("a", at_most=0, tolerance=0.25), fc.Constraint("b", at_least=0, tolerance=0.4)]
MEANS = [[0, 3], [0.25, -0.4], [-0.25, 0.4], [0.5, 0], [-1, 1.5], [2, -2], [0.1, 0.1]]
SCENARIO = fc.Scenario(MEANS, [[1, 1.5]] * 6 + [[0, 0.5]], CONSTRAINTS)
RUNS = 12_000

PROCEDURES = [
    fc.FB(alpha=0.3),
    fc.FB(n0=3, alpha=0.45, c=3),
    fc.IZR(),
    fc.IZR(levels=3, c=2, n0=5, alpha=0.4),
    fc.IZR(multipliers=[(6, 1.2, 1), (1,)], c=5, alpha=0.2),
    fc.IZE(batch=3),
    fc.IZE(n0_estimate=5, n0_kept=0, nu=0.6, alpha=0.4),
    fc.IZE(n0_estimate=3, n0_kept=2, c=2, alpha=0.45),
    fc.Mixture(),
    fc.Mixture(n0=2, alpha=0.4, batch=2),
]


def assert_alike(scenario, procedure, runs):
    leap, step = (
        Simulation(scenario, procedure, engine=engine).outcomes(runs, seed, 2)
        for seed, engine in enumerate(("leap", "step"))
    )
    for system in range(scenario.k):
        # With the verdict as its sign, one test covers the stage and the decision together.
        signed = [(each.replications * each.verdicts)[:, system] for each in (leap, step)]
        assert stats.ks_2samp(*signed, method="asymp").pvalue > 2 * stats.norm.sf(Z)
        logs = [np.log(each.replications[:, system]) for each in (leap, step)]
        assert (
            abs(logs[0].mean() - logs[1].mean())
            <= Z * np.sqrt((logs[0].var() + logs[1].var()) / runs) + 1e-12
        )
        shares = [np.mean(each.verdicts[:, system] > 0) for each in (leap, step)]
        assert abs(shares[0] - shares[1]) <= Z * np.sqrt(2) * share_se(np.mean(shares), runs)


@pytest.mark.parametrize("procedure", PROCEDURES, ids=repr)
def test_on_short_paths(procedure):
    assert_alike(SCENARIO, procedure, RUNS)


@pytest.mark.parametrize(
    "procedure", [fc.FB(), fc.IZR(levels=3), fc.IZR(c=2), fc.IZE(), fc.Mixture()], ids=repr
)
def test_on_long_paths(procedure):
    scenario = fc.Scenario([[0], [0.05], [-0.15]], 1, [fc.Constraint("a", at_most=0, tolerance=0.05)])
    assert_alike(scenario, procedure, 4000)


@pytest.mark.parametrize("procedure", [fc.IZR(xi=3, levels=3), fc.IZE(n0_kept=0)], ids=repr)
def test_on_clear_cases_where_leap_passes_over_inner_edges(procedure):
    means = [[-0.7], [-0.2], [0.1], [0.4], [1.0]]
    assert_alike(fc.Scenario(means, 1, [fc.Constraint("a", at_most=0, tolerance=0.02)]), procedure, 4000)


def test_with_the_smallest_first_stage():
    scenario = fc.Scenario([[0.5]], 1, [fc.Constraint("a", at_most=0, tolerance=0.5)])
    for procedure in (fc.FB(n0=2), fc.IZR(n0=2, alpha=0.2), fc.IZE(n0_estimate=2, n0_kept=0, alpha=0.2)):
        assert_alike(scenario, procedure, RUNS)


def test_leap_finishes_paths_of_a_hundred_billion_stages():
    scenario = fc.Scenario([[0], [1e-5]], 1, [fc.Constraint("a", at_most=0, tolerance=1e-5)])
    coarse = fc.Scenario([[0], [1e-3]], 1, [fc.Constraint("a", at_most=0, tolerance=1e-3)])
    fine, usual = (
        fc.evaluate(each, fc.IZR(), macro_reps=4000, seed=n) for n, each in enumerate((scenario, coarse))
    )
    assert fine.obs / 1e4 == pytest.approx(usual.obs, abs=Z * np.sqrt(2) * usual.obs_se)
