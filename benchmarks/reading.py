"""Reading and checking a million rows, against pandas.read_csv on the same file."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from report import against_target, best_seconds

import feascore as fc

ROWS = 1_000_000
TARGET = 7.0
CONSTRAINTS = [
    fc.Constraint("wait", at_most=5, tolerance=0.2),
    fc.Constraint("served", at_least=0.9, tolerance=0.01),
]


def replications(systems: int) -> pd.DataFrame:
    rng, each = np.random.default_rng(1), ROWS // systems
    return pd.DataFrame(
        {
            "scenario": np.repeat([f"design {number}" for number in range(systems)], each),
            "replication": np.tile(np.arange(1, each + 1), systems),
            "wait": rng.normal(np.repeat(rng.uniform(3, 7, systems), each), 1).round(3),
            "served": rng.normal(0.92, 0.03, ROWS).round(4),
        }
    )


def sweep(table: pd.DataFrame) -> pd.DataFrame:
    """The same replications as NetLogo would write them."""
    design = pd.factorize(table["scenario"])[0]
    columns = {
        "[run number]": np.arange(1, ROWS + 1),
        "gates": design // 10,
        "rate": design % 10 / 10,
        "[step]": 500,
    }
    return pd.DataFrame(columns).join(table[["wait", "served"]])


def measure(name: str, table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False)
    works = (lambda: pd.read_csv(path), lambda: fc.check(fc.read_replications(path), CONSTRAINTS, fc.IZE()))
    baseline, ours = best_seconds(*works, rounds=5)
    against_target(f"{name} ({ours:.2f} s)", ours / baseline, at_most=TARGET)


def main() -> None:
    warnings.simplefilter("ignore", fc.AssumptionWarning)
    hundred = replications(100)
    long = hundred[hundred["replication"] <= 5000].melt(["scenario", "replication"], var_name="output")
    cases = {
        "100 systems": hundred,
        "1,000 systems": replications(1000),
        "100 systems, taking turns": hundred.sort_values("replication", kind="stable"),
        "100 systems, shuffled": hundred.sample(frac=1, random_state=1),
        "100 systems, long layout": long,
        "100 systems, a sweep with run ids": sweep(hundred),
    }
    print(f"read_replications and check on {ROWS:,} rows / pandas.read_csv")
    with tempfile.TemporaryDirectory() as folder:
        for name, table in cases.items():
            measure(name, table, Path(folder) / "replications.csv")


if __name__ == "__main__":
    main()
