"""What both engines report."""

from typing import NamedTuple

import numpy as np

from feascore.compiled import kernel
from feascore.procedures.rule import State


class Outcomes(NamedTuple):
    """How each system ended: a row a macro-replication, a column a system."""

    replications: np.ndarray
    verdicts: np.ndarray
    levels: np.ndarray  # the level that settled the system, from 0


def blank_outcomes(macro_reps: int, k: int) -> Outcomes:
    return Outcomes(*(np.zeros((macro_reps, k), dtype) for dtype in (float, np.int8, np.int8)))


@kernel
def record(outcomes: Outcomes, run: int, system: int, settling: State, batch: int) -> None:
    outcomes.replications[run, system] = settling.seen * batch
    outcomes.verdicts[run, system] = settling.verdict
    outcomes.levels[run, system] = settling.level
