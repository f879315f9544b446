"""Each system's replications, whether they came from a file, a DataFrame, a journal or a running study."""

import math
import re
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from feascore import limits
from feascore.errors import InputError
from feascore.files.reading import words
from feascore.files.reading.options import Options, ReadReport, as_keywords
from feascore.files.replications import read_with_report
from feascore.files.table import (
    SOLE_SYSTEM,
    SYSTEM,
    BadCell,
    Origin,
    group_order,
    is_usable,
    label_codes,
    numbers_in,
)
from feascore.findings import Finding
from feascore.problem import Constraint, match_output, outside_bounds
from feascore.validation import refuse

# Tools write 2e+20, 1e30 or the largest float for "no value". No output is that large and that far from its peers.
_PLACEHOLDER_SIZE, _PLACEHOLDER_GAP = 1e15, 1e8


@dataclass(frozen=True, eq=False)
class Replications:
    """A row a replication, and whose each row is. Every check of the data runs on this type.

    >>> data = Replications.of(pd.DataFrame({"system": ["b", "a", "b"], "Wait": [1, 2, 3]}))
    >>> values = data.values([Constraint("wait", at_most=2, tolerance=1)])
    >>> data.column("wait"), {label: rows.tolist() for label, rows in values.items()}
    ('Wait', {'b': [[1.0], [3.0]], 'a': [[2.0]]})
    """

    table: pd.DataFrame  # every column but the labels'; its index names a row in messages
    codes: np.ndarray  # each row's position in `labels`
    labels: list[Hashable]  # of the systems that have rows, in order of first appearance
    origin: Origin
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, data: object, outputs: Sequence[str] = ()) -> "Replications":
        """From a public function's argument. A column that `outputs` names is never taken for the labels."""
        if isinstance(data, cls):
            return data
        if not isinstance(data, pd.DataFrame):
            refuse("data", data, "a DataFrame, such as read_replications returns")
        origin = Origin.of(data)
        findings = tuple(map(Finding, origin.doubts))
        if data.index.size == 0:
            if not origin.systems:  # a new journal names its systems before it has rows
                raise InputError("data has no rows; it needs a row for each replication.")
            return cls(data, np.empty(0, np.intp), [], origin, findings)
        system = _system_column(data, outputs)
        if not Origin.is_attached(data) and _may_have_layout(data, outputs):
            data, report = _as_its_file(data, outputs)
            findings += tuple(each for each in report.findings if each.is_warning)
            if Origin.is_attached(data):
                system, origin = SYSTEM, replace(origin, factor=Origin.of(data).factor)
        table = data.drop(columns=[system]) if system in data.columns else data
        return cls(table, *_system_codes(data, system), origin, findings)

    @classmethod
    def of_run(
        cls, samples: Mapping[Hashable, np.ndarray], outputs: Sequence[str], origin: Origin
    ) -> "Replications":
        """`samples` has each system's rows, with a column for each of `outputs`. A row is named by its number."""
        labels = [label for label, rows in samples.items() if len(rows)]
        sizes = np.array([len(samples[label]) for label in labels], dtype=np.intp)
        numbers = np.arange(1, sizes.sum() + 1) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        table = pd.DataFrame(
            dict(zip(outputs, np.concatenate(list(samples.values())).T, strict=True)), numbers
        )
        findings = tuple(each if isinstance(each, Finding) else Finding(each) for each in origin.doubts)
        return cls(table, np.repeat(np.arange(len(labels)), sizes), labels, origin, findings)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes)

    @cached_property
    def order(self) -> np.ndarray | None:
        """The rows, system after system; None if they stand so already."""
        return group_order(self.codes) if (self.codes[1:] < self.codes[:-1]).any() else None

    def column(self, name: str) -> Hashable:
        """The column that a constraint or an objective means by this name."""
        return match_output(name, list(self.table.columns))

    def values(self, constraints: Sequence[Constraint]) -> dict[Hashable, np.ndarray]:
        """Each system's rows, with a column a constraint. A cell that cannot be used is refused by its place."""
        if not self.labels:
            return {}
        columns = [self.column(each.name) for each in constraints]
        values = np.empty((len(columns), len(self.codes))).T  # most work on them is done a column at a time
        for position, (column, constraint) in enumerate(zip(columns, constraints, strict=True)):
            values[:, position] = self._numbers(self.table[column], constraint)
        if self.order is not None:
            values = values.T.take(self.order, axis=1).T
        return dict(zip(self.labels, np.split(values, np.cumsum(self.sizes)[:-1]), strict=True))

    def _numbers(self, column: pd.Series, constraint: Constraint) -> np.ndarray:
        numbers, codes, labels = numbers_in(column), self.codes, self.labels
        if (bad := _unusable(numbers, codes, constraint.epsilon)) is not None:
            first = int(bad.argmax())
            whose = "" if len(labels) == 1 else f" (system {str(labels[codes[first]])!r})"
            raise InputError(_complaint(column, first, whose, others=int(bad.sum()) - 1))
        if constraint.bounds and (outside := constraint.breaks_bounds(numbers)).any():
            first = int(outside.argmax())
            raise InputError(
                f"The cell in row {column.index[first]}, column {column.name!r} (system {str(labels[codes[first]])!r}) "
                f"holds {float(numbers[first])!r}, which is {outside_bounds(constraint)}."
            )
        return numbers


def _system_column(data: pd.DataFrame, outputs: Sequence[str]) -> Hashable | None:
    """A column or index level "system", or else one with another usual name for it, such as "scenario"."""
    constrained = {name.strip().casefold() for name in outputs}
    names = [name for name in (*data.columns, *data.index.names) if isinstance(name, str)]
    free = {name: name for name in names if name.strip().casefold() not in constrained}
    usual = (name for name in words.ranked(free, words.SYSTEM) if not _is_measured(data, name))
    found = [SYSTEM] if SYSTEM in names else list(usual)
    if found and list(data.columns).count(found[0]) > 1:
        raise InputError(f"data has more than one column named {found[0]!r}.")
    return found[0] if found else None


def _is_measured(data: pd.DataFrame, name: str) -> bool:
    column = data.get(name)
    return (
        isinstance(column, pd.Series)
        and column.dtype.kind == "f"
        and column.nunique() > max(10, len(data) / 2)
    )


def _system_codes(data: pd.DataFrame, system: Hashable | None) -> tuple[np.ndarray, list[Hashable]]:
    """Each row's system as a position among the labels, and the labels in order of first appearance."""
    if system is None:
        return np.zeros(len(data), dtype=np.intp), [SOLE_SYSTEM]
    column = data[system] if system in data.columns else data.index.get_level_values(str(system))
    try:
        codes, labels = label_codes(pd.Series(column))
    except TypeError:
        raise InputError(f"Column {system!r} must hold hashable labels, such as text or numbers.") from None
    if codes.min() < 0:
        row = data.index[int(codes.argmin())]
        raise InputError(f"The cell in row {row}, column {system!r} is blank; every row needs its system.")
    if len(labels) > limits.SYSTEMS:
        refuse("The number of systems", len(labels), f"at most {limits.SYSTEMS:,}")
    return codes, labels.tolist()


def _may_have_layout(data: pd.DataFrame, outputs: Sequence[str]) -> bool:
    """False for labels beside measurements and nothing else, where the reader would find nothing more."""
    others = [column for name, column in data.items() if name != SYSTEM and name not in outputs]
    if SYSTEM not in data.columns:
        return bool(others or any(data.index.names))
    return any(
        each.dtype.kind != "f" or each.head(1000).nunique() < 0.9 * len(each.head(1000)) for each in others
    )


def _as_its_file(data: pd.DataFrame, outputs: Sequence[str]) -> tuple[pd.DataFrame, ReadReport]:
    """A DataFrame arranged as its own CSV file would be, with its own cells and labels where rows are only moved.

    If the file would be refused, or an output would be taken for a label, the DataFrame stays as it is.
    """
    report = ReadReport(spell=lambda reading: f"read_replications(data, {as_keywords(reading)})")
    try:
        table = read_with_report(data, Options(), report)
    except InputError as error:
        report.findings = [Finding(f"As a file, data would be refused, counting its rows from 1. {error}")]
        return data, report
    keys = {name.strip().casefold() for name in (*report.system, report.replication or "")}
    if keys & (constrained := {name.strip().casefold() for name in outputs}):
        return data, ReadReport()
    if report.layout != "wide" or report.per_replication or table.index.dtype.kind != "i":
        return table, report
    rows, is_left_out = data.iloc[table.index - 1], ~np.isin(np.arange(len(data)), table.index - 1)
    wanted = [str(name).strip().casefold() in constrained or not outputs for name in data.columns]
    if data.loc[is_left_out, wanted].isna().any(axis=None):  # a missing value, and no note under a table
        return data, ReadReport()
    labels: Any = table[SYSTEM].array
    if len(report.system) == 1 and not report.is_sweep:
        levels = {name: rows.index.get_level_values(at) for at, name in enumerate(rows.index.names)}
        columns = {str(name).strip(): column.array for name, column in (*levels.items(), *rows.items())}
        labels = columns.get(report.system[0], labels)
    rest = [str(name).strip() not in (*report.system, report.replication, SYSTEM) for name in rows.columns]
    return Origin.of(table).attached_to(rows.loc[:, rest].assign(**{SYSTEM: labels})), report


def _unusable(numbers: np.ndarray, systems: np.ndarray, tolerance: float) -> np.ndarray | None:
    """The values that are no finite numbers, or else those astronomically far from the rest; None if all is well."""
    if numbers.min() > -_PLACEHOLDER_SIZE and numbers.max() < _PLACEHOLDER_SIZE:
        return None
    if (bad := ~is_usable(numbers)).any():
        return bad
    sizes = np.unique(np.abs(numbers))
    leaps = (sizes[1:] >= _PLACEHOLDER_SIZE) & (
        sizes[1:] > _PLACEHOLDER_GAP * np.maximum(sizes[:-1], tolerance)
    )
    if not leaps.any():
        return None
    far = np.abs(numbers) >= sizes[1:][leaps.argmax()]
    # A system whose values are all huge, and differ, is a model that explodes; that is a result.
    each = pd.DataFrame({"far": far, "value": numbers}).groupby(systems)
    far &= ~(each["far"].all() & (each["value"].nunique() > 1)).to_numpy()[systems]
    return far if far.any() else None


def _complaint(column: pd.Series, position: int, whose: str, others: int) -> str:
    cell: Any = column.iloc[position]
    row, name = column.index[position], column.name
    more = f" It is the first of {others + 1:,} such values." if others else ""
    if isinstance(cell, BadCell):
        if cell.reason:
            return f"Output {name!r} differs within the replication in row {cell.row}{whose}. {cell.reason}"
        if cell.row is None:
            return f"Output {name!r} is missing from the replication that starts in row {row}{whose}.{more}"
        row, name = cell.row, cell.column
        cell = cell.text
    if cell == "" if isinstance(cell, str) else pd.isna(cell) is True:
        problem = "is blank"
    else:
        problem = f"holds {reprlib.repr(cell.item() if isinstance(cell, np.generic) else cell)}"
    place = f"The cell in row {row}, column {name!r}{whose} {problem}"
    size = abs(float(pd.to_numeric(str(cell), errors="coerce")))
    if _PLACEHOLDER_SIZE <= size <= limits.LARGEST_VALUE and not isinstance(cell, str):
        return (
            f"{place}, which is astronomically far from the rest of its column: a placeholder for a missing "
            f"value, not a measurement. Make that replication again, or correct the cell.{more}"
        )
    limit = (
        f", no larger than {limits.LARGEST_VALUE:g} in size" if limits.LARGEST_VALUE < size < math.inf else ""
    )
    if isinstance(cell, str) and re.fullmatch(r"-?\d+[.,][\d.,]+", cell):
        more += " Is it stored as text, or written with another decimal mark than its neighbours?"
    return f"{place}, but the constraint on {column.name!r} needs a finite number there{limit}.{more}"
