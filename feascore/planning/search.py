"""The search for the cheapest settings, among the ladders of values that each procedure declares.

A formula gives the starting points, simulation improves on them, and the closest candidates are compared at length.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from feascore.planning.draws import ParameterDraws, rough_costs_in
from feascore.planning.runner import Runner
from feascore.procedures import PROCEDURES, Procedure


def defaults(guarantee: Procedure, *, need_normal: bool, batch: int = 1) -> list[Procedure]:
    """The procedures with their default settings, and with the alpha and independence of `guarantee`."""
    kinds = (kind for kind in PROCEDURES.values() if kind.needs_normal == need_normal)
    return [kind(alpha=guarantee.alpha, independent=guarantee.independent, batch=batch) for kind in kinds]


def ladders(procedure: Procedure) -> dict[str, tuple[float, ...]]:
    return {name: setting.ladder for name, setting in procedure.declared().items() if setting.ladder}


def _with_setting(procedure: Procedure, name: str, value: Any) -> Procedure:
    return replace(procedure, **{name: value})


def along(procedure: Procedure, name: str, steps: int) -> list[Procedure]:
    """The procedure itself, and those up to `steps` rungs away on one setting's ladder."""
    own = getattr(procedure, name)
    ladder = sorted({*ladders(procedure)[name], own})
    rung = ladder.index(own)
    return [
        _with_setting(procedure, name, value) for value in ladder[max(0, rung - steps) : rung + steps + 1]
    ]


def neighbours(procedure: Procedure) -> list[Procedure]:
    """One rung away on any setting, or two on the first, a first stage, whose ladder is the finest."""
    names = ladders(procedure)
    return [other for place, name in enumerate(names) for other in along(procedure, name, 1 if place else 2)]


def starting_points(default: Procedure, rough_cost: Callable[[Procedure], float]) -> list[Procedure]:
    """Where a formula for the cost leads, one setting at a time.

    Settings can depend on one another, as more of IZR's levels call for a smaller xi. No change of one setting
    finds such a pair, so each rung of the shortest ladder gets a start of its own.
    """
    lengths, cost = {name: len(ladder) for name, ladder in ladders(default).items()}, cache(rough_cost)
    starts, names = [default], list(lengths)
    if len(names) > 1:
        shortest = names.pop(int(np.argmin(list(lengths.values()))))
        starts = along(default, shortest, lengths[shortest])
    for name in names * 2:
        starts = [min(along(each, name, lengths[name]), key=cost) for each in starts]
    return starts


BLOCK, _BLOCKS = 32, 8  # draws in a first trial, and how many times that the finalists get
DRAWS = BLOCK * _BLOCKS
_MOST_MOVES = 5  # the formula starts a climb within a few rungs of its top
_HOPELESS = 1.3  # a procedure whose best settings cost this much more than another's stops climbing
_TIE = 1.01  # default settings stay unless tuning saves more than this
_GROUPS = 8  # draws are sorted into this many equal groups, from easy to hard
_NEAR = 1.2  # a cost within this factor of the best is near it; the noise of one group is a few percent


def ratio(costs: np.ndarray, base: np.ndarray) -> tuple[float, float]:
    """The ratio of two means over the draws that both have seen, and its standard error."""
    shared = min(len(costs), len(base))
    costs, base = costs[:shared], base[:shared]
    if not np.isfinite([costs, base]).all():
        return np.inf, 0.0
    estimate = costs.mean() / base.mean()
    return float(estimate), float((costs - estimate * base).std(ddof=1) / np.sqrt(shared) / base.mean())


class Search:
    """All candidates meet the same draws, and each draw's cost counts relative to how hard that draw is.

    Otherwise the few costliest draws of a vague pilot would choose the settings by themselves.
    """

    def __init__(self, draws: ParameterDraws, k: int, runner: Runner) -> None:
        """There must be DRAWS draws."""
        self.draws, self.k, self.runner = draws, k, runner
        self._scales = (self.draws.effort() * self.draws.weights).sum(axis=1)
        self.scores: dict[Procedure, np.ndarray] = {}
        easy, hard = np.quantile(self._scales, [0.05, 0.95])
        self._is_vague = hard > 2 * easy

    def leaders(self, usuals: Sequence[Procedure]) -> dict[bool, Procedure]:
        """Tune these procedures. The result has the best published one under True, and our best under False."""
        by_kind = {type(each): each for each in usuals}
        starts = [each for default in usuals for each in starting_points(default, self._rough_cost)]
        self._try([*usuals, *starts], blocks=1)
        self._climb(list(by_kind))
        leaders = {}
        for published in dict.fromkeys(each.published for each in usuals):
            best = self.race(
                [each for each in self.scores if type(each) in by_kind and each.published == published]
            )
            usual = by_kind[type(best)]
            self._try([best, usual], blocks=_BLOCKS // 2)
            leaders[published] = usual if self.relative(usual, best)[0] < _TIE else best
        return leaders

    def race(self, field: Sequence[Procedure]) -> Procedure:
        """The cheapest on average, of those that are near the best in easy and hard draws alike."""
        cheapest = self._cheapest(field)
        if not self._is_vague or len(field) == 1:
            return cheapest
        specialists = [field[place] for place in self._by_difficulty(field, 1, _GROUPS // 2).argmin(axis=0)]
        finalists = list(dict.fromkeys([cheapest, *(specialists if len(field) > _GROUPS else field)]))
        self._try(finalists, _BLOCKS)
        costs = self._by_difficulty(finalists, _BLOCKS, _GROUPS)
        with np.errstate(invalid="ignore"):  # all may be too long to simulate
            regrets = np.nan_to_num(costs / costs.min(axis=0), nan=1).max(axis=1)
        near = regrets <= max(_NEAR, regrets.min())
        return finalists[np.where(near, costs.mean(axis=1), np.inf).argmin()]

    def _by_difficulty(self, field: Sequence[Procedure], blocks: int, groups: int) -> np.ndarray:
        """Mean scores: a row a procedure, and a column for each group of draws, the easiest first."""
        order = np.argsort(self._scales[: blocks * BLOCK], kind="stable").reshape(groups, -1)
        return np.array([self.scores[each][order].mean(axis=1) for each in field])

    def _cheapest(self, field: Sequence[Procedure]) -> Procedure:
        """Double the effort on whichever could still be the cheapest on average."""
        blocks = 1
        while True:
            self._try(field, blocks)
            field = sorted(field, key=lambda each: self.scores[each][: blocks * BLOCK].mean())
            gaps = [self.relative(each, field[0]) for each in field]
            close = [each for each, (gap, error) in zip(field, gaps, strict=True) if gap - 2.5 * error <= 1]
            if len(close) <= 1 or blocks == _BLOCKS:
                return field[0]
            field, blocks = close[: max(2, 6 // blocks)], 2 * blocks

    def include(self, procedures: Iterable[Procedure]) -> None:
        """Give these a score, so that they are listed among the candidates."""
        self._try(procedures, blocks=1)

    def relative(self, procedure: Procedure, base: Procedure) -> tuple[float, float]:
        return ratio(self.scores[procedure], self.scores[base])

    def scored(self, trials: Sequence[tuple[ParameterDraws, Procedure]]) -> list[np.ndarray]:
        """For trials on the first of this search's draws, with any tolerances."""
        return [totals / self._scales[: len(totals)] for totals in self.runner.totals(trials, self.k)]

    def _climb(self, kinds: Sequence[type[Procedure]]) -> None:
        """Try the neighbours of each procedure's best settings, until none of them is better."""
        for move in range(_MOST_MOVES):
            tips = [
                min((each for each in self.scores if type(each) is kind), key=self._first) for kind in kinds
            ]
            # The best published procedure is reported too, so ours must not make those look hopeless.
            published = [self._first(tip) for tip in tips if tip.published]
            bar = _HOPELESS * min(published) if move and published else np.inf
            self._try([each for tip in tips if self._first(tip) <= bar for each in neighbours(tip)], blocks=1)

    def _first(self, procedure: Procedure) -> float:
        return self.scores[procedure][:BLOCK].mean()

    def _try(self, procedures: Iterable[Procedure], blocks: int) -> None:
        jobs = [
            (each, slice(first, first + BLOCK))
            for each in dict.fromkeys(procedures)
            for first in range(len(self.scores.get(each, ())), blocks * BLOCK, BLOCK)
        ]
        totals = self.runner.totals([(self.draws[rows], each) for each, rows in jobs], self.k)
        for (each, rows), costs in zip(jobs, totals, strict=True):
            self.scores[each] = np.append(self.scores.get(each, []), costs / self._scales[rows])

    def _rough_cost(self, procedure: Procedure) -> float:
        draws = self.draws[: BLOCK // 2]
        totals = (rough_costs_in(draws, procedure, self.k) * draws.weights).sum(axis=1)
        return float((totals / self._scales[: len(draws)]).sum())
