"""Leaping from one of Mixture's looks to the next."""

import math

import numpy as np

from feascore.compiled import kernel
from feascore.montecarlo.leap import chi_square, leap
from feascore.procedures.mixture import Looks, verdict_at
from feascore.procedures.rule import OPEN, State


@leap.register(Looks)
@kernel
def leap_looks(
    rule: Looks, state: State, mean: float, sd: float, cutoff: float, rng: np.random.Generator
) -> None:
    """One normal a look gives the new observations' mean.

    Their squares about that mean are a chi-square, which can only hold a verdict back. So it is owed, and
    drawn only at a look that would have a verdict without it.
    """
    seen, verdict = rule.sizes[0], OPEN
    error = sd / math.sqrt(seen) * rng.standard_normal()  # of the running mean
    squares, owed = 0.0, seen - 1
    for look in range(len(rule.sizes)):
        verdict = verdict_at(rule, look, state.tolerance, mean + error, squares)
        if verdict != OPEN and owed:
            squares += sd * sd * chi_square(rng, owed)
            owed = 0.0
            verdict = verdict_at(rule, look, state.tolerance, mean + error, squares)
        if verdict != OPEN or rule.sizes[look + 1] > cutoff:
            break
        size = rule.sizes[look + 1]
        added = size - seen
        surprise = sd / math.sqrt(added) * rng.standard_normal() - error
        error += surprise * (added / size)
        squares += surprise * surprise * (seen * (added / size))
        owed += added - 1
        seen = size
    state.seen, state.verdict, state.squares = seen, verdict, squares
