"""A digest of what the model receives for each system, by which a journal notices changed parameters.

Digests are stored, so the same value must give the same digest in every process and every later release.
"""

from collections import OrderedDict
from dataclasses import fields, is_dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from hashlib import sha256
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from feascore.running.model import Model
from feascore.running.program import Program

_DEEPEST = 50  # levels of nesting


class Digest(NamedTuple):
    text: str
    is_whole: bool  # False if a part of the value is not plain data, and could change unnoticed


_UNKNOWN = Digest("unknown", is_whole=False)


def digests_of(model: Model) -> list[Digest]:
    seen: dict[int, tuple[Any, Digest]] = {}  # by id, since systems may share a large table

    def digest(value: Any, depth: int = 0) -> Digest:
        if id(value) not in seen:
            seen[id(value)] = value, _UNKNOWN  # which ends a circle of references
            if (text := _text(value)) is not None:
                seen[id(value)] = value, Digest(_hashed(text), is_whole=True)
            elif isinstance(value, PurePath):  # its folder may move, and what it holds may change
                seen[id(value)] = value, Digest(_hashed(f"path {value.name}"), is_whole=False)
            elif depth < _DEEPEST and (container := _container(value)):
                kind, items = container
                parts = [digest(item, depth + 1) for item in items]
                texts = [part.text for part in parts]
                text = " ".join([kind, *(texts if kind == "sequence" else sorted(texts))])
                seen[id(value)] = value, Digest(_hashed(text), all(part.is_whole for part in parts))
        return seen[id(value)][1]

    is_program = isinstance(model.simulate, Program)  # which receives the system's text
    return [digest(str(system) if is_program else system) for system in model.systems]


def _text(value: Any) -> str | None:
    """Of a single value. Equal numbers have the same text, whatever their types."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if type(value) in (bool, int, float, Decimal, Fraction):
        try:
            return "number {:x}/{:x}".format(*value.as_integer_ratio())
        except (ValueError, OverflowError):  # NaN or infinite
            return f"number {value}"
    if type(value) is str:
        return f"text {value}"
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return f"array {value.shape} {sha256(value.astype('<f8').tobytes()).hexdigest()}"
    return repr(value) if value is None or type(value) in (bytes, complex, range) else None


def _container(value: Any) -> tuple[str, list[Any]] | None:
    """Its kind and its items, whose order counts only in a "sequence"."""
    if type(value) in (list, tuple):
        return "sequence", list(value)
    if type(value) in (set, frozenset):
        return "set", list(value)
    if type(value) in (dict, OrderedDict):
        return "mapping" if type(value) is dict else "sequence", list(value.items())
    if type(value) is SimpleNamespace:
        return "mapping", list(vars(value).items())
    if isinstance(value, Enum):
        return "sequence", [type(value).__name__, value.name, value.value]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value).__name__, list(zip(value._fields, value, strict=True))
    if is_dataclass(value) and not isinstance(value, type):
        declared = {each.name: getattr(value, each.name, None) for each in fields(value)}
        if getattr(value, "__dict__", {}).keys() <= declared.keys():
            return type(value).__name__, list(declared.items())
    return None


def _hashed(text: str) -> str:
    return sha256(text.encode("utf-8", "surrogatepass")).hexdigest()[:32]
