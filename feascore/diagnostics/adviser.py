"""The adviser: whether an output's shape endangers a procedure's guarantee, and what to do about it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from feascore import limits
from feascore.diagnostics.normality import OutputShape, shapes_of
from feascore.diagnostics.reach import CAUTIOUS, LENIENT, Stance, needed_reach
from feascore.problem import Bounds, Constraint
from feascore.procedures import Betting, Procedure
from feascore.procedures.monitor import batch_means

# Measured by benchmarks/adviser.py. Betting keeps its promise on a lognormal that needs all of its reach, and
# misses it on a rare disaster that needs 1.5 times as much. The advised reach mends that with room to spare.
_REACH_TOO_SHORT, _REACH_ADVISED = 1.15, 1.7


@dataclass(frozen=True)
class Doubt:
    """What is wrong with one output, and the remedies for it alone."""

    output: str
    finding: str  # completes "Output 'wait' ..."
    betting: Betting  # the first advice, with the reach that this output needs
    bounds: Bounds | None = None  # to declare with it
    batched: Procedure | None = None  # the second advice; None if the study uses Betting already

    def __str__(self) -> str:
        return f"Output {self.output!r} {self.finding}."


@dataclass(frozen=True)
class Remedy:
    """A change to a study that answers all its doubts. `label` holds none of the user's text."""

    label: str
    procedure: Procedure
    bounds: dict[str, Bounds] = field(default_factory=dict)  # by output

    def constraints(self, constraints: Iterable[Constraint]) -> tuple[Constraint, ...]:
        return tuple(
            replace(each, bounds=self.bounds[each.output]) if each.output in self.bounds else each
            for each in constraints
        )


def find_doubts(
    samples: Iterable[np.ndarray], constraints: Sequence[Constraint], procedure: Procedure
) -> list[Doubt]:
    """At most one doubt an output. `samples` has each system's observed values, with a column a constraint.

    >>> from feascore import FB
    >>> waits = np.random.default_rng(1).exponential(size=(5, 100, 1))
    >>> [doubt] = find_doubts(waits, [Constraint("wait", at_most=1, tolerance=0.1)], FB())
    >>> doubt.output, doubt.betting, doubt.batched.batch
    ('wait', Betting(n0=20, reach=10.0), 30)
    """
    batch, found = procedure.batch, []
    if procedure.needs_normal:
        found = [_doubt_normality(shape, procedure) for shape in shapes_of(samples, constraints, batch)]
    elif isinstance(procedure, Betting):
        found = _doubt_reach(list(samples), constraints, procedure)
    by_need = sorted(
        filter(None, found), key=lambda doubt: (doubt.betting.reach, (doubt.batched or procedure).batch)
    )
    worst = {doubt.output: doubt for doubt in by_need}
    return [worst[name] for name in dict.fromkeys(each.output for each in constraints) if name in worst]


def not_normal(
    samples: Iterable[np.ndarray], constraints: Sequence[Constraint], batch: int = 1
) -> list[bool]:
    """For each constraint, whether its observations are too far from normal for an interval that assumes it."""
    shapes = shapes_of(samples, constraints, batch, deciding=False)
    # The first stage and alpha are every procedure's defaults.
    odd = [any(each.harmless_from > batch for each in shape.departures(20, 0.05)) for shape in shapes]
    return odd or [False] * len(constraints)


def remedies(doubts: Sequence[Doubt]) -> list[Remedy]:
    """Betting first, then a batch."""
    if not doubts:
        return []
    betting = max((doubt.betting for doubt in doubts), key=lambda each: each.reach)
    batched = [doubt.batched for doubt in doubts if doubt.batched]
    if not batched:
        return [Remedy(f"Use a reach of {betting.reach:g}", betting)]
    bounds = {doubt.output: doubt.bounds for doubt in doubts if doubt.bounds}
    extras = ["bounds 0 and 1"] * bool(bounds) + [f"a reach of {betting.reach:g}"] * (
        betting.reach > Betting.reach
    )
    label = "Use Betting" + f", with {' and '.join(extras)}" * bool(extras)
    largest = max(batched, key=lambda each: each.batch)
    return [Remedy(label, betting, bounds), Remedy(f"Use batches of {largest.batch:,}", largest)]


def describe(doubts: Sequence[Doubt]) -> str:
    """The doubts and their remedies, as one message."""
    findings, (first, *others) = " ".join(map(str, doubts)), remedies(doubts)
    reach = max(doubt.betting.reach for doubt in doubts)
    if not others:
        return (
            f"{findings} A run without those values can mislead Betting, so wrong decisions may be more likely "
            f"than alpha. Declare the output's bounds, which makes the guarantee a theorem, or try reach={reach:g}."
        )
    bounds = f", and declare bounds=(0, 1) for {', '.join(map(repr, first.bounds))}" * bool(first.bounds)
    return (
        f"{findings} The guarantee assumes normal observations, so wrong decisions may be more likely than "
        f"alpha. Use Betting{f'(reach={reach:g})' * (reach > Betting.reach)}, which does not{bounds}. Or try "
        f"batch={others[0].procedure.batch}, which makes the mean of that many replications one observation."
    )


def with_reach(betting: Betting, shape: OutputShape, stance: Stance = CAUTIOUS) -> Betting:
    """`betting`, with a longer reach if this output needs one."""
    needed = needed_reach(shape, stance)[0]
    if needed <= _REACH_TOO_SHORT * betting.reach:
        return betting
    advised = _round_up(_REACH_ADVISED * needed_reach(shape, CAUTIOUS)[0])
    return replace(betting, reach=min(advised, Betting.declared()["reach"].highest))


def _doubt_normality(shape: OutputShape, procedure: Procedure) -> Doubt | None:
    departures = shape.departures(procedure.first_stage, procedure.alpha)
    harmful = [each for each in departures if each.harmless_from > procedure.batch]
    if not harmful:
        return None
    constraint, batch = shape.constraint, _round_up(max(each.advised for each in harmful))
    finding = "is " + " and ".join(each.finding for each in harmful)
    return Doubt(
        constraint.output,
        finding + f", which batches of {procedure.batch:,} do not mend" * (procedure.batch > 1),
        with_reach(Betting(alpha=procedure.alpha, independent=procedure.independent), shape),
        (0.0, 1.0) if shape.is_binary and constraint.span != (0, 1) else None,
        replace(procedure, batch=min(batch, limits.BATCH)),
    )


def _doubt_reach(
    samples: list[np.ndarray], constraints: Sequence[Constraint], betting: Betting
) -> list[Doubt | None]:
    shapes = of_replications = shapes_of(samples, constraints)
    if betting.batch > 1:
        shapes = shapes_of([batch_means(rows, betting.batch) for rows in samples], constraints)
    doubts: list[Doubt | None] = []
    for shape, raw in zip(shapes, of_replications, strict=False):
        if not raw.is_binary and (longer := with_reach(betting, shape, LENIENT)).reach > betting.reach:
            side = needed_reach(shape, LENIENT)[1]
            doubts.append(
                Doubt(shape.constraint.output, f"has rare values far {side} its usual ones", longer)
            )
    return doubts


def _round_up(number: float) -> int:
    """To 1, 2, 3 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(number))
    return next(step * power for step in (1, 2, 3, 5, 10) if step * power >= number)
