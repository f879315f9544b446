"""Costs from formulas alone: a procedure's rough cost, Wald's test, and a number fixed in advance."""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from feascore.procedures import Procedure
from feascore.procedures.constants import error_per_system
from feascore.scenarios import KnownProblem


def by_system(excesses: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """A feasible system waits for its slowest constraint, an infeasible one for the quickest that it breaks."""
    broken = excesses > 0
    return np.where(broken.any(axis=1), np.where(broken, costs, np.inf).min(axis=1), costs.max(axis=1))


def rough_costs(scenario: KnownProblem, procedure: Procedure, k: int | None = None) -> np.ndarray:
    """Replications for each system (a row) and constraint (a column), each taken alone."""
    return procedure.rough_costs(k or scenario.k, scenario.constraints, scenario.excesses, scenario.sd_values)


def wald_yardstick(scenario: KnownProblem, alpha: float, independent: bool = False) -> np.ndarray:
    """About what each system would cost Wald's test, which is told every mean and variance in advance."""
    evidence = -np.log(error_per_system(alpha, scenario.k, independent))
    costs = 2 * evidence * (scenario.sd_values / (np.abs(scenario.excesses) + scenario.tolerances)) ** 2
    return np.maximum(1, by_system(scenario.excesses, costs))


def fixed_number(
    sds: ArrayLike, tolerances: ArrayLike, alpha: float, independent: bool = False
) -> np.ndarray:
    """The replications that each system needs for the procedures' guarantee, if its output is normal with known sds.

    `sds` has a row a system and a column a constraint; `tolerances` has one value a constraint.

    >>> fixed_number([[1.0], [2.0]], [0.1], alpha=0.05)
    array([ 385., 1537.])
    """
    ratios = np.divide(sds, tolerances)
    k, s = ratios.shape
    z = -NormalDist().inv_cdf(error_per_system(alpha, k, independent) / s)
    return np.maximum(1, np.ceil((z * ratios.max(axis=1)) ** 2))
