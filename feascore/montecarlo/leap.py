"""The leap engine: the step engine's distribution of outcomes, without drawing each observation.

It needs normal, uncorrelated constraints, which can then run one after another.
"""

import numpy as np

from feascore.compiled import generic, kernel
from feascore.montecarlo.fast_rng import FastRng
from feascore.montecarlo.outcomes import Outcomes, record
from feascore.procedures.rule import INFEASIBLE, Rule, State, next_check, restart


@generic
def leap(rule: Rule, state: State, mean: float, sd: float, cutoff: float, rng: FastRng) -> None:
    """Run one constraint to its verdict.

    A finite `cutoff` asks only whether it fails within that many observations; if not, it may be left open.
    """
    raise NotImplementedError


def can_leap(rule: Rule) -> bool:
    return type(rule) in leap.registry


@kernel
def leap_systems(
    rule: Rule,
    states: np.ndarray,
    excesses: np.ndarray,
    sds: np.ndarray,
    order: np.ndarray,
    batch: int,
    rng: FastRng,
    outcomes: Outcomes,
    cancelled: np.ndarray,
) -> None:
    """`order` lists each system's constraints, the likeliest to fail first. `sds` are those of a batch mean."""
    first_check = next_check(rule, 0.0)
    for run in range(outcomes.verdicts.shape[0]):
        for system in range(outcomes.verdicts.shape[1]):
            if cancelled[0]:
                return
            cutoff, settled_by = np.inf, order[system, 0]
            for index in order[system]:
                state = states[index]
                restart(state)
                leap(rule, state, excesses[system, index], sds[system, index], cutoff, rng)
                if state.verdict == INFEASIBLE:
                    settled_by, cutoff = index, state.seen - 1  # only an earlier failure can still matter
                    if cutoff < first_check:
                        break
                elif cutoff == np.inf and state.seen > states[settled_by].seen:
                    settled_by = index
            record(outcomes, run, system, states[settled_by], batch)
