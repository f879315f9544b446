"""Several procedures on the same observations. The engines cannot do this: each draws its own."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial

import numpy as np

from feascore import limits
from feascore.errors import InputError
from feascore.montecarlo.costs import by_system, rough_costs
from feascore.montecarlo.outcomes import Outcomes, blank_outcomes
from feascore.montecarlo.threads import in_order
from feascore.procedures import Procedure
from feascore.procedures.monitor import Monitor, PreparedProcedure
from feascore.procedures.rule import OPEN
from feascore.scenarios import KnownProblem

_CHUNK_DRAWS = 1e6
_DRAWS_TO_START = 20_000  # setting up a system costs about as much as drawing this many numbers
_LARGEST_BLOCK = 16_384


def block_sizes() -> Iterator[int]:
    """Growing numbers of replications to draw, so that short paths waste few draws and long ones few calls."""
    size = 256
    while True:
        yield size
        size = min(2 * size, _LARGEST_BLOCK)


def rough_lengths(scenario: KnownProblem, procedures: Sequence[Procedure]) -> np.ndarray:
    """About how many replications of each system the slowest procedure needs."""
    return np.max([by_system(scenario.excesses, rough_costs(scenario, each)) for each in procedures], axis=0)


def decide(referees: Sequence[PreparedProcedure], blocks: Iterable[np.ndarray]) -> list[Monitor]:
    """Feed one system's replications to every procedure, until all have decided or the blocks run out."""
    monitors = [prepared.monitor() for prepared in referees]
    for block in blocks:
        for monitor in monitors:
            if monitor.verdict == OPEN:
                monitor.feed(block)
        if all(monitor.verdict != OPEN for monitor in monitors):
            break
    return monitors


def decide_many(
    referees: Sequence[PreparedProcedure],
    blocks_of: Callable[[int], Iterable[np.ndarray]],
    draws: np.ndarray,
) -> Generator[Outcomes]:
    """The systems decided so far, several times a second: a row a procedure and a column a system.

    `draws` is about how many numbers each system will take. Closing stops the work.
    """
    if not draws.sum() <= limits.PICTURE_DRAWS:
        raise InputError(
            f"This would draw about {draws.sum():.1e} numbers one by one, and the limit is {limits.PICTURE_DRAWS:.0e}. "
            "Ask for fewer, or raise the tolerance, n0 or alpha."
        )
    outcomes = blank_outcomes(len(referees), len(draws))

    def settle(systems: np.ndarray, cancelled: np.ndarray) -> int:
        for system in systems.tolist():
            for row, monitor in enumerate(decide(referees, _until(cancelled, blocks_of(system)))):
                outcomes.replications[row, system] = monitor.used
                outcomes.verdicts[row, system] = monitor.verdict
                outcomes.levels[row, system] = monitor.states["level"][monitor.settled_by or 0]
        return len(systems)

    chunk_numbers = np.cumsum(draws + _DRAWS_TO_START) // _CHUNK_DRAWS
    chunks = np.split(np.arange(len(draws)), np.flatnonzero(np.diff(chunk_numbers)) + 1)
    done = 0
    # One worker: much of this is Python, so more would only wait for each other.
    with closing(in_order((partial(settle, chunk) for chunk in chunks), 1)) as counts:
        for count in counts:
            done += count or 0
            yield Outcomes(*(table[:, :done] for table in outcomes))


def _until(cancelled: np.ndarray, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    for block in blocks:
        if cancelled[0]:
            return
        yield block
