"""The settings that a plan may recommend: the ladders of values that each procedure declares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from feascore.procedures import PROCEDURES, Procedure


@dataclass(frozen=True)
class Guarantee:
    """What all of a plan's candidates promise."""

    alpha: float = 0.05
    independent: bool = False

    def __post_init__(self) -> None:
        for name in ("alpha", "independent"):
            object.__setattr__(self, name, Procedure.declared()[name].checked(name, getattr(self, name)))

    def of(self, kind: type[Procedure], batch: int = 1) -> Procedure:
        """That procedure with its default settings."""
        return kind(alpha=self.alpha, independent=self.independent, batch=batch)

    def defaults(self, *, need_normal: bool, batch: int = 1) -> list[Procedure]:
        return [self.of(kind, batch) for kind in PROCEDURES.values() if kind.needs_normal == need_normal]


def ladders(procedure: Procedure) -> dict[str, tuple[float, ...]]:
    return {name: setting.ladder for name, setting in procedure.declared().items() if setting.ladder}


def _with_setting(procedure: Procedure, name: str, value: Any) -> Procedure:
    return replace(procedure, **{name: value})


def along(procedure: Procedure, name: str, steps: int) -> list[Procedure]:
    """The procedure itself, and those up to `steps` rungs away on one setting's ladder."""
    own = getattr(procedure, name)
    ladder = sorted({*ladders(procedure)[name], own})
    rung = ladder.index(own)
    return [
        _with_setting(procedure, name, value) for value in ladder[max(0, rung - steps) : rung + steps + 1]
    ]


def neighbours(procedure: Procedure) -> list[Procedure]:
    """One rung away on any setting, or two on the first, a first stage, whose ladder is the finest."""
    names = ladders(procedure)
    return [other for place, name in enumerate(names) for other in along(procedure, name, 1 if place else 2)]


def screened(default: Procedure, rough_cost: Callable[[Procedure], float]) -> list[Procedure]:
    """Where a formula for the cost leads, one setting at a time.

    Settings can depend on one another, as more of IZR's levels call for a smaller xi. No change of one setting
    finds such a pair, so each rung of the shortest ladder gets a start of its own.
    """
    lengths, cost = {name: len(ladder) for name, ladder in ladders(default).items()}, cache(rough_cost)
    starts, names = [default], list(lengths)
    if len(names) > 1:
        shortest = names.pop(int(np.argmin(list(lengths.values()))))
        starts = along(default, shortest, lengths[shortest])
    for name in names * 2:
        starts = [min(along(each, name, lengths[name]), key=cost) for each in starts]
    return starts
