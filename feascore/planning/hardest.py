"""The costliest means that a search finds, given only the variances. It is not a proven bound."""

from dataclasses import replace
from itertools import product

import numpy as np

from feascore.planning.contests import all_tied
from feascore.planning.goal import Goal
from feascore.planning.runner import Runner
from feascore.planning.worlds import Belief, Worlds
from feascore.problem import excess
from feascore.procedures import Procedure

_OFFSETS = (0.0, 0.2, 0.4, 0.7)  # inside the threshold, in tolerances
_OUTSIDE = (-1.0,)  # tried too without normality: a long tail can make the wrong side the slow one
_FINALISTS = 3  # neighbouring offsets differ by less than the noise of a first trial
_HEAT, _FINAL, _FRESH = slice(0, 8), slice(8, 40), 4  # worlds; and repeats of the final's for the estimate


def hardest_case(
    belief: Belief, goal: Goal | None, procedure: Procedure, runner: Runner
) -> tuple[float, float]:
    """Its mean cost and standard error.

    With an objective, every system may need a verdict, or all may tie for the best; the dearer of the two counts.
    """
    cases = [_hardest_verdicts(belief, procedure, runner)] if belief.is_constrained else []
    if goal and goal.objective.tolerance:
        ties = all_tied(belief, goal, _HEAT.stop, runner.rng())
        cases.append(_mean_cost([ties[_HEAT]] * _FRESH, procedure, belief.k, runner))
    return max(cases)


def _hardest_verdicts(belief: Belief, procedure: Procedure, runner: Runner) -> tuple[float, float]:
    """Each system's noisiest outputs sit at one offset, and the rest far inside."""
    rng = runner.rng()
    sample = belief.copies(np.zeros_like(belief.sds), _FINAL.stop, rng)
    sample = sample.thinned(belief.slots, rng)
    counts = np.unique(np.geomspace(1, belief.columns.max() + 1, 5).round().astype(int))
    offsets = _OFFSETS if procedure.needs_normal else _OFFSETS + _OUTSIDE
    cases = [_placed(belief, sample, count, offset) for count, offset in product(counts, offsets)]
    for rows, kept in ((_HEAT, _FINALISTS), (_FINAL, 1)):
        totals = runner.totals([(case[rows], procedure) for case in cases], belief.k)
        cases = [cases[index] for index in np.argsort([-each.mean() for each in totals])[:kept]]
    return _mean_cost([cases[0][_FINAL]] * _FRESH, procedure, belief.k, runner)


def _mean_cost(parts: list[Worlds], procedure: Procedure, k: int, runner: Runner) -> tuple[float, float]:
    fresh = np.concatenate(runner.totals([(part, procedure) for part in parts], k))
    if not np.isfinite(fresh).all():
        return np.inf, np.nan
    return float(fresh.mean()), float(fresh.std(ddof=1) / np.sqrt(len(fresh)))


def _placed(belief: Belief, sample: Worlds, count: int, offset: float) -> Worlds:
    leads = [_lead(belief, output) for output in range(belief.columns.max() + 1)]
    constraints = [belief.constraints[index] for index in leads]
    means = np.array([each.threshold - each.sign * offset * each.epsilon for each in constraints])
    ranks = np.argsort(np.argsort(-(sample.sds / belief.tolerances)[..., leads], kind="stable"))
    near = (ranks < count)[..., belief.columns]
    excesses = np.where(near, excess(means[belief.columns], belief.constraints), -belief.tolerances)
    placed = replace(sample, excesses=excesses).possible()
    return replace(placed, sds=np.where(near, placed.sds, 0.0))


def _lead(belief: Belief, output: int) -> int:
    """Of the constraints on one output, the tightest whose threshold meets the others."""
    indices = np.flatnonzero(belief.columns == output)
    sharing = [belief.constraints[index] for index in indices]
    breaks = [(excess(np.array(each.threshold), sharing) > 0).any() for each in sharing]
    return int(indices[np.lexsort((belief.tolerances[indices], breaks))[0]])
