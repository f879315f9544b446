"""How far the weaker answers can be trusted: inner intervals, `more`, and the doubt about paired choices.

python benchmarks/outlook.py [FILE.npy ...]     each file is a vector of a real model's replications, to resample
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import feascore as fc

Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]

SIZES, SAMPLES, STUDIES = (3, 5, 10, 20, 30, 50, 100), 10_000, 200
SHAPES: dict[str, tuple[Draw, float]] = {  # with the true mean
    "normal": (lambda rng, size: rng.normal(size=size), 0),
    "exponential": (lambda rng, size: rng.exponential(size=size), 1),
    "lognormal, log-sd 1": (lambda rng, size: rng.lognormal(size=size), np.exp(0.5)),
    "zero 4 times in 5, else exponential": (
        lambda rng, size: rng.exponential(size=size) * (rng.random(size) < 0.2),
        0.2,
    ),
    "normal, but 30 sd higher 1 time in 20": (
        lambda rng, size: rng.normal(size=size) + 30 * (rng.random(size) < 0.05),
        1.5,
    ),
}


def share(events: list[bool]) -> str:
    mean = np.mean(events)
    return f"{mean:.3f} ± {np.sqrt(mean * (1 - mean) / len(events)):.3f}"


def misses(name: str, draw: Draw, truth: float) -> None:
    """The worse end's share of misses, at the worst of the sizes."""
    rng, found = np.random.default_rng(1), {}
    for n in SIZES:
        values = draw(rng, (SAMPLES, n))
        data = pd.DataFrame({"system": np.repeat(np.arange(SAMPLES), n), "y": values.ravel()})
        inner = fc.check(data, fc.Constraint("y", at_most=truth)).intervals
        half = stats.t.isf(0.025, n - 1) * stats.sem(values, axis=1)
        ends = [(values.mean(axis=1) - half, values.mean(axis=1) + half), (inner.inner_low, inner.inner_high)]
        found[n] = [100 * max(np.mean(low > truth), np.mean(high < truth)) for low, high in ends]
    worst, later = np.max(list(found.values()), axis=0), np.max([found[n] for n in SIZES[3:]], axis=0)
    print(
        f"  {name:40} t {worst[0]:4.1f} ({later[0]:4.1f})   inner {worst[1]:4.1f} ({later[1]:4.1f})",
        flush=True,
    )


def more() -> None:
    """Twelve systems with means drawn anew for each study, stopped at a third of what the study takes."""
    limit = fc.Constraint("y", at_most=0, tolerance=0.15)
    objectives = {
        "no objective": None,
        "known values": fc.Minimize({system: system for system in range(12)}),
        "an output": fc.Minimize("cost", tolerance=0.2),
    }

    def simulate(means: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
        return {"y": rng.normal(means[0]), "cost": rng.normal(means[1])}

    for name, objective in objectives.items():
        ratios = []
        for seed in range(STUDIES):
            systems = dict(enumerate(np.random.default_rng(seed).normal([0.2, 0], [0.5, 1], (12, 2))))
            options = {"objective": objective, "seed": seed}
            total = fc.run(simulate, systems, limit, **options).observations
            part = fc.run(simulate, systems, limit, **options, budget=max(36, total // 3), screen=True)
            if total > part.observations:
                ratios.append(max(1, part.table["more"].sum()) / (total - part.observations))
        is_near = [1 / 3 <= ratio <= 3 for ratio in ratios]
        print(f"  {name:14} {share(is_near)}; median ratio {np.median(ratios):.2f}", flush=True)


def paired_doubts() -> None:
    """Two systems on common random numbers, whose costs have a standard deviation of 50 and differ by 1."""

    def simulate(system: tuple[float, float, float], rng: np.random.Generator) -> dict[str, float]:
        factor, chance, own_noise = system
        base, luck, noise = rng.normal(1000, 50), rng.random(), rng.normal()
        return {"cost": factor * base + 100 * (luck < chance) + own_noise * noise}

    cases = {f"honest, differences with sd {sd}": (1.001, 0, sd) for sd in (0, 1, 5, 15)}
    for name, other in (cases | {"the cheaper-looking one diverges": (0.999, 0.02, 0)}).items():
        options = {"objective": fc.Minimize("cost", tolerance=0.5), "common_random_numbers": True}
        results = [
            fc.run(simulate, {"good": (1, 0, 0), "bad": other}, [], **options, seed=seed)
            for seed in range(STUDIES)
        ]
        doubted = [any("far steadier" in doubt for doubt in result.doubts) for result in results]
        quiet = [result.best == "bad" and not result.doubts for result in results]
        print(f"  {name:36} doubted {share(doubted)}; wrong with no doubt {share(quiet)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.AssumptionWarning)
    print("Percent of intervals whose one end misses the mean, against 2.5; in brackets, from n = 20 on.")
    for path in map(Path, sys.argv[1:]):
        pool = np.load(path).astype(float)
        misses(path.stem, lambda rng, size, pool=pool: rng.choice(pool, size), pool.mean())
    for name, (draw, truth) in SHAPES.items():
        misses(name, draw, truth)
    print("The share of studies in which `more` is within a factor of 3 of the work that is left.")
    more()
    print("Choices on common random numbers.")
    paired_doubts()
