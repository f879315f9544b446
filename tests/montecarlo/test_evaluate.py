import dataclasses
import threading
import tracemalloc

import numpy as np
import pytest

import feascore as fc
from feascore.montecarlo import threads
from feascore.montecarlo.costs import rough_costs, wald_yardstick
from feascore.montecarlo.experiments.comparison import comparing
from feascore.montecarlo.simulation import Simulation
from tests.statistics import Z


@pytest.mark.parametrize("engine", ["leap", "step"])
@pytest.mark.parametrize("procedure", [fc.IZE(), fc.Mixture()], ids=repr)
def test_one_seed_gives_one_answer_whatever_the_workers(engine, procedure):
    scenario = fc.benchmark(d=0.3)
    one, *others = (
        fc.evaluate(scenario, procedure, macro_reps=300, seed=5, workers=n, engine=engine) for n in (1, 2, 7)
    )
    for other in others:
        assert (one.obs, one.obs_se, one.pcd) == (other.obs, other.obs_se, other.pcd)
        assert one.table.equals(other.table)
    assert fc.evaluate(scenario, procedure, macro_reps=300, seed=6, engine=engine).obs != one.obs


def test_a_drawn_seed_is_reported_and_repeats_the_answer():
    first = fc.evaluate(fc.benchmark(k=3), fc.FB(), macro_reps=50)
    assert fc.evaluate(fc.benchmark(k=3), fc.FB(), macro_reps=50, seed=first.seed).obs == first.obs
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.obs = 0


def test_the_summary_is_that_of_the_outcomes():
    scenario, procedure = fc.benchmark(means="CM", d=0.02), fc.FB(alpha=0.45)
    performance = fc.evaluate(scenario, procedure, macro_reps=500, seed=3)
    outcomes = Simulation(scenario, procedure).outcomes(500, 3, 1)
    totals = outcomes.replications.sum(axis=1)
    assert (performance.obs, performance.obs_se) == pytest.approx(
        (totals.mean(), totals.std(ddof=1) / np.sqrt(500))
    )
    assert (
        performance.pcd == (outcomes.verdicts == np.where(np.arange(99) < 33, 1, -1)).all(axis=1).mean() < 1
    )
    assert performance.pcd_interval[0] < performance.pcd < performance.pcd_interval[1]
    assert performance.table["obs"].tolist() == pytest.approx(outcomes.replications.mean(axis=0))
    assert performance.table["share_feasible"].tolist() == pytest.approx((outcomes.verdicts > 0).mean(axis=0))


def test_progress_rises_to_the_total():
    calls = []
    fc.evaluate(fc.benchmark(d=1), fc.FB(), macro_reps=400, progress=lambda *call: calls.append(call))
    assert len(calls) > 2 and calls == sorted(calls) and calls[-1] == (400, 400)


def test_an_interruption_frees_the_threads_even_in_the_middle_of_a_path():
    def interrupt(done, total):
        raise KeyboardInterrupt

    hours_of_work = fc.benchmark(means="CM", k=1000, d=0, tolerance=0.0005)
    with pytest.raises(KeyboardInterrupt):
        fc.evaluate(hours_of_work, fc.FB(), engine="step", progress=interrupt)
    everyone = threading.Barrier(threads.CORES, timeout=60)
    arrivals = threads.in_order([lambda cancelled: everyone.wait()] * threads.CORES, threads.CORES)
    assert sorted(place for place in arrivals if place is not None) == list(range(threads.CORES))


def test_memory_does_not_grow_with_the_macro_replications():
    def peak(macro_reps):
        tracemalloc.start()
        fc.evaluate(fc.benchmark(k=999, s=1, d=1), fc.FB(), macro_reps=macro_reps, workers=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(3000) < 2 * peak(300)


@pytest.mark.parametrize("engine", ["leap", "step"])
@pytest.mark.parametrize("procedure", [fc.IZE(), fc.Mixture()], ids=repr)
def test_scaling_shifting_and_flipping_change_nothing(engine, procedure):
    def obs(means, sd, constraint):
        scenario = fc.Scenario(means, sd, [constraint])
        return fc.evaluate(scenario, procedure, macro_reps=300, seed=1, engine=engine)

    means = np.array([-0.5, 0.25, 1])
    plain = obs(means, 1, fc.Constraint("y", at_most=0, tolerance=0.25))
    assert obs(means + 1e9, 1, fc.Constraint("y", at_most=1e9, tolerance=0.25)).obs == plain.obs
    assert obs(means / 2**40, 2**-40, fc.Constraint("y", at_most=0, tolerance=2**-42)).obs == plain.obs
    flipped = obs(-means, 1, fc.Constraint("y", at_least=0, tolerance=0.25))
    assert flipped.obs == pytest.approx(plain.obs, abs=Z * np.sqrt(2) * plain.obs_se)
    assert flipped.table["truth"].equals(plain.table["truth"])


@pytest.mark.parametrize("procedure", [fc.FB(), fc.IZR(xi=3), fc.IZE(), fc.Mixture()], ids=repr)
def test_the_rough_cost_is_roughly_right_and_above_walds(procedure):
    scenario = fc.Scenario([0.1, 0.2, -0.4], 1, [fc.Constraint("y", at_most=0, tolerance=0.02)])
    simulated = fc.evaluate(scenario, procedure, macro_reps=2000, seed=1).table["obs"].to_numpy()
    assert np.abs(np.log2(rough_costs(scenario, procedure)[:, 0] / simulated)).max() < 1
    assert (wald_yardstick(scenario, 0.05) < simulated).all()


def test_walds_yardstick():
    constraints = [fc.Constraint(name, at_most=0, tolerance=0.1) for name in "ab"]
    scenario = fc.Scenario([[-0.1, -0.9], [0.1, 0.9], [-0.9, 0.3], [99, 99]], 2, constraints)
    assert wald_yardstick(scenario, 0.04) == pytest.approx(
        [*(8 * np.log(100) / np.array([0.04, 1, 0.16])), 1]
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"above": 6, "at_most": 0.1}, "probability constraint"), ({"at_most": 5, "bounds": (0, 9)}, "bounds")],
)
def test_no_way_of_simulating_accepts_what_evaluate_refuses(arguments, cause):
    scenario = fc.Scenario([4.0, 5.0], 1.0, [fc.Constraint("wait", tolerance=0.05, **arguments)])
    for simulate in (
        lambda: fc.evaluate(scenario, macro_reps=1),
        lambda: fc.evaluate(scenario, macro_reps=1, objective=fc.Minimize({1: 1, 2: 2})),
        lambda: next(comparing(scenario, [fc.FB()], 1, seed=1)),
    ):
        with pytest.raises(fc.InputError, match=cause):
            simulate()
