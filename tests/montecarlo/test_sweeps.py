import pytest

import feascore as fc
from feascore.montecarlo.experiment import Experiment
from feascore.montecarlo.experiments.sweeps import Sweep, cheapest
from feascore.montecarlo.pacing import finish


def test_a_sweeps_points_are_plain_evaluations():
    sweep = Sweep(Experiment(k=6), {"xi": [3, 2], "d": [0.5, 1]})
    assert len(sweep.cases) == 2 * (3 + 2)  # only IZR depends on xi
    rows = finish(sweep.running(200, 4), lambda share: None).set_index(["xi", "d", "procedure"])
    izr, fb = (
        fc.evaluate(fc.benchmark(k=6, d=0.5), each, macro_reps=200, seed=4)
        for each in (fc.IZR(xi=3), fc.FB())
    )
    assert rows.loc[(3, 0.5, "IZR"), ["obs", "share"]].tolist() == pytest.approx([izr.obs, izr.obs / fb.obs])


def test_the_papers_study_of_xi():
    def izr_rows(d):
        sweep = Sweep(Experiment(means="CM", k=1, s=1, d=d), {"xi": range(2, 17, 2), "levels": [2, 3]})
        return finish(sweep.running(10_000, 1), lambda share: None).query("procedure == 'IZR'")

    hard = izr_rows(0.02).pivot(index="xi", columns="levels", values="obs")
    assert (hard[2] < hard[3]).all()
    best = {levels: cheapest(rows)["xi"] for levels, rows in izr_rows(0.5).groupby("levels")}
    assert best[3] == 4 and best[2] in (12, 14)  # the curve is flat there


def test_a_sweep_past_the_limit_is_refused():
    with pytest.raises(fc.InputError, match="too large"):
        Sweep(Experiment(k=100_000), {"d": [0.1, 0.2]})


@pytest.mark.parametrize(("n0", "split"), [(2, (2, 0)), (7, (7, 0)), (8, (6, 2)), (20, (15, 5))])
def test_ize_gets_the_same_first_stage(n0, split):
    ize = Experiment(n0=n0).procedure(fc.IZE)
    assert (ize.n0_estimate, ize.n0_kept) == split
