"""Small models and studies, and a plain restatement of what a run must do."""

import warnings

import numpy as np
import pandas as pd

import feascore as fc
from feascore.studies.streams import rng_of

PROCEDURES = [fc.FB(), fc.IZR(xi=3, levels=3), fc.IZE(), fc.Mixture(), fc.IZE(n0_kept=0, batch=3)]
CONSTRAINTS = [
    fc.Constraint("wait", at_most=5, tolerance=0.2),
    fc.Constraint("served", at_least=0.9, tolerance=0.01),
]
SYSTEMS = {"slow": 8.0, "near": 5.2, "edge": 4.9, "good": 4.3, "fast": 1.0}


def normal_model(wait, rng):
    return {"wait": rng.normal(wait, 1), "served": rng.normal(0.95, 0.03)}


def run(model=normal_model, systems=SYSTEMS, procedure=None, **options):
    return fc.run(model, systems, CONSTRAINTS, procedure or fc.IZE(), **{"seed": 1} | options)


class Counting:
    """`normal_model`, keeping a list of its calls. It raises `error` once it has made `limit` of them."""

    def __init__(self, limit=None, error=KeyboardInterrupt):
        self.calls, self.limit, self.error = [], limit, error

    def __call__(self, wait, rng):
        if len(self.calls) == self.limit:
            raise self.error
        self.calls.append(wait)
        return normal_model(wait, rng)


def replications(counts, seed=1):
    """The first replications of each of SYSTEMS, from the streams that a run uses."""
    rows = [
        {"system": label, **normal_model(SYSTEMS[label], rng_of(label, number, seed=seed))}
        for label, count in counts.items()
        for number in range(1, count + 1)
    ]
    return pd.DataFrame(rows)


def round_robin(needs, budget):
    """What each system gets when replications are dealt one at a time, in the order of the labels."""
    used = dict.fromkeys(needs, 0)
    for number in range(1, max(needs.values()) + 1):
        for label in sorted(needs):
            if number <= needs[label] and sum(used.values()) < budget:
                used[label] += 1
    return used


def table(**outputs):
    """A table of replications from arrays that have a row a system."""
    k, n = np.shape(next(iter(outputs.values())))
    columns = {name: np.ravel(values) for name, values in outputs.items()}
    return pd.DataFrame({"system": np.repeat(np.arange(k), n), **columns})


def quiet_check(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=fc.AssumptionWarning):
        return fc.check(*arguments, **options)
