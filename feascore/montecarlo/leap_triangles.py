"""Leaping between the edges of triangles.

A normal random walk is a Brownian motion read at whole stages. So jump as far as only one edge is within
reach, ask whether the bridge to the jump's end touched it, and apply the real rule at the next whole stage.
"""

import math

import numpy as np

from feascore.compiled import kernel
from feascore.montecarlo.leap import chi_square, leap
from feascore.procedures.rule import OPEN, State
from feascore.procedures.triangles import Triangles, edges, judge, open_triangles

_OUT_OF_REACH = 7.0  # standard deviations; a jump meets an edge this far off less than once in 10^11
_SHORTEST_JUMP = 4  # fewer stages than this are cheaper to draw one by one


@leap.register(Triangles)
@kernel
def leap_triangles(
    rule: Triangles, state: State, mean: float, sd: float, cutoff: float, rng: np.random.Generator
) -> None:
    state.seen = rule.set_aside + rule.kept
    state.squares = sd * sd * chi_square(rng, rule.degrees)
    state.total = rule.kept * mean + math.sqrt(rule.kept) * sd * rng.standard_normal()
    if rule.set_aside:
        state.estimate = mean + sd / math.sqrt(rule.set_aside) * rng.standard_normal()
    open_triangles(rule, state)
    while state.verdict == OPEN and state.seen < cutoff:
        side, gap, approach, stages = _plan_jump(rule, state, mean, sd)
        stages = np.floor(min(stages, cutoff - state.seen))
        if stages >= _SHORTEST_JUMP:
            stages, noise = _jump(gap, approach, sd, stages, rng)
            state.seen += stages
            state.total += mean * stages + side * noise
            judge(rule, state)
            continue
        for _ in range(_SHORTEST_JUMP):
            state.seen += max(1.0, state.seen * 2.0**-52)  # past 2**53 a float cannot add one
            state.total += mean + sd * rng.standard_normal()
            judge(rule, state)
            if state.verdict != OPEN or state.seen >= cutoff:
                break


@kernel
def _plan_jump(rule: Triangles, state: State, mean: float, sd: float) -> tuple[float, float, float, float]:
    """The edge to watch (its side, its gap, how fast the mean path closes on it), and how far to jump."""
    up_gap, up_approach, up_lasts = _nearest_edge(rule, state, 1.0, mean)
    down_gap, down_approach, down_lasts = _nearest_edge(rule, state, -1.0, mean)
    up_safe, down_safe = (
        _out_of_reach_for(up_gap, up_approach, sd),
        _out_of_reach_for(down_gap, down_approach, sd),
    )
    last = state.levels - 1
    closing = state.heights[last] / (state.tolerance * rule.slope) - (state.seen - rule.set_aside)
    if up_safe < down_safe:
        return 1.0, up_gap, up_approach, min(down_safe, up_lasts, down_lasts, closing)
    return -1.0, down_gap, down_approach, min(up_safe, up_lasts, down_lasts, closing)


@kernel
def _nearest_edge(rule: Triangles, state: State, side: float, mean: float) -> tuple[float, float, float]:
    """Above (side 1) or below (-1): the nearest live edge's gap and approach, and how long it stays nearest."""
    nearest, nearest_approach, lasts = np.inf, 0.0, np.inf
    for is_second_pass in range(2 if state.levels > 1 else 1):
        for level in range(state.levels):
            for subroutine in range(2 if level < state.levels - 1 else 1):
                if state.exits[level, subroutine] != 0:
                    continue
                height, upper, lower = edges(rule, state, level, subroutine)
                slope = upper if side > 0 else lower
                gap = height + side * (slope * (state.seen - rule.set_aside) - state.total)
                approach = side * (mean - slope)
                if is_second_pass:
                    if approach > nearest_approach:
                        lasts = min(lasts, (gap - nearest) / (approach - nearest_approach))
                elif gap < nearest:
                    nearest, nearest_approach = gap, approach
    return nearest, nearest_approach, lasts


@kernel
def _out_of_reach_for(gap: float, approach: float, sd: float) -> float:
    """The first n at which gap − approach · n shrinks to 7 sd √n."""
    reach = _OUT_OF_REACH * sd
    discriminant = reach * reach + 4 * approach * gap
    return np.inf if discriminant < 0 else (2 * gap / (reach + math.sqrt(discriminant))) ** 2


@kernel
def _jump(
    gap: float, approach: float, sd: float, stages: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Go `stages` ahead, or to the first whole stage after a touch. Returns that, and the noise towards the edge."""
    variance = sd * sd * stages
    noise = math.sqrt(variance) * rng.standard_normal()
    end_gap = gap - approach * stages - noise
    if end_gap > 0 and variance * rng.standard_exponential() <= 2 * gap * end_gap:
        return stages, noise
    touch = stages * _share_before_touch(gap, abs(end_gap), variance, rng)
    stages = max(1.0, np.ceil(touch))
    # From the touch on, the motion is free again: the end drawn above only served to find it.
    return stages, gap - approach * touch + sd * math.sqrt(stages - touch) * rng.standard_normal()


@kernel
def _share_before_touch(gap: float, end_gap: float, variance: float, rng: np.random.Generator) -> float:
    """w / (1 + w), for w inverse Gaussian with mean gap / end_gap and shape gap² / variance.

    Michael, Schucany and Haas's method, in terms of 1 / w, which stays exact as the mean grows without bound.
    """
    if gap <= 0:  # on the edge already, to within rounding
        return 0.0
    ratio = end_gap / gap
    spread = rng.standard_normal() ** 2 * variance / (2 * gap * gap)
    inverse = ratio + spread + math.sqrt(spread * (spread + 2 * ratio))
    if rng.random() * (inverse + ratio) > inverse:
        inverse = ratio * ratio / inverse
    return 1 / (1 + inverse)
