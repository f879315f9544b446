"""The engines compile on first use, once for good. Those who wait for that are told why."""

from feascore.compiled import is_compiled
from feascore.montecarlo.leap import leap_systems

COMPILING = "Compiling the simulation engine. This happens only once, and takes up to half a minute."


def is_warm() -> bool:
    return is_compiled(leap_systems)
