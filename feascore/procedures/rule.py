"""What every decision rule provides, and how verdicts on constraints become the decision on a system.

A rule is a NamedTuple of constants. It sees one constraint at a time, as a stream of *excesses*: observations
minus the threshold, signed so that negative is good. What it remembers of them is a record, its *state*.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from feascore.compiled import generic, kernel

OPEN, FEASIBLE, INFEASIBLE = 0, 1, -1
DECISIONS = {FEASIBLE: "feasible", INFEASIBLE: "infeasible", OPEN: "undecided"}

# Every rule's state starts with these. Counts are floats because a leap may pass 2**31 and mixes them with times.
STATE_FIELDS = [
    ("tolerance", "f8"),
    ("seen", "f8"),  # observations so far; once there is a verdict, the number that it took
    ("mean", "f8"),
    ("squares", "f8"),  # squared deviations behind the variance estimate; exactly 0 if all values are equal
    ("verdict", "i8"),
    ("level", "i8"),  # which level gave the verdict, from 0
]

Rule = Any
State = Any


@dataclass(frozen=True)
class Boundary:
    """The region in which one test keeps sampling, against the path: the sum of the kept excesses."""

    name: str  # "F_U", "F_D", or "" for a test that stands alone
    level: int  # from 0
    tolerance: float
    stages: np.ndarray  # kept observations at the corners; straight lines join them
    lower: np.ndarray  # at or below this the test says feasible
    upper: np.ndarray
    verdict: int
    exit_stage: int | None


@generic
def follow(rule: Rule, state: State, values: np.ndarray) -> None:
    """Read a constraint's next excesses, up to the one that brings a verdict."""
    raise NotImplementedError


@generic
def next_check(rule: Rule, seen: float) -> float:
    """The first count of observations past `seen` at which a verdict can come."""
    raise NotImplementedError


@generic
def boundaries(rule: Rule, state: State, values: np.ndarray) -> list[Boundary]:
    """For drawing: the regions of a constraint that has followed `values`. Not compiled."""
    raise NotImplementedError


@generic
def rough_cost(rule: Rule, state: State, distances: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """About how many observations a constraint takes, with means this far from its threshold. Not compiled."""
    raise NotImplementedError


@kernel
def restart(state: State) -> None:
    state.seen = state.mean = state.squares = 0.0
    state.verdict = OPEN
    state.level = 0


@kernel
def absorb(state: State, value: float, count: float) -> None:
    """Welford's update, with `value` the count-th of its group: stable however far the mean is from zero."""
    deviation = value - state.mean
    state.mean += deviation / count
    state.squares += deviation * (value - state.mean)


@kernel
def advance(rule: Rule, states: np.ndarray, block: np.ndarray, count: int) -> int:
    """Feed a system the first `count` columns of `block` (a row a constraint).

    Returns the constraint that settles the system, whose state holds the decision and its stage, or -1.
    A system is infeasible as soon as one constraint is, and feasible once the last of them is.
    """
    failed = -1
    for index in range(len(states)):
        state = states[index]
        if state.verdict == OPEN:
            before = state.seen
            follow(rule, state, block[index][:count])
            if state.verdict == INFEASIBLE:
                failed = index
                count = int(state.seen - before) - 1  # only an earlier failure can still matter
    if failed >= 0:
        return failed
    last = 0
    for index in range(len(states)):
        if states[index].verdict == OPEN:
            return -1
        if states[index].seen > states[last].seen:
            last = index
    return last
