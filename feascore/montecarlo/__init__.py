"""Estimating a procedure's cost and correctness by running it many times on a scenario."""

from feascore.montecarlo.evaluation import Performance, estimates, evaluate

__all__ = ["Performance", "estimates", "evaluate"]
