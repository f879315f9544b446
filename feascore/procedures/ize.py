"""IZE: IZR with one relaxed level, estimated from the first observations."""

from dataclasses import dataclass

import numpy as np

from feascore import limits
from feascore.procedures.base import Procedure, checked_n0
from feascore.procedures.constants import checked_c
from feascore.procedures.triangles import Triangles, prepare_triangles
from feascore.validation import real, refuse, whole


@dataclass(frozen=True, kw_only=True, repr=False)
class IZE(Procedure):
    """Indifference-zone estimation (Zhou, Andradóttir, Kim and Park, arXiv:2509.04514).

    The first `n0_estimate` observations choose a relaxed level for each system and constraint, scaled by
    `nu`, and stay out of the path. The next `n0_kept` open it. Both groups estimate the variance.

    >>> IZE(n0_estimate=20, n0_kept=0)
    IZE(n0_estimate=20, n0_kept=0, nu=0.8, c=1)
    """

    title = "IZE"
    summary = "Estimates a relaxed tolerance for each system from its first observations."

    n0_estimate: int = 15
    n0_kept: int = 5
    nu: float = 0.8
    c: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.array_equal(self.n0_kept, 1):
            refuse("n0_kept", self.n0_kept, "0, or 2 and more (one observation has no variance to pool)")
        self._keep(
            n0_estimate=checked_n0(self.n0_estimate, "n0_estimate"),
            n0_kept=whole("n0_kept", self.n0_kept, 0, limits.FIRST_STAGE),
            nu=real("nu", self.nu, above=0.5, at_most=1),
            c=checked_c(self.c),
        )

    @property
    def set_aside(self) -> int:
        return self.n0_estimate

    def prepare(self, k: int, tolerances: np.ndarray) -> tuple[Triangles, np.ndarray]:
        narrowest = [(2 * self.nu, 1.0)] * len(tolerances)  # each system's first stage may widen its own
        return prepare_triangles(self, k, tolerances, narrowest, kept=self.n0_kept, c=self.c, nu=self.nu)
