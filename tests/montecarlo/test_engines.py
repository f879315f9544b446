"""Leaping gives the same distribution as stepping."""

import numpy as np
import pytest
from scipy import stats

import feascore as fc
from feascore.compiled import kernel
from feascore.montecarlo import leap_mixture
from feascore.montecarlo.fast_rng import new_fast_rng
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


@pytest.mark.parametrize("procedure", [fc.FB(), fc.IZR(), fc.IZE(), fc.Mixture(), fc.Mixture(n0=3)], ids=repr)
def test_on_constraints_that_race_to_fail_or_cannot(procedure):
    constraints = [fc.Constraint(name, at_most=0, tolerance=0.04) for name in "abc"]
    means = [[0.3, 0.3, 0.3], [0.25, -0.25, -0.25], [0.12, 0, -0.6], [-0.3, -0.3, -0.3]]
    assert_alike(fc.Scenario(means, 1, constraints), procedure, 3000)


def test_looks_inside_a_jump_are_those_of_a_free_path():
    """Whole paths seldom need them, so they are tested alone: bridging to a random end must change nothing."""
    rule, _ = fc.Mixture(n0=500).prepare(1, CONSTRAINTS)
    ends = np.empty((100_000, 2))
    _bridge_three_of_five_looks(rule, new_fast_rng(np.random.default_rng(1)), ends)
    added = rule.sizes[3] - rule.sizes[0]
    for values, distribution in zip(ends.T, (stats.norm(0, np.sqrt(added)), stats.chi2(3)), strict=True):
        assert stats.kstest(values, distribution.cdf).pvalue > stats.norm.sf(Z)


@kernel
def _bridge_three_of_five_looks(rule, rng, ends):
    for run in range(len(ends)):
        walk = leap_mixture.Walk(0.0, 1.0, np.uint64(0), rule.sizes[0], 0.0, 0.0, 0.0)
        end = leap_mixture._drawn(rule, walk, np.uint64(5), rng)
        for _ in range(3):
            walk = leap_mixture._bridged(rule, walk, end, rng)
        ends[run, 0], ends[run, 1] = walk.noise, walk.squares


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
