"""Performance as one setting varies, or two."""

import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from feascore import limits
from feascore.errors import InputError
from feascore.montecarlo.evaluation import Performance, estimates
from feascore.montecarlo.experiment import Experiment
from feascore.montecarlo.experiments.comparison import summary_row
from feascore.montecarlo.pacing import paced
from feascore.montecarlo.simulation import Simulation
from feascore.montecarlo.threads import CORES
from feascore.procedures import Procedure
from feascore.scenarios import Scenario, benchmark


@dataclass(frozen=True)
class Axis:
    title: str
    symbol: str
    usual: str  # the values to try when none are given
    is_tuning: bool = True  # False where the cheapest value is no choice, but simply an easier problem


AXES = {
    "xi": Axis("Relaxation", "ξ", "2, 3, 4, 6, 8, 12, 16"),
    "levels": Axis("Levels", "T", "1, 2, 3, 4, 5"),
    "nu": Axis("Caution", "ν", "0.6, 0.7, 0.8, 0.9, 1"),
    "n0": Axis("First stage", "n₀", "10, 20, 30, 50, 100, 200, 500, 1000"),
    "n0_kept": Axis("Kept observations", "n₀″", "0, 2, 5, 10, 15"),
    "c": Axis("Triangle shape", "c", "1, 2, 3, 5"),
    "alpha": Axis("Error rate", "α", "0.001, 0.01, 0.05, 0.1, 0.2", is_tuning=False),
    "tolerance": Axis("Tolerance", "ε", "0.005, 0.01, 0.02, 0.05, 0.1", is_tuning=False),
    "d": Axis("Distance", "d", "0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 1, 2", is_tuning=False),
    "k": Axis("Systems", "k", "3, 9, 30, 99, 300", is_tuning=False),
    "s": Axis("Constraints", "s", "1, 2, 4, 8", is_tuning=False),
}

Case = tuple[tuple[tuple[str, Any], ...], Procedure]  # a benchmark's arguments, and a procedure


class Sweep:
    """Every procedure at every combination of `values`. What a setting does not affect is run only once."""

    def __init__(self, experiment: Experiment, values: Mapping[str, Sequence[Any]]) -> None:
        self.names = list(values)
        self.cases: dict[Case, int] = {}
        self.points: dict[tuple[float, ...], list[int]] = {}  # the case of each procedure, the baseline first
        for point in product(*map(sorted, values.values())):
            here = replace(experiment, **dict(zip(self.names, point, strict=True)))
            configuration = tuple(here.configuration().items())
            cases = [(configuration, procedure) for procedure in here.procedures()]
            self.points[point] = [self.cases.setdefault(case, len(self.cases)) for case in cases]
        self._scenarios: dict[object, Scenario] = {}
        self.size = 0  # true means in all the cases together
        for configuration, _ in self.cases:
            if configuration not in self._scenarios:
                self._scenarios[configuration] = benchmark(**dict(configuration))
            self.size += self._scenarios[configuration].excesses.size
            if self.size > limits.MEANS:
                raise InputError(
                    f"This sweep is too large: k × s, summed over its points and procedures, must be at most "
                    f"{limits.MEANS:,}. Take fewer values, systems or constraints."
                )

    def _simulation(self, case: Case) -> Simulation:
        return Simulation(self._scenarios[case[0]], case[1])

    def seconds(self, macro_reps: int) -> float:
        """About how long the sweep will take on idle cores, from timing a few of its cases."""
        cases = list(self.cases)
        means_run, seconds = 0, 0.0
        for place in np.unique(np.linspace(0, len(cases) - 1, 7).astype(int)):
            simulation = self._simulation(cases[place])
            size = simulation.scenario.excesses.size
            runs = max(1, 4000 // size)
            simulation.run(
                1, np.random.default_rng(0), np.ones(1, dtype=np.bool_)
            )  # loads the kernel, untimed
            started = time.perf_counter()
            simulation.run(runs, np.random.default_rng(0), np.zeros(1, dtype=np.bool_))
            means_run, seconds = means_run + runs * size, seconds + time.perf_counter() - started
        return seconds / means_run * self.size * macro_reps / CORES

    def running(self, macro_reps: int, seed: int) -> Generator[tuple[float, pd.DataFrame | None]]:
        """The share done, and now and then a table: a row for each point and procedure reached so far."""
        simulations = []
        for case in self.cases:
            simulations.append(self._simulation(case))
            yield 0.0, None
        yield from paced(estimates(simulations, macro_reps, seed, CORES), self._table)

    def _table(self, latest: dict[int, Performance]) -> pd.DataFrame:
        rows = pd.DataFrame(
            dict(zip(self.names, point, strict=True)) | summary_row(latest[case], latest[cases[0]])
            for point, cases in self.points.items()
            for case in cases
            if case in latest and cases[0] in latest
        )
        return rows.rename(columns={"saving": "share", "saving_se": "share_se"}).assign(
            share=1 - rows["saving"]
        )


def cheapest(rows: pd.DataFrame, measure: str = "obs") -> pd.Series | None:
    """The best of one procedure's rows, or None if the settings swept make no difference to it."""
    return rows.iloc[int(rows[measure].argmin())] if rows[measure].nunique() > 1 else None
