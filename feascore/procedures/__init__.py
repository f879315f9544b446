"""The procedures: their settings, their constants, and the compiled rules that they decide by."""

from feascore.procedures.base import Procedure, as_procedure
from feascore.procedures.constants import eta_ratio
from feascore.procedures.fb import FB
from feascore.procedures.ize import IZE
from feascore.procedures.izr import IZR
from feascore.procedures.mixture import Mixture

# Pages, commands and study files offer whatever is listed here, in this order. The first is the baseline.
PROCEDURES: dict[str, type[Procedure]] = {kind.__name__: kind for kind in (FB, IZR, IZE, Mixture)}

__all__ = ["FB", "IZE", "IZR", "PROCEDURES", "Mixture", "Procedure", "as_procedure", "eta_ratio"]
