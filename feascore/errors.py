"""What the library raises and warns of."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.random import Generator


class InputError(ValueError):
    """An argument or a file is not usable. The message names it, and says what is allowed."""


class AssumptionWarning(UserWarning):
    """The data give reason to doubt the guarantee, or were read in a way the user should know of."""


class ModelError(RuntimeError):
    """The model failed on a replication that the study needs.

    `system` is the label, and `replication` counts from 1. `simulate(system, error.rng)` repeats the call.
    """

    def __init__(
        self, message: str, system: Hashable, replication: int, make_rng: Callable[[], "Generator"]
    ) -> None:
        super().__init__(message, system, replication, make_rng)
        self.system = system
        self.replication = replication
        self._make_rng = make_rng

    @property
    def rng(self) -> "Generator":
        """A fresh generator, in the state in which the failed call received its own."""
        return self._make_rng()

    def __str__(self) -> str:
        return self.args[0]
