"""Worlds with an objective. Each is simulated whole, since what one system costs depends on all the others."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from feascore.montecarlo.choosing import SelectionSimulation
from feascore.montecarlo.outcomes import Outcomes, blank_outcomes
from feascore.objective import Minimize, Objective
from feascore.planning.goal import Goal
from feascore.planning.pools import outputs_of
from feascore.planning.worlds import Belief, Worlds, effort, rough_costs_in
from feascore.problem import Constraint, span_of
from feascore.procedures import Procedure
from feascore.scenarios import KnownProblem
from feascore.scenarios.resampled import Resampled

_CONTENDERS, _OTHERS = 200, 50  # of a larger study, the costliest systems and a sample of the rest
_DRAWS = 150_000  # for one contest; a plan simulates a few thousand
_FAR = 1e6  # tolerances


@dataclass(frozen=True, kw_only=True)
class Contests(Worlds):
    """`values` are the objective's true means, and `tolerance` its tolerance, or None for known values.

    In a study without constraints, the one layer of `excesses` is a stand-in that every system meets.
    """

    ARRAYS = (*Worlds.ARRAYS, "values")

    values: np.ndarray
    tolerance: float | None
    goal: Goal
    is_constrained: bool

    def effort(self) -> np.ndarray:
        noises = self.goal.sds[self.members]
        return _effort(super().effort(), _feasible(self.excesses), self.values, noises, self.tolerance)

    def with_tolerances(self, factors: np.ndarray) -> Self:
        """The last factor is for the objective, if it has a tolerance."""
        return replace(
            super().with_tolerances(factors), tolerance=self.tolerance and self.tolerance * factors[-1]
        )

    def verdicts_only(self) -> Worlds:
        """Worlds that cost about what these contests spend on feasibility, and are far quicker to simulate.

        Only the best feasible system and the better ones need a verdict. The others take a first stage, or
        with known values nothing at all.
        """
        needed = self.values <= _best(_feasible(self.excesses), self.values)
        excesses = np.where(needed[..., np.newaxis], self.excesses, _FAR * self.tolerances)
        weights = self.weights * np.where(needed | (self.tolerance is not None), 1, 1e-9)
        sds = self.sds * needed[..., np.newaxis]
        return Worlds(excesses, sds, weights, self.members, self.tolerances, self.outputs).possible()


def contests_of(belief: Belief, goal: Goal, count: int, rng: np.random.Generator) -> Contests:
    worlds = belief.worlds(count, rng, partial(_roster, belief, goal))
    return _with_goal(worlds, belief, goal, goal.draw(worlds.members, rng))


def all_tied(belief: Belief, goal: Goal, count: int, rng: np.random.Generator) -> Contests:
    """Every system on its thresholds, and every objective the same."""
    worlds = belief.copies(np.zeros_like(belief.sds), count, rng, partial(_roster, belief, goal))
    return _with_goal(worlds, belief, goal, np.zeros(worlds.weights.shape))


def _with_goal(worlds: Worlds, belief: Belief, goal: Goal, values: np.ndarray) -> Contests:
    return Contests(
        **vars(worlds),
        values=values,
        tolerance=goal.objective.tolerance,
        goal=goal,
        is_constrained=belief.is_constrained,
    )


def _feasible(excesses: np.ndarray) -> np.ndarray:
    return np.asarray((excesses <= 0).all(axis=-1))


def _best(feasible: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(feasible, values, np.inf).min(axis=-1, keepdims=True)


def _effort(
    verdicts: np.ndarray,
    feasible: np.ndarray,
    values: np.ndarray,
    noises: np.ndarray,
    tolerance: float | None,
) -> np.ndarray:
    behind = (values - _best(feasible, values)).clip(0)
    if tolerance is None:
        return np.where(behind == 0, verdicts, 1e-9 / (1 + values.argsort().argsort()))
    covers = effort(behind[..., np.newaxis], np.sqrt(2) * noises[..., np.newaxis], np.array([tolerance]))
    return np.where(behind == 0, verdicts, covers)


def _roster(belief: Belief, goal: Goal, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """No system may come twice, as it would tie with itself."""
    if belief.k <= _CONTENDERS + _OTHERS:
        return np.arange(belief.k), np.ones(belief.k)
    excesses, errors = belief.estimates
    surely = _feasible(excesses + 2 * errors)
    sizes = _effort(
        effort(excesses, belief.sds, belief.tolerances),
        surely,
        goal.means,
        goal.sds,
        goal.objective.tolerance,
    )
    sizes[np.where(surely, goal.means, np.inf).argmin()] = np.inf
    order = np.argsort(-sizes, kind="stable")
    rest = belief.k - _CONTENDERS
    others = _CONTENDERS + ((rng.random() + np.arange(_OTHERS)) * rest / _OTHERS).astype(int)
    weights = np.repeat([1, rest / _OTHERS], [_CONTENDERS, _OTHERS])
    return np.append(order[:_CONTENDERS], order[others]), weights


class ContestsSimulation:
    """Like a `Simulation` of all the worlds' systems, one after another. Only its replications are filled in.

    Two shortcuts keep it quick. A procedure that needs normality draws its batch means directly. A long contest
    has its noise scaled down, and its replications beyond the first stage scaled up.
    """

    engine = "step"

    def __init__(self, contests: Contests, procedure: Procedure, k: int) -> None:
        contests, self._haste = contests.hastened(procedure, k)
        contests = replace(
            contests, goal=replace(contests.goal, sds=contests.goal.sds / np.sqrt(self._haste))
        )
        self._contests, self._k = contests, k
        self._batch = procedure.batch if procedure.needs_normal else 1
        self._procedure = replace(procedure, batch=procedure.batch // self._batch)
        clear = rough_costs_in(replace(contests[:1], sds=0 * contests.sds[:1]), self._procedure, k)
        lengths = contests.effort().sum(axis=1) / self._batch
        self._shares = (max(_DRAWS, 5 * np.median(clear) * clear.size) / lengths).clip(1e-100, 1)
        self.work = float((lengths * self._shares).sum() * (len(contests.tolerances) + 4))
        plain = [Constraint("y", at_most=0, tolerance=1)] * len(contests.tolerances)
        outputs = (
            outputs_of(plain, ()) if procedure.needs_normal else contests.outputs or outputs_of(plain, ())
        )
        self._s = s = len(plain) * contests.is_constrained
        self._constraints = [
            replace(c, tolerance=e) for c, e in zip(outputs.constraints, contests.tolerances, strict=True)
        ][:s]
        goal = replace(contests.goal, odd=()) if procedure.needs_normal else contests.goal
        self._pools = np.vstack([outputs.pools, goal.pool])
        self._choices = np.append(outputs.choices[:s], len(outputs.pools))

    def run(self, macro_reps: int, rng: np.random.Generator, cancelled: np.ndarray) -> Outcomes:
        worlds, systems = self._contests.weights.shape
        outcomes, first = blank_outcomes(macro_reps, worlds * systems), self._procedure.first_stage
        for world, share in enumerate(self._shares):
            if cancelled[0]:
                break
            counts = self._contest(world).run(macro_reps, rng, cancelled).replications
            scaled = np.minimum(counts, first) + (counts - first).clip(0) * self._haste / share
            outcomes.replications[:, world * systems : (world + 1) * systems] = scaled * self._batch
        return outcomes

    def _contest(self, world: int) -> SelectionSimulation:
        contests, s = self._contests, self._s
        values = contests.values[world] - contests.values[world].min()
        excesses = np.column_stack([contests.excesses[world, :, :s], values])
        sds = np.column_stack([contests.sds[world, :, :s], contests.goal.sds[contests.members[world]]])
        objective: Objective = (
            Minimize(dict(enumerate(values.tolist()))) if contests.tolerance is None else self._output()
        )
        drawn = s + len(objective.columns)
        scenario = Resampled(
            [*self._constraints, *objective.columns],
            excesses[:, :drawn],
            sds[:, :drawn] * np.sqrt(self._shares[world] / self._batch),
            self._pools,
            self._choices[:drawn],
        )
        return SelectionSimulation(_Entrants(scenario, s), self._procedure, objective, self._k)

    def _output(self) -> Objective:
        """Of its bounds only their width matters, since a contest sees only differences."""
        low, high = span_of(self._contests.goal.objective.bounds)
        return Minimize("objective", tolerance=self._contests.tolerance, bounds=(0, high - low))


class _Entrants(KnownProblem):
    """The first s outputs of a scenario; a further one is the objective."""

    def __init__(self, drawn: Resampled, s: int) -> None:
        super().__init__(
            pd.RangeIndex(drawn.k), drawn.constraints[:s], drawn.mean_values[:, :s], drawn.sd_values[:, :s]
        )
        self._drawn = drawn

    def with_output(self, column: Constraint) -> tuple[KnownProblem, int]:
        return self._drawn, self.s

    def source(self) -> object:
        return self._drawn.source()
