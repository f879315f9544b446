"""How often the adviser doubts each shape, and how studies fare when they are run as planned on it.

Every case has 20 systems whose mean is wrong by exactly the tolerance: a tenth of the standard deviation, or half
the mean of a mostly-zero output where that is less.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import feascore as fc
from feascore.diagnostics.adviser import check_shapes
from feascore.procedures import Procedure
from feascore.scenarios.resampled import Resampled

K, VALUES = 20, 2**20


def made_up(rng: np.random.Generator) -> dict[str, np.ndarray]:
    def now_and_then(chance: float) -> np.ndarray:
        return 1.0 * (rng.random(VALUES) < chance)

    return {
        "normal": rng.normal(size=VALUES),
        "exponential": rng.exponential(size=VALUES),
        "lognormal, log-sd 1": rng.lognormal(size=VALUES),
        "Student's t on 3 degrees": rng.standard_t(3, VALUES),
        "0 or 1, with probability 0.1": now_and_then(0.1),
        "zero 95 times in 100": 1000 * rng.exponential(size=VALUES) * now_and_then(0.05),
        "lognormal, log-sd 1.5": rng.lognormal(0, 1.5, VALUES),
        "30 sd higher 1 time in 20": rng.normal(size=VALUES) + 30 * now_and_then(0.05),
        "zero 99 times in 100": 1000 * rng.exponential(size=VALUES) * now_and_then(0.01),
    }


def just_broken(values: np.ndarray, sign: int) -> fc.Constraint:
    mean, tolerance = values.mean(), 0.1 * values.std()
    if np.median(values) == 0:
        tolerance = min(tolerance, mean / 2)
    side = "at_most" if sign > 0 else "at_least"
    return fc.Constraint("y", tolerance=tolerance, **{side: mean - sign * tolerance})


def doubted(values: np.ndarray, rng: np.random.Generator, trials: int = 100) -> dict[str, float]:
    constraints = [just_broken(values, 1)]
    return {
        f"{procedure.title}, {n} each": np.mean(
            [bool(check_shapes(rng.choice(values, (K, n, 1)), constraints, procedure)) for _ in range(trials)]
        )
        for procedure in (fc.IZE(), fc.Betting())
        for n in (20, 400)
    }


def as_planned(
    values: np.ndarray, sign: int, rng: np.random.Generator, studies: int = 10
) -> dict[str, object]:
    """One pilot of 20 replications a system; the true PCD and cost of its plan, and how often a study is doubted."""
    constraint, sd = just_broken(values, sign), values.std()
    pilot = pd.DataFrame({"system": np.repeat(range(K), 20), "y": rng.choice(values, K * 20)})
    plan = fc.plan(pilot, [constraint], seed=rng.integers(2**32), workers=1)
    pool, cells = sign * (values - values.mean()) / sd, np.ones((K, 1))
    truth = Resampled(
        [constraint], constraint.tolerance * cells, sd * cells, pool[np.newaxis], np.zeros(1, int)
    )

    def fared(procedure: Procedure) -> tuple[float, float, float]:
        """PCD, OBS, and the share of studies of that length that are doubted."""
        result = fc.evaluate(truth, procedure, macro_reps=400, seed=rng.integers(2**32), workers=1)
        size = (K, round(result.obs / K), 1)
        doubts = [check_shapes(rng.choice(values, size), [constraint], procedure) for _ in range(studies)]
        return result.pcd, result.obs, float(np.mean(list(map(bool, doubts))))

    published = plan.forecasts["best published"].procedure
    (pcd, obs, doubts), (batched_pcd, batched_obs, batched_doubts) = fared(plan.best), fared(published)
    return {
        "betting": not plan.best.needs_normal,
        "longer reach": getattr(plan.best, "reach", 0) > fc.Betting.reach,
        "pcd": pcd,
        "doubted": doubts,
        "range held": plan.obs_range[0] <= obs <= plan.obs_range[1],
        "cost over published": obs / batched_obs,
        "its batch": published.batch,
        "its pcd": batched_pcd,
        "it is doubted": batched_doubts,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument(
        "--pilots", type=int, default=6, help="for each shape, in the two directions by turns"
    )
    parser.add_argument(
        "--outputs", type=Path, nargs="+", help=".npy files of a model's replications, to use instead"
    )
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    shapes = {path.stem: np.load(path).astype(float) for path in options.outputs or ()} or made_up(rng)
    print("Share of 100 studies that are doubted (standard error at most 0.05)")
    print(
        pd.DataFrame({name: doubted(values, rng) for name, values in shapes.items()}).T.to_string(),
        flush=True,
    )
    print(
        f"\nAs planned: means over {options.pilots} pilots, each with 400 macro-replications and 10 studies."
    )
    print("Columns that say 'it' are for the best published procedure. Targets: PCD 0.95, doubted 0.1.")
    warnings.simplefilter("ignore", fc.AssumptionWarning)
    rows = {}
    for name, values in shapes.items():
        trials = pd.DataFrame([as_planned(values, (-1) ** turn, rng) for turn in range(options.pilots)])
        rows[name] = trials.mean().to_dict() | {
            "lowest pcd": trials["pcd"].min(),
            "its lowest": trials["its pcd"].min(),
        }
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
