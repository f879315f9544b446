"""How often a parameter sweep of no known tool is misread, and whether that gets an answer with no warning.

The sweeps are made to be awkward: most have no replication numbers under a usual name, a third are shuffled, and
a quarter have unequal counts. Tables of one system, whose leading outputs take few values, show the false alarms.
"""

import argparse
import io
import itertools
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

import feascore as fc

LEVELS: dict[str, list[object]] = {
    "gates": [2, 3, 4, 5],
    "rate": [0.4, 0.6, 0.8, 1.0],
    "priority": [0, 1],
    "buffer": [0, 10, 20, 50],
    "rule": ["fifo", "lifo", "edd"],
    "shared": [False, True],
    "staff": [5, 10, 15, 20],
}
WAIT = [fc.Constraint("wait", at_most=30, tolerance=1)]


def sweep(rng: np.random.Generator) -> pd.DataFrame:
    """The index holds each row's true system."""
    names = rng.choice(list(LEVELS), rng.integers(1, 4), replace=False)
    points = pd.DataFrame(
        itertools.product(*(LEVELS[name][: rng.integers(2, 5)] for name in names)), columns=names
    )
    each = rng.choice([2, 3, 5, 10, 30])
    counts = rng.integers(max(2, each // 2), each + 2, len(points)) if rng.random() < 0.25 else each
    table = points.loc[points.index.repeat(counts)]
    turn = table.groupby(level=0).cumcount().to_numpy() + 1
    order = rng.choice(["blocks", "turns", "shuffled"])
    if order == "turns":
        table, turn = table.iloc[np.argsort(turn, kind="stable")], np.sort(turn)
    rows = len(table)
    numbers = {"rep": turn, "pass": turn, "run": np.arange(rows), "seed": rng.integers(10**9, size=rows)}
    if (name := rng.choice([*numbers, "none"])) != "none":
        table.insert(0 if name == "run" else len(names), name, numbers[name])
    means = rng.normal(20, rng.choice([0.5, 3]), len(points))
    table = table.assign(wait=rng.normal(means[table.index]), served=rng.poisson(40, rows))
    return table.sample(frac=1, random_state=rng) if order == "shuffled" else table


def damaged_sweep(rng: np.random.Generator) -> pd.DataFrame:
    """One cell of a parameter is lost, so the best outcome is a warning or a refusal."""
    table = sweep(rng).astype(object)
    column = rng.choice([at for at, name in enumerate(table) if name in LEVELS])
    table.iloc[rng.integers(len(table)), column] = rng.choice(["", "NA", "?"])
    return table


def rearranged_sweep(rng: np.random.Generator) -> pd.DataFrame:
    """The columns come in any order."""
    return sweep(rng).sample(frac=1, axis="columns", random_state=rng)


def one_system(rng: np.random.Generator) -> pd.DataFrame:
    rows = rng.choice([10, 20, 50, 200])
    lost = rng.poisson(rng.choice([0.5, 2, 8]), rows)
    outputs = {
        "late": 1 * (lost > np.median(lost)),
        "lost": lost,
        "penalty": 50 * lost,
        "share": rng.binomial(8, 0.7, rows) / 8,
    }
    leading = {name: outputs[name] for name in rng.choice(list(outputs), rng.integers(1, 4), replace=False)}
    return pd.DataFrame(leading | {"wait": rng.normal(20 + lost)}, index=np.zeros(rows, dtype=int))


def outcome(table: pd.DataFrame) -> str:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data = fc.read_replications(io.StringIO(table.to_csv(index=False)))
            result = fc.check(data, WAIT)
        except fc.InputError:
            return "refused"
    is_doubted = any(issubclass(each.category, fc.AssumptionWarning) for each in caught)
    labels = data["system"].sort_index()
    if len(set(zip(labels, table.index, strict=True))) == labels.nunique() == table.index.nunique():
        return "read right, with a warning" if is_doubted else "read right"
    if is_doubted:
        return "misread, with a warning"
    has_answer = result.table["outlook"].ne("unclear").any()
    return "misread, with an answer and no warning" if has_answer else "misread, with no answer or warning"


def show(make: Callable[[np.random.Generator], pd.DataFrame], tables: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    print(f"{make.__name__}, {tables:,} tables")
    for name, count in Counter(outcome(make(rng)) for _ in range(tables)).most_common():
        share = count / tables
        print(f"  {name:40} {count:6,}  {share:7.2%} ± {np.sqrt(share * (1 - share) / tables):.2%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for kind in (sweep, damaged_sweep, rearranged_sweep, one_system):
        show(kind, options.tables, options.seed)
