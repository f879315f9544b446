"""F_B: one triangle a constraint."""

from dataclasses import dataclass

import numpy as np

from feascore.procedures.base import Procedure, checked_n0
from feascore.procedures.constants import checked_c
from feascore.procedures.triangles import Triangles, prepare_triangles


@dataclass(frozen=True, kw_only=True, repr=False)
class FB(Procedure):
    """Batur and Kim's F_B: sample until the sum of observations minus the threshold leaves a triangle.

    The first `n0` observations estimate the variance, which sizes the triangle; `c` sets its shape.

    >>> FB(n0=30, alpha=0.1)
    FB(n0=30, c=1, alpha=0.1)
    """

    title = "F_B"
    summary = "One triangle, sized for the hardest case."

    n0: int = 20
    c: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(n0=checked_n0(self.n0), c=checked_c(self.c))

    def prepare(self, k: int, tolerances: np.ndarray) -> tuple[Triangles, np.ndarray]:
        return prepare_triangles(self, k, tolerances, [(1.0,)] * len(tolerances), kept=self.n0, c=self.c)
