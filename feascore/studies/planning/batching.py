"""The smallest batch that restores the guarantee, found by resampling the pilot's shape on the tolerance edge."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from feascore.montecarlo.simulation import Simulation
from feascore.procedures import Procedure
from feascore.procedures.constants import error_per_system
from feascore.procedures.rule import FEASIBLE, INFEASIBLE
from feascore.scenarios import KnownProblem
from feascore.scenarios.base import draw
from feascore.scenarios.resampled import Pools, Resampled
from feascore.studies.planning.candidates import first_stage
from feascore.studies.planning.pilot import Pilot
from feascore.studies.planning.runner import Runner
from feascore.studies.planning.shapes import Shape, batch_pool
from feascore.studies.planning.worlds import effort

BATCHES = (
    1,
    2,
    3,
    5,
    7,
    10,
    15,
    20,
    30,
    40,
    50,
    75,
    100,
    150,
    200,
    300,
    500,
    1000,
    2000,
    5000,
    10_000,
    50_000,
)

_RAREST = 1e-3  # a rarer error takes too long to count, so its batch is extrapolated
_ERRORS = 48  # expected in a full test, if the guarantee just holds
_NOISY_ENOUGH = 25  # a variance, in squared tolerances
_MOST_CONSTRAINTS = 4
_NEARLY_NORMAL = 0.01  # squared skewness, and excess kurtosis


def batched(procedure: Procedure, shapes: Sequence[Shape], k: int, s: int, runner: Runner) -> Procedure:
    """The procedure with the smallest batch, from its own on, at which its decisions are correct often enough."""
    if not shapes:
        return procedure
    test = _Test(procedure, shapes[:_MOST_CONSTRAINTS], k, min(s, _MOST_CONSTRAINTS), runner)
    failed, stride = BATCHES.index(procedure.batch) - 1, 1
    while failed + stride < len(BATCHES) - 1 and not test.holds(BATCHES[failed + stride]):
        failed, stride = failed + stride, 2 * stride
    last = min(failed + stride, len(BATCHES) - 1)
    return replace(procedure, batch=BATCHES[bisect_left(BATCHES, True, failed + 1, last, key=test.holds)])


def sampled_pilot(scenario: KnownProblem, outputs: np.ndarray, rng: np.random.Generator) -> Pilot:
    """Replications of a scenario's hardest systems, to show its shape."""
    hardest = np.argsort(-effort(scenario.excesses, scenario.sd_values, scenario.tolerances), kind="stable")[
        :20
    ]
    source, blocks = scenario.source(), np.empty((len(hardest), scenario.s, 4000))
    for system, block in zip(hardest, blocks, strict=True):
        draw(source, int(system), rng, block, block.shape[1])
    signs, thresholds = np.array([(each.sign, each.threshold) for each in scenario.constraints]).T
    values = blocks.transpose(0, 2, 1) * signs + thresholds
    return Pilot(list(values[..., np.unique(outputs, return_index=True)[1]]), len(hardest))


class _Test:
    """One desirable system on the edge of every odd constraint, and an unacceptable one for each of the worst."""

    def __init__(self, procedure: Procedure, shapes: Sequence[Shape], k: int, s: int, runner: Runner) -> None:
        self._shapes, self._s, self._runner = shapes, s, runner
        allowed = error_per_system(procedure.alpha, k, procedure.independent)
        self._allowed = max(allowed, _RAREST)
        # A long tail distorts an error of size a by a term in (ln a)² / batch.
        self._beyond = (np.log(allowed) / np.log(self._allowed)) ** 2
        self._procedure = replace(procedure, alpha=self._allowed, batch=1)
        # A finer tolerance makes errors hardly likelier, once the paths run well past the first stage.
        self._noisiest = np.sqrt(max(_NOISY_ENOUGH, first_stage(self._procedure)))

    def holds(self, batch: int) -> bool:
        scenario = self._scenario(batch)
        pools = scenario.source().values
        if max((pools**3).mean(axis=1) ** 2 + np.abs((pools**4).mean(axis=1) - 3) / 10) < _NEARLY_NORMAL:
            return True  # the guarantee applies; chance alone would otherwise go on raising the batch
        wrong = np.where(np.arange(scenario.k) == 0, INFEASIBLE, FEASIBLE)
        job = (
            partial(Simulation, scenario, self._procedure, k=1),
            max(500, round(_ERRORS / self._allowed / 16)),
        )
        errors, expected = np.zeros(scenario.k), 0.0
        for parts in (2, 4, 10):
            outcomes = self._runner.sure_outcomes([job] * parts)
            errors += sum((each.verdicts == wrong).sum(axis=0) for each in outcomes)
            expected += self._allowed * job[1] * parts
            if (
                abs(np.sqrt(errors.max()) - np.sqrt(expected)) > 1.3
            ):  # a square root's standard error is a half
                break
        return bool(errors.max() <= expected)

    def _scenario(self, batch: int) -> Resampled:
        """In units of each tolerance. Constraints that are not on trial are met by a constant."""
        rng, shapes = self._runner.rng(), self._shapes
        cells = [(0, index, -1.0, shape.desirable) for index, shape in enumerate(shapes)]
        cells += [(1 + index, index, 1.0, shape.unacceptable) for index, shape in enumerate(shapes[:2])]
        size = (cells[-1][0] + 1, self._s)
        excesses, scales, choices, pools = (
            np.full(size, -1.0),
            np.zeros(size),
            np.zeros(size, dtype=np.int64),
            [],
        )
        for number, (system, index, side, edge) in enumerate(cells):
            excesses[system, index], choices[system, index] = side, number
            scales[system, index] = min(
                edge.sd / np.sqrt(batch) / shapes[index].constraint.tolerance, self._noisiest
            )
            pools.append(batch_pool(edge.pool, max(1, int(batch / edge.caution / self._beyond)), rng))
        return Resampled(Pools(excesses, scales, np.array(pools), choices), np.ones(self._s))
