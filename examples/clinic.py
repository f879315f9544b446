"""A walk-in clinic, for `feascore run examples/clinic.toml examples/clinic.py`. It needs SimPy.

Patients arrive at random all day and queue for a nurse. Each has only so much patience, and leaves unseen when
it runs out. Which staffing keeps the wait short without leaving the nurses idle?

Run as a script, it writes the example files of replications to the current folder.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import simpy

DAY = 720  # minutes for which the doors are open
BETWEEN_ARRIVALS = 3.0  # mean minutes
PATIENCE = 15.0  # mean minutes


@dataclass(frozen=True)
class Staffing:
    nurses: int
    visit: float = 12.0  # mean minutes


SYSTEMS = {
    "3 nurses": Staffing(3),
    "3 nurses + assistant": Staffing(3, visit=9.5),
    "4 nurses": Staffing(4),
    "4 nurses + assistant": Staffing(4, visit=9.5),
    "5 nurses": Staffing(5),
    "6 nurses": Staffing(6),
}


def simulate(staffing: Staffing, rng: np.random.Generator) -> dict[str, float]:
    """One day: the mean minutes spent in the queue, and the share of the nurses' day spent on visits."""
    clinic = simpy.Environment()
    nurses = simpy.Resource(clinic, staffing.nurses)
    waits, visits = [], []

    def patient(patience: float, visit: float) -> Iterator[simpy.Event]:
        arrival = clinic.now
        with nurses.request() as turn:
            yield turn | clinic.timeout(patience)
            waits.append(clinic.now - arrival)
            if turn.triggered:
                visits.append(visit)
                yield clinic.timeout(visit)

    def door() -> Iterator[simpy.Event]:
        # Everything about a patient is drawn on arrival, so common random numbers give the same patients.
        while clinic.now < DAY:
            clinic.process(patient(rng.gamma(4, PATIENCE / 4), rng.gamma(4, staffing.visit / 4)))
            yield clinic.timeout(rng.exponential(BETWEEN_ARRIVALS))

    clinic.process(door())
    clinic.run()
    return {"wait": float(np.mean(waits)), "busy": sum(visits) / (staffing.nurses * DAY)}


def write_replications(path: Path, replications: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["system", "replication", "wait", "busy"])
        for label, staffing in SYSTEMS.items():
            for replication in range(1, replications + 1):
                day = simulate(staffing, rng)
                writer.writerow([label, replication, f"{day['wait']:.3f}", f"{day['busy']:.4f}"])


if __name__ == "__main__":
    write_replications(Path("clinic.csv"), replications=40, seed=1)
    write_replications(Path("clinic_pilot.csv"), replications=20, seed=2)
