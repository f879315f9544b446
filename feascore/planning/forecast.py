"""What one procedure will cost, from whole studies that played no part in choosing it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from feascore.errors import InputError
from feascore.montecarlo.choosing import SelectionSimulation
from feascore.montecarlo.simulation import Simulation
from feascore.planning.contests import contests_of
from feascore.planning.inputs import Inputs
from feascore.planning.posterior import PilotBelief
from feascore.planning.runner import Runnable, Runner, simulation_of
from feascore.planning.worlds import KnownBelief, Worlds
from feascore.procedures import Procedure

_PARTS = 20  # pieces of work, and the fewest studies behind an estimate
_SYSTEM_RUNS = 1000  # for each of a belief's slots
_FEWEST_WORLDS = 256  # so that each end of a range rests on a dozen
_STEP_WORK, _MOST_STEP_WORK = 4e8, 6e9  # normal draws that are worth spending, and that can be borne

# benchmarks/planning.py measures how often the range that these give holds the truth.
_CORE, _LOWEST_TOP, _MARGIN = 0.8, 0.87, 0.23
_LONG_TAIL_MARGIN = 0.5  # a pilot says less of the means and variances of outputs that are not normal


@dataclass(frozen=True, eq=False)
class Forecast:
    """A procedure's cost in replications. `obs_se` is the simulation's error alone."""

    procedure: Procedure
    obs: float
    obs_se: float
    totals: np.ndarray = field(repr=False)  # equally likely costs of the whole study
    shares: np.ndarray = field(repr=False)  # of the cost, by system
    exact: bool = field(repr=False)  # False if simpler outputs stood in for the real ones

    @property
    def obs_range(self) -> tuple[float, float]:
        low, high = np.quantile(self.totals, [0.05, 0.95], method="weibull")
        return min(float(low), self.obs), max(float(high), self.obs)

    def chance_within(self, budget: float) -> float:
        return float((self.totals <= budget).mean())


def forecasts_of(
    inputs: Inputs, procedures: Sequence[Procedure], hardest: float, runner: Runner
) -> list[Forecast]:
    """The first procedure is the one that matters most, and `hardest` is its hardest case."""
    belief, best = inputs.belief, procedures[0]
    if not inputs.from_pilot:
        return [_known(inputs, each, runner, 1 if each == best else 0.5) for each in procedures]
    count = int(np.clip(_SYSTEM_RUNS * belief.slots / belief.k, _FEWEST_WORLDS, 4 * _FEWEST_WORLDS))
    if inputs.goal:
        worlds: Worlds = contests_of(belief, inputs.goal, _FEWEST_WORLDS, runner.rng())
    else:
        worlds = belief.worlds(count, runner.rng())
    return [
        _from_pilot(inputs, worlds, each, hardest if each == best else np.inf, runner) for each in procedures
    ]


def _known(inputs: Inputs, procedure: Procedure, runner: Runner, effort: float) -> Forecast:
    """The mean cost, and the spread of single studies about it."""
    belief, goal = inputs.belief, inputs.goal
    assert isinstance(belief, KnownBelief)
    runs = effort * 1.5 * _SYSTEM_RUNS * belief.slots / belief.k
    whole = belief.worlds(1, runner.rng(), lambda _: (np.arange(belief.k), np.ones(belief.k)))
    parts, builds = [whole] * _PARTS, list[Callable[[], Runnable]]()
    if (scenario := belief.scenario) is not None:
        real = partial(SelectionSimulation, objective=goal.objective) if goal else Simulation
        builds = [partial(real, scenario, procedure, is_guess=True)] * _PARTS
    if not (exact := bool(builds) and _step_work(builds[0]) * _PARTS <= _MOST_STEP_WORK):
        parts = [
            contests_of(belief, goal, 1, runner.rng())
            if goal
            else runner.affordable(whole, procedure, belief.k, _STEP_WORK / _PARTS)
            for _ in range(_PARTS)
        ]
        builds = [partial(simulation_of, part, procedure, belief.k) for part in parts]
    if work := _step_work(builds[0]):
        runs = min(runs, effort * _STEP_WORK / work)
    outcomes = runner.sure_outcomes([(build, max(1, round(runs / _PARTS))) for build in builds])
    costs = [each.replications * part.weights for each, part in zip(outcomes, parts, strict=True)]
    totals = np.concatenate([each.sum(axis=1) for each in costs])
    members = np.concatenate([part.members[0] for part in parts])
    shares = (
        np.bincount(members, np.concatenate([each.sum(axis=0) for each in costs]), belief.k) / totals.sum()
    )
    error = totals.std(ddof=1) / np.sqrt(len(totals))
    return Forecast(procedure, float(totals.mean()), float(error), totals, shares, exact)


def _from_pilot(
    inputs: Inputs, worlds: Worlds, procedure: Procedure, hardest: float, runner: Runner
) -> Forecast:
    """The median cost over the worlds, and the spread of single studies over them all."""
    belief = inputs.belief
    runs = -(-24 // belief.k)  # enough that a world's mean cost is not mostly luck
    worlds = runner.affordable(worlds, procedure, belief.k, _STEP_WORK / len(worlds) / runs)
    correlation = belief.correlation
    build = partial(simulation_of, procedure=procedure, k=belief.k)
    size = -(-len(worlds) // _PARTS)
    parts = [worlds[first : first + size] for first in range(0, len(worlds), size)]
    exact = correlation is None or (
        procedure.needs_normal
        and not inputs.goal
        and runs * sum(_step_work(partial(build, part, correlation=correlation)) for part in parts)
        <= _STEP_WORK
    )
    jobs = [(partial(build, part, correlation=correlation if exact else None), runs) for part in parts]
    counts = np.concatenate([each.replications for each in runner.sure_outcomes(jobs)], axis=1)
    costs = counts.reshape(runs, *worlds.weights.shape) * worlds.weights
    totals = costs.sum(axis=2)
    shares = (costs / totals[..., np.newaxis]).mean(axis=0) / len(worlds)
    margin = _LONG_TAIL_MARGIN if inputs.odd else _MARGIN
    # For a crowd on the threshold, the dearest worlds are as believable as any.
    top = 0.95 if isinstance(belief, PilotBelief) and belief.is_crowded else _LOWEST_TOP
    reach = 0.5 / np.sqrt(len(worlds))  # a median's standard error, in ranks
    below, middle, above = np.quantile(totals.mean(axis=0), [0.5 - 2 * reach, 0.5, 0.5 + 2 * reach])
    # The systems that take a first stage.
    started = 1 if inputs.goal and inputs.goal.objective.known else belief.k
    return Forecast(
        procedure,
        float(middle),
        float(above - below) / 4,
        calibrated(totals.ravel(), started * procedure.first_stage * procedure.batch, hardest, margin, top),
        np.bincount(worlds.members.ravel(), shares.ravel(), belief.k),
        exact,
    )


def calibrated(
    totals: np.ndarray, least: float, hardest: float, margin: float = _MARGIN, top: float = _LOWEST_TOP
) -> np.ndarray:
    """Stretch each side of the median, so that the middle 90% are the densest stretch of totals plus a margin.

    The model of the means is never quite right. A long tail of dear worlds is mostly its own making, so it
    is drawn in, but not below the quantile `top`.
    A tail of cheap ones is kept. The margin alone never reaches past the hardest case.
    """
    logs = np.sort(np.log(totals))
    median, width = np.median(logs), int(_CORE * len(logs))
    start = np.argmin(logs[width:] - logs[:-width])
    core = np.abs(logs[[start, start + width]] - median)
    core[1] = max(core[1], np.quantile(logs, top) - median)
    tails = np.abs(np.quantile(logs, [0.05, 0.95], method="weibull") - median)
    farthest = max(tails[1], np.log(hardest - 1) - median)
    reach = np.clip(core + margin * np.tanh(core / _MARGIN), [tails[0], 0], [np.inf, farthest])
    below, above = np.divide(reach, tails, out=np.ones(2), where=tails > 0)
    return np.maximum(np.exp(median + (logs - median) * np.where(logs < median, below, above)).round(), least)


def _step_work(build: Callable[[], Runnable]) -> float:
    """Of one macro-replication, if it has to draw every observation."""
    try:
        simulation = build()
    except InputError:
        return np.inf
    return simulation.work if simulation.engine == "step" else 0.0
