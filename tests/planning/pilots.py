"""Pilots drawn from known means."""

import numpy as np
import pandas as pd

import feascore as fc

WAIT = fc.Constraint("wait", at_most=5, tolerance=0.1)


def pilot_of(means, counts=20, *, sd=1.0, seed=1, noise="standard_normal"):
    """`means` maps each system to its mean wait."""
    rng = np.random.default_rng(seed)
    counts = np.broadcast_to(counts, len(means))
    errors = getattr(rng, noise)(counts.sum()) - (noise == "standard_exponential")
    waits = np.repeat(list(means.values()), counts) + sd * errors
    return pd.DataFrame({"system": np.repeat(list(means), counts), "wait": waits})
