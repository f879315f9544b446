"""Sample paths of one constraint, each followed by every procedure."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from feascore import limits
from feascore.errors import InputError
from feascore.montecarlo.evaluation import share_interval
from feascore.montecarlo.experiments.alone import Place
from feascore.montecarlo.experiments.together import block_sizes, decide, decide_many, rough_lengths
from feascore.montecarlo.outcomes import Outcomes
from feascore.montecarlo.simulation import stream
from feascore.montecarlo.tally import wrong_verdicts
from feascore.procedures import Procedure
from feascore.procedures.monitor import PreparedProcedure, Trace
from feascore.procedures.rule import FEASIBLE
from feascore.scenarios import Scenario
from feascore.scenarios.shapes import draws
from feascore.validation import seed_or_fresh, whole


@dataclass(frozen=True, kw_only=True)
class Paths:
    """The numbered paths that a seed gives, of outputs with this mean, standard deviation and shape.

    >>> import feascore as fc
    >>> place = Place(k=1, tolerances=(0.1,))
    >>> paths = Paths(place=place, procedures=(fc.FB(), fc.IZR()), mean=0.5, sd=1, seed=1)
    >>> paths.truth, [trace.verdict for trace in paths.traces()]
    ('unacceptable', [-1, -1])
    """

    place: Place
    procedures: tuple[Procedure, ...]
    mean: float  # from the threshold; negative is good
    sd: float
    seed: int
    shape: str = "normal"  # one of SHAPES

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", seed_or_fresh(self.seed))
        if not self.rough_length <= limits.DRAWN_PATH:
            _refuse_length(f"about {self.rough_length:.1e}")

    @cached_property
    def rough_length(self) -> float:
        narrowed = [self.place.narrowed(procedure) for procedure in self.procedures]
        return float(rough_lengths(self._scenario, narrowed)[0])

    @property
    def truth(self) -> str:
        return str(self._scenario.classes[0])

    @property
    def wrong_verdict(self) -> int:
        return int(wrong_verdicts(self._scenario.classes)[0])

    def outputs(self, number: int, count: int) -> np.ndarray:
        """The first `count` replications of a path."""
        if count > limits.DRAWN_PATH:
            _refuse_length(f"{count:,}")
        return self._drawn(stream(self.seed, number), count)

    def traces(self, number: int = 0) -> list[Trace]:
        """What each procedure makes of a path, which goes on until the last of them has stopped."""
        monitors = decide(self._referees, self.blocks(number, limits.DRAWN_PATH))
        outputs = self.outputs(number, max(monitor.used for monitor in monitors))
        return [prepared.trace(0, outputs) for prepared in self._referees]

    def outcomes(self, count: int) -> Generator[tuple[float, Outcomes | None]]:
        """The share of the first `count` paths done, and how those end: a row a procedure, a column a path."""
        draws = np.full(whole("The number of paths", count, 1, limits.PATHS), self.rough_length)
        with closing(decide_many(self._referees, self.blocks, draws)) as steps:
            for outcomes in steps:
                done = outcomes.verdicts.shape[1]
                yield done / count, outcomes if done else None

    def summary(self, outcomes: Outcomes) -> pd.DataFrame:
        """By procedure: the mean observations with their standard error, and the wrong decisions."""
        stops, count = pd.DataFrame(outcomes.replications), outcomes.verdicts.shape[1]
        wrong = (outcomes.verdicts == self.wrong_verdict).sum(axis=1)
        low, high = np.transpose([share_interval(hits, count) for hits in wrong])
        columns = {
            "procedure": [procedure.marked_title() for procedure in self.procedures],
            "paths": count,
            "obs": stops.mean(axis=1),
            "obs_se": stops.sem(axis=1),
            "feasible": (outcomes.verdicts == FEASIBLE).sum(axis=1),
            "wrong": wrong,
            "share_wrong_low": low,
            "share_wrong_high": high,
        }
        return pd.DataFrame(columns)

    @cached_property
    def _scenario(self) -> Scenario:
        return self.place.scenario([self.mean], self.sd)

    @cached_property
    def _referees(self) -> Sequence[PreparedProcedure]:
        return [self.place.prepared(procedure) for procedure in self.procedures]

    def _drawn(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.mean + self.sd * draws(self.shape, rng, count)

    def blocks(self, number: int, most: float = np.inf) -> Iterator[np.ndarray]:
        """A path's replications in growing blocks, refusing to go past `most`."""
        rng, drawn = stream(self.seed, number), 0
        for size in block_sizes():
            if drawn > most:
                _refuse_length(f"more than {most:,}")
            yield self._drawn(rng, size)[:, np.newaxis]
            drawn += size


def _refuse_length(length: str) -> NoReturn:
    raise InputError(
        f"This path is too long to draw: it takes {length} replications, and the limit is {limits.DRAWN_PATH:,}. "
        "Raise the tolerance or n0, lower σ, or move the mean away from the threshold."
    )
