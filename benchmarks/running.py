"""`run` against a bare loop on a trivial model, and two workers against none on a 5 ms model."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from report import against_target, best_seconds

import feascore as fc

OVERHEAD_TARGET, SPEED_UP_TARGET = 2.0, 1.7
TRIVIAL_CALLS, SLOW_CALLS = 30_000, 3_000

# Every mean is on its threshold and the tolerance is tiny, so a run lasts as long as its budget.
CONSTRAINTS = [
    fc.Constraint("wait", at_most=0, tolerance=1e-4),
    fc.Constraint("cost", at_most=0, tolerance=1e-4),
]


def trivial(system: int, rng: np.random.Generator) -> dict[str, float]:
    return {"wait": rng.normal(), "cost": rng.normal()}


def slow(system: int, rng: np.random.Generator) -> dict[str, float]:
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        pass
    return trivial(system, rng)


def bare_loop() -> None:
    for replication in range(TRIVIAL_CALLS):
        trivial(0, np.random.default_rng(replication))


def with_journal(study: Callable[..., object]) -> None:
    with TemporaryDirectory() as folder:
        study(journal=Path(folder) / "journal.db")


def main() -> None:
    warnings.simplefilter("ignore", fc.AssumptionWarning)  # of the tiny tolerance
    for procedure in (fc.IZE(), fc.Mixture()):
        for k in (1, 20):
            study = partial(fc.run, trivial, range(k), CONSTRAINTS, procedure, seed=1, budget=TRIVIAL_CALLS)
            assert study().observations == TRIVIAL_CALLS
            for case, work in (("", study), (", journal", partial(with_journal, study))):
                ours, bare = best_seconds(work, bare_loop)
                name = f"Time over a bare loop: {procedure.title}, k = {k}{case}"
                against_target(name, ours / bare, at_most=OVERHEAD_TARGET)
    for k in (1, 20):
        study = partial(fc.run, slow, range(k), CONSTRAINTS, fc.IZE(), seed=1, budget=SLOW_CALLS)
        one, two = best_seconds(study, partial(study, workers=2), rounds=1)
        against_target(
            f"Speed-up of two workers, start included: k = {k}", one / two, at_least=SPEED_UP_TARGET
        )


if __name__ == "__main__":
    main()
