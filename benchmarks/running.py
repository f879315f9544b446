"""`run` against a bare loop on a trivial model, and two workers against none on a 5 ms model."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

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


def seconds(work: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    work()
    return clock() - start


def overhead(work: Callable[[], object]) -> float:
    pairs = [(seconds(work, time.process_time), seconds(bare_loop, time.process_time)) for _ in range(3)]
    return min(ours for ours, _ in pairs) / min(bare for _, bare in pairs)


def with_journal(study: Callable[..., object]) -> None:
    with TemporaryDirectory() as folder:
        study(journal=Path(folder) / "journal.db")


def show(case: str, ratio: float, target: str, met: bool) -> None:
    print(f"{case:<52}{ratio:5.2f}x   target {target}   {'met' if met else 'MISSED'}")


def main() -> None:
    for procedure in (fc.IZE(), fc.Mixture()):
        for k in (1, 20):
            study = partial(fc.run, trivial, range(k), CONSTRAINTS, procedure, seed=1, budget=TRIVIAL_CALLS)
            assert study().observations == TRIVIAL_CALLS
            for case, work in (("", study), (", journal", partial(with_journal, study))):
                ratio = overhead(work)
                name = f"Time over a bare loop: {procedure.title}, k = {k}{case}"
                show(name, ratio, f"at most {OVERHEAD_TARGET}x", ratio <= OVERHEAD_TARGET)
    for k in (1, 20):
        study = partial(fc.run, slow, range(k), CONSTRAINTS, fc.IZE(), seed=1, budget=SLOW_CALLS)
        ratio = seconds(study, time.perf_counter) / seconds(partial(study, workers=2), time.perf_counter)
        name = f"Speed-up of two workers, start included: k = {k}"
        show(name, ratio, f"at least {SPEED_UP_TARGET}x", ratio >= SPEED_UP_TARGET)


if __name__ == "__main__":
    main()
