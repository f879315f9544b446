"""What is known of an objective before the study: its means, its noise and its shape."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from feascore.diagnostics.normality import shapes_of
from feascore.objective import Objective
from feascore.planning.clusters import pick
from feascore.planning.pilot_summary import PilotSummary
from feascore.planning.pools import OddOutput, odd_outputs, outputs_of
from feascore.problem import Constraint
from feascore.procedures.selection import difference

_SPREADS = 24  # on a grid from far below the tolerance to far above the pilot's range


@dataclass(frozen=True, eq=False)
class Goal:
    """An entry a system, signed so that lower is better.

    `errors` are the standard errors of `means`: 0 if these are known, and infinite outside the pilot. `sds`
    count only the noise that two systems do not share, and `pool` is its shape. `odd` is empty unless the
    differences between systems are not normal.
    """

    objective: Objective
    means: np.ndarray
    errors: np.ndarray
    sds: np.ndarray
    odd: Sequence[OddOutput] = ()

    @property
    def pool(self) -> np.ndarray:
        return outputs_of([Constraint("objective", at_most=0, tolerance=1)], self.odd).pools[0]

    def draw(self, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """True means for these systems, a row a world: normal about a centre, with a spread that is unknown."""
        means, errors = self.means[members], self.errors[members]
        if not self.errors.any():
            return means
        seen, unit = np.isfinite(self.errors), self.objective.tolerance or 1.0
        estimates, noises = (
            (self.means[seen] - self.means[seen].min()) / unit,
            (self.errors[seen] / unit) ** 2,
        )
        widest = 4 * max(estimates.max(), np.sqrt(noises.max()), 1)
        variances = np.geomspace(0.25, widest, _SPREADS)[:, np.newaxis] ** 2
        precisions = 1 / (variances + noises)
        total = precisions.sum(axis=1)
        centres = precisions @ estimates / total
        fits = (np.log(precisions) - precisions * (estimates - centres[:, np.newaxis]) ** 2).sum(axis=1)
        chosen = pick(np.tile((fits - np.log(total)) / 2, (len(members), 1)), rng)
        centre = (centres[chosen] + rng.standard_normal(len(members)) / np.sqrt(total[chosen]))[:, np.newaxis]
        trust = variances[chosen] / (variances[chosen] + (errors / unit) ** 2)
        own = (means - self.means[seen].min()) / unit
        spreads = np.sqrt((1 - trust) * variances[chosen])
        return unit * (centre + trust * (own - centre) + spreads * rng.standard_normal(members.shape))


def known_goal(objective: Objective, labels: Sequence[Hashable]) -> Goal:
    return Goal(objective, objective.sign * objective.values_of(labels), *np.zeros((2, len(labels))))


def given_goal(
    objective: Objective, means: np.ndarray, sds: np.ndarray, samples: Sequence[np.ndarray]
) -> Goal:
    """From a scenario. `samples` shows the output's shape, and is empty if that is normal."""
    return Goal(
        objective, objective.sign * means, np.zeros(len(means)), sds, _odd_differences(objective, samples)
    )


def piloted_goal(objective: Objective, samples: Sequence[np.ndarray], k: int) -> Goal:
    """Each system's noise is taken from its differences with its neighbour in rank, which drops what they share."""
    signed = [objective.sign * values for values in samples]
    means = np.array([values.mean() for values in signed])
    order, noises = np.argsort(means, kind="stable"), list(signed)
    for system, neighbour in zip(order, [*order[1:], *order[-2:-1]], strict=False):
        if len(paired := _differences(signed[system], signed[neighbour])) > 1:
            noises[system] = paired / np.sqrt(2)
    summary = PilotSummary([each[:, np.newaxis] for each in noises], k, objective.columns, [None])
    sds, unseen = np.sqrt(summary.variances.estimates[:, 0]), (0, k - len(samples))
    errors = np.pad(sds[: len(samples)] / np.sqrt(list(map(len, samples))), unseen, constant_values=np.inf)
    odd = _odd_differences(objective, [signed[system] for system in order])
    return Goal(objective, np.pad(means, unseen, "mean"), errors, sds, odd)


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[: len(second)] - second[: len(first)]


def _odd_differences(objective: Objective, samples: Sequence[np.ndarray]) -> list[OddOutput]:
    """The adviser judges the differences behind a choice, so a plan does too. Pairs share no system."""
    pairs = [_differences(*pair)[:, np.newaxis] for pair in list(pairwise(samples))[::2]]
    shapes = shapes_of(pairs, [difference(objective.columns[0])])
    return odd_outputs([shape for shape in shapes if len(shape.varied)])
