"""One run over all the systems of a scenario, with every procedure reading the same observations."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd

from feascore import limits
from feascore.montecarlo.experiments.together import block_sizes, decide_many, rough_lengths
from feascore.montecarlo.simulation import stream
from feascore.montecarlo.tally import wrong_verdicts
from feascore.problem import Constraint
from feascore.procedures import Procedure
from feascore.procedures.monitor import PreparedProcedure
from feascore.procedures.rule import DECISIONS
from feascore.scenarios import KnownProblem
from feascore.scenarios.known import draw
from feascore.validation import refuse, seed_or_fresh


@dataclass(frozen=True, repr=False, eq=False)
class Race:
    """The arrays have a row a procedure and a column a system."""

    procedures: tuple[Procedure, ...]
    systems: pd.Index
    classes: np.ndarray
    replications: np.ndarray
    verdicts: np.ndarray

    @property
    def wrong(self) -> np.ndarray:
        return self.verdicts == wrong_verdicts(self.classes)

    @property
    def table(self) -> pd.DataFrame:
        columns = {"truth": self.classes}
        for procedure, verdicts, counts in zip(
            self.procedures, self.verdicts, self.replications, strict=True
        ):
            columns[f"{procedure.marked_title()} decision"] = np.array([DECISIONS[each] for each in verdicts])
            columns[f"{procedure.marked_title()} observations"] = counts
        return pd.DataFrame(columns, index=self.systems)

    def __repr__(self) -> str:
        totals = zip(self.procedures, self.replications.sum(axis=1), strict=True)
        return f"<Race: {', '.join(f'{procedure.title} {total:,}' for procedure, total in totals)}>"


def race(
    scenario: KnownProblem, procedures: Sequence[Procedure], *, seed: int
) -> Generator[tuple[float, Race | None]]:
    """Run each procedure once. Yields the share done, and at last the race. Closing stops the work.

    >>> import feascore as fc
    >>> *_, (_, run) = race(fc.benchmark(k=3, d=0.5), [fc.FB(), fc.IZE()], seed=1)
    >>> run.verdicts.tolist()
    [[1, -1, -1], [1, -1, -1]]
    """
    if scenario.k > limits.RACE_SYSTEMS:
        refuse("The number of systems in a race, k,", scenario.k, f"at most {limits.RACE_SYSTEMS:,}")
    seed, source = seed_or_fresh(seed), scenario.source()
    # A scenario draws excesses, so the referees see every constraint as "at most 0".
    centred = [Constraint(each.name, at_most=0, tolerance=each.epsilon) for each in scenario.constraints]
    referees = [PreparedProcedure(procedure, centred, scenario.k) for procedure in procedures]

    def blocks_of(system: int) -> Iterator[np.ndarray]:
        rng = stream(seed, system)
        for size in block_sizes():
            block = np.empty((scenario.s, size))
            draw(source, system, rng, block, size)
            yield block.T

    draws = rough_lengths(scenario, procedures) * scenario.s * scenario.draw_cost
    with closing(decide_many(referees, blocks_of, draws)) as steps:
        for outcomes in steps:
            yield outcomes.verdicts.shape[1] / scenario.k, None
    replications = outcomes.replications.astype(np.int64)
    yield 1.0, Race(tuple(procedures), scenario.systems, scenario.classes, replications, outcomes.verdicts)
