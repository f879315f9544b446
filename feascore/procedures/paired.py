"""The paired comparison of two systems' objectives: a sequential test of non-inferiority.

One system *covers* another once the test shows that its objective is not worse by the tolerance δ or more.
The test is the feasible half of the constraint "their paired difference is at most δ/2, with tolerance δ/2", so
it is a rule like the others. Its verdict is FEASIBLE once it has fired, and never INFEASIBLE.
"""

from typing import NamedTuple

import numpy as np

from feascore.compiled import generic, kernel
from feascore.problem import Constraint
from feascore.procedures.betting_rule import FOR, BettingRule
from feascore.procedures.evidence import bars, looks
from feascore.procedures.mixture import STATE, Looks, read_towards_look, rough_look_cost
from feascore.procedures.procedure import Procedure
from feascore.procedures.rule import (
    FEASIBLE,
    OPEN,
    Rule,
    State,
    blank_states,
    equal,
    follow,
    has_varied,
    rough_cost,
)


class PairedLooks(NamedTuple):
    sizes: np.ndarray
    bars: np.ndarray


def difference(column: Constraint) -> Constraint:
    """The constraint on the difference between two systems, for an objective's column."""
    low, high = column.span
    half, widest = column.epsilon / 2, max(high - low, column.epsilon)
    name = f"{column.name}, as differences between systems"
    return Constraint(name, at_most=half, tolerance=half, bounds=(-widest, widest))


@generic
def paired_test(rule: Rule, procedure: Procedure, k: int, paired: Constraint) -> tuple[Rule, np.ndarray]:
    """The test that goes with a procedure's rule, and its one blank state: by default Mixture's. Not compiled."""
    first_stage = procedure.first_stage
    return PairedLooks(looks(first_stage), bars(first_stage, procedure.alpha / k)), blank_states(
        STATE, [paired]
    )


@paired_test.register(BettingRule)
def paired_betting_test(
    rule: BettingRule, procedure: Procedure, k: int, paired: Constraint
) -> tuple[BettingRule, np.ndarray]:
    rule, states = procedure.prepare(k, [paired])
    states["flag_loss"][:, FOR] = 1.0  # for an objective that has only been 0 or 1
    return rule._replace(is_paired=True), states


@follow.register(PairedLooks)
@kernel
def follow_pairs(rule: PairedLooks, state: State, values: np.ndarray) -> None:
    done = 0
    while done < len(values) and state.verdict == OPEN:
        done += read_towards_look(rule.sizes, state, values[done:])
        if state.seen == rule.sizes[state.look]:
            gap = state.tolerance - state.mean
            if gap > 0 and not has_varied(state):
                state.squares = 0.0
                state.verdict = OPEN if equal(state.mean, state.tolerance, state.tolerance) else FEASIBLE
            elif gap > 0 and gap * gap >= rule.bars[state.look] * state.squares:
                state.verdict = FEASIBLE
            state.look += 1


@rough_cost.register(PairedLooks)
def rough_pair_cost(rule: PairedLooks, state: State, excesses: np.ndarray, sds: np.ndarray) -> np.ndarray:
    return rough_look_cost(Looks.of(rule.sizes, rule.bars, rule.bars), state, excesses, sds)
