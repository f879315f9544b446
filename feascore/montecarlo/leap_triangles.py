"""Leaping between the edges of triangles.

A normal random walk is a Brownian motion read at whole stages. Between verdicts it runs in a corridor of two
straight edges. Jump as far as it cannot touch both, ask whether the bridge to the jump's end touched either,
and if so go on from the next whole stage. Only a path outside the corridor there is shown to the real rule.
"""

import math
from typing import NamedTuple

import numpy as np

from feascore.compiled import kernel
from feascore.montecarlo.leap import chi_square, leap
from feascore.procedures.rule import OPEN, State
from feascore.procedures.triangles import F_D, F_U, Triangles, edges, judge, open_triangles

_OUT_OF_REACH = 7.0  # standard deviations; a jump strays this far less than once in 10^11
_SHORTEST_JUMP = 3  # fewer stages than this are cheaper to draw one by one
_CLOSE = 6.0  # standard deviations; so near an edge, a few single stages mostly cross it for less than a jump


class Edge(NamedTuple):
    gap: float  # from the path
    approach: float  # how much of it the mean path closes in a stage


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
        above, above_lasts = _nearest_edge(rule, state, 1.0, mean, sd)
        below, below_lasts = _nearest_edge(rule, state, -1.0, mean, sd)
        closes = (above.gap + below.gap) / (above.approach + below.approach)
        lasts = min(above_lasts, below_lasts, closes if closes > 0 else np.inf, cutoff - state.seen)
        shortest = max(1.0, state.seen * 2.0**-52)  # past 2**53 a float cannot add one
        stages, noise = _wander(above, below, sd, max(shortest, np.floor(lasts)), rng)
        state.seen += stages
        state.total += mean * stages + noise
        judge(rule, state)


@kernel
def _nearest_edge(rule: Triangles, state: State, side: float, mean: float, sd: float) -> tuple[Edge, float]:
    """The nearest edge that matters above (side 1) or below (-1), and for how many stages it stays the nearest."""
    nearest, lasts = Edge(np.inf, 0.0), np.inf
    inner = F_U if side > 0 else F_D
    for is_second_pass in range(2 if state.levels > 1 else 1):
        for level in range(state.levels):
            is_relaxed = level < state.levels - 1
            for subroutine in range(2 if is_relaxed else 1):
                if state.exits[level, subroutine] != 0:
                    continue
                # A path past a level's outer edge is past the inner one too. When it crossed that one only
                # matters if it might otherwise have left the same triangle by the opposite edge.
                if is_relaxed and subroutine == inner:
                    opposite = _edge(rule, state, level, subroutine, -side, mean)
                    if _is_never_reached(opposite, sd):
                        continue
                edge = _edge(rule, state, level, subroutine, side, mean)
                if is_second_pass:
                    if edge.approach > nearest.approach:
                        lasts = min(lasts, (edge.gap - nearest.gap) / (edge.approach - nearest.approach))
                elif edge.gap < nearest.gap:
                    nearest = edge
    return nearest, lasts


@kernel
def _edge(rule: Triangles, state: State, level: int, subroutine: int, side: float, mean: float) -> Edge:
    height, upper, lower = edges(rule, state, level, subroutine)
    slope = upper if side > 0 else lower
    return Edge(height + side * (slope * (state.seen - rule.set_aside) - state.total), side * (mean - slope))


@kernel
def _wander(
    above: Edge, below: Edge, sd: float, longest: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Go to the first whole stage outside the corridor, or `longest` ahead. Returns that, and the noise met."""
    gone = noise = 0.0
    while True:
        up = Edge(above.gap - above.approach * gone - noise, above.approach)
        down = Edge(below.gap - below.approach * gone + noise, below.approach)
        gap = min(up.gap, down.gap)
        if gone >= longest or (gone > 0 and gap <= 0):
            return gone, noise
        stages = 1.0 if gap < _CLOSE * sd else np.floor(min(_longest_jump(up, down, sd), longest - gone))
        if stages >= _SHORTEST_JUMP:
            stages, more = _jump(up, down, sd, stages, rng)
        else:
            stages, more = 1.0, sd * rng.standard_normal()
        gone += max(stages, gone * 2.0**-52)
        noise += more


@kernel
def _longest_jump(up: Edge, down: Edge, sd: float) -> float:
    """To touch both edges the path must reach the farther one; it must also reach one and then cross over."""
    up_speed, down_speed = max(up.approach, 0.0), max(down.approach, 0.0)
    there_and_across = Edge(
        min(up.gap, down.gap) + up.gap + down.gap, max(up_speed, down_speed) + up_speed + down_speed
    )
    return max(_out_of_reach(up, sd), _out_of_reach(down, sd), _out_of_reach(there_and_across, sd))


@kernel
def _is_never_reached(edge: Edge, sd: float) -> bool:
    """Whether gap − approach · n stays above 7 sd √n for every n."""
    return edge.gap > 0 and (_OUT_OF_REACH * sd) ** 2 + 4 * edge.approach * edge.gap < 0


@kernel
def _out_of_reach(edge: Edge, sd: float) -> float:
    """The first n at which gap − approach · n shrinks to 7 sd √n."""
    if edge.gap <= 0:  # only with no variance, when the triangles are empty
        return 0.0
    if _is_never_reached(edge, sd):
        return np.inf
    reach = _OUT_OF_REACH * sd
    return (2 * edge.gap / (reach + math.sqrt(reach**2 + 4 * edge.approach * edge.gap))) ** 2


@kernel
def _jump(up: Edge, down: Edge, sd: float, stages: float, rng: np.random.Generator) -> tuple[float, float]:
    """Go `stages` ahead, or to the first whole stage after a touch. Returns that, and the noise met."""
    variance = sd * sd * stages
    noise = math.sqrt(variance) * rng.standard_normal()
    up_end, down_end = up.gap - up.approach * stages - noise, down.gap - down.approach * stages + noise
    uniform = rng.random()
    if uniform < _chance_of_touch(up.gap, up_end, variance):
        side, edge, end_gap = 1.0, up, up_end
    elif 1 - uniform <= _chance_of_touch(down.gap, down_end, variance):
        side, edge, end_gap = -1.0, down, down_end
    else:
        return stages, noise
    touch = stages * _share_before_touch(edge.gap, abs(end_gap), variance, rng)
    stages = max(1.0, np.ceil(touch))
    # From the touch on, the motion is free again: the end drawn above only served to find it.
    free = sd * math.sqrt(stages - touch) * rng.standard_normal()
    return stages, side * (edge.gap - edge.approach * touch) + free


@kernel
def _chance_of_touch(gap: float, end_gap: float, variance: float) -> float:
    if end_gap <= 0:
        return 1.0
    return (
        0.0 if gap * end_gap > 20 * variance else math.exp(-2 * gap * end_gap / variance)
    )  # e^-40 is nothing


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
