"""Which simulated systems meet their constraints, and how few replications does it take to know?

The names below are the public interface; everything else in the package is private.
They load on first use, so that importing the package, and `feascore --help`, are instant.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "1.0.0"

_HOMES = {
    "AssumptionWarning": "errors",
    "Constraint": "problem",
    "FB": "procedures",
    "IZE": "procedures",
    "IZR": "procedures",
    "InputError": "errors",
    "Mixture": "procedures",
    "ModelError": "errors",
    "Scenario": "scenarios",
    "benchmark": "scenarios",
    "check": "studies.checking",
    "eta_ratio": "procedures",
    "evaluate": "montecarlo",
    "inventory": "scenarios",
    "plan": "studies.planning",
    "read_replications": "files.replications",
    "run": "studies.running.study",
}

__all__ = [
    "FB",
    "IZE",
    "IZR",
    "AssumptionWarning",
    "Constraint",
    "InputError",
    "Mixture",
    "ModelError",
    "Scenario",
    "benchmark",
    "check",
    "eta_ratio",
    "evaluate",
    "inventory",
    "plan",
    "read_replications",
    "run",
]

if _TYPE_CHECKING:
    from feascore.errors import AssumptionWarning, InputError, ModelError
    from feascore.files.replications import read_replications
    from feascore.montecarlo import evaluate
    from feascore.problem import Constraint
    from feascore.procedures import FB, IZE, IZR, Mixture, eta_ratio
    from feascore.scenarios import Scenario, benchmark, inventory
    from feascore.studies.checking import check
    from feascore.studies.planning import plan
    from feascore.studies.running.study import run
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'feascore' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"feascore.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
