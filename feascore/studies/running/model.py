"""One call of the user's model, and what may go wrong in it. Workers import this, so it stays light."""

import reprlib
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from feascore.errors import InputError
from feascore.limits import LARGEST_VALUE
from feascore.problem import match_output
from feascore.studies.streams import generator

Simulate = Callable[[Any, np.random.Generator], Any]
Row = tuple[float, ...]  # one replication's outputs, in the order of the constraints


@dataclass(frozen=True)
class Failure:
    """A failed call. It is a value, since it stops the study only if that replication is needed."""

    reason: str
    traceback: str = ""
    cause: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Failure, (self.reason, self.traceback)  # not every exception survives pickling


Outcome = Row | Failure


@dataclass(frozen=True)
class Model:
    simulate: Simulate
    systems: Sequence[Any]  # what `simulate` receives
    keys: Sequence[bytes]  # of each system's streams
    names: Sequence[str]  # of each constraint's output

    def replicate(self, system: int, replication: int) -> Outcome:
        try:
            outputs = self.simulate(self.systems[system], generator(self.keys[system], replication))
        except (Exception, SystemExit) as error:
            frames = error.__traceback__.tb_next if error.__traceback__ else None  # from the model down
            text = "".join(traceback.format_exception(type(error), error, frames))
            return Failure(f"It raised {type(error).__name__}.", text, error)
        try:
            return tuple([_number(outputs, name) for name in self.names])
        except InputError as error:
            return Failure(str(error))


def _number(outputs: Any, name: str) -> float:
    value = outputs[name] if type(outputs) is dict and name in outputs else _look_up(outputs, name)
    if not isinstance(value, float):
        value = _as_float(value, name)
    if not -LARGEST_VALUE <= value <= LARGEST_VALUE:
        raise InputError(
            f"It returned {value} for {name!r}, which must be finite and at most {LARGEST_VALUE:g} in size."
        )
    return float(value)


def _look_up(outputs: Any, name: str) -> Any:
    if not hasattr(outputs, "keys"):
        raise InputError(
            f"It returned {reprlib.repr(outputs)}, but must return a mapping from output name to number, "
            f"such as {{{name!r}: 1.5}}."
        )
    return outputs[match_output(name, outputs.keys())]


def _as_float(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real | Decimal | np.bool_):
        raise InputError(f"It returned {reprlib.repr(value)} for {name!r}, which must be one number.")
    try:
        return float(value)
    except (OverflowError, ValueError):
        return np.inf
