"""What most people do today: a number of replications fixed in advance, and a decision by the sign."""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from feascore.procedures.constants import error_per_system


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
