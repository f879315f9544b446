"""A scenario whose outputs are drawn from pools of values, so that they have whatever shape the pools have."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from feascore.compiled import kernel
from feascore.problem import Constraint
from feascore.scenarios.base import KnownProblem, draw


class Pools(NamedTuple):
    excesses: np.ndarray
    scales: np.ndarray
    values: np.ndarray  # a row a pool
    choices: np.ndarray  # the pool of each system and constraint


class Resampled(KnownProblem):
    """Each pool has mean 0 and standard deviation 1. Every constraint is "at most 0"."""

    def __init__(self, pools: Pools, tolerances: np.ndarray) -> None:
        constraints = [Constraint("excess", at_most=0, tolerance=tolerance) for tolerance in tolerances]
        super().__init__(pd.RangeIndex(len(pools.excesses)), constraints, pools.excesses, pools.scales)
        self._pools = pools

    def source(self) -> Pools:
        return self._pools


@draw.register(Pools)
@kernel
def draw_from_pools(
    source: Pools, system: int, rng: np.random.Generator, block: np.ndarray, count: int
) -> None:
    for index in range(source.excesses.shape[1]):
        mean, scale = source.excesses[system, index], source.scales[system, index]
        pool, row = source.values[source.choices[system, index]], block[index]
        for column in range(count):
            row[column] = mean + scale * pool[int(rng.random() * len(pool))] if scale else mean
