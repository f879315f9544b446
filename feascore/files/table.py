"""From a table of replications to each system's numbers, with errors that point into the user's file."""

import math
import re
import reprlib
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from feascore import limits
from feascore.errors import AssumptionWarning, InputError
from feascore.files.reading import words
from feascore.problem import Constraint, match_output, outside_bounds
from feascore.validation import as_float, refuse

SYSTEM = "system"
SOLE_SYSTEM = "system"  # The label of the one system in a table that has no system column.

# Text in Arrow's memory. This is pandas 3's "str", which pandas 2 must be asked for, and 2.2 by another name.
TEXT: Any
try:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
except TypeError:
    TEXT = pd.api.types.pandas_dtype("string[pyarrow_numpy]")

# Tools write 2e+20, 1e30 or the largest float for "no value". No output is that large and that far from its peers.
_PLACEHOLDER_SIZE, _PLACEHOLDER_GAP = 1e15, 1e8


@dataclass(frozen=True, slots=True)
class BadCell:
    """What stands for a number in a rearranged table, whose own row and column are not the file's.

    Without a place, the file has no cell for this output and replication at all. With a `reason`, the
    cell is fine, but the replication has several, and the reason is the whole complaint.
    """

    text: str = ""
    row: Hashable | None = None
    column: str | None = None
    reason: str = ""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Located:
    """Where in a table the constraints' outputs are, and whose each row is."""

    system: Hashable | None  # the column or index level of the labels, if there is one
    outputs: list[Hashable]  # a column for each constraint
    codes: np.ndarray  # each row's position in `labels`
    labels: list[Hashable]  # in order of first appearance

    @cached_property
    def sizes(self) -> np.ndarray:
        if self.order is None:
            return np.diff(np.searchsorted(self.codes, np.arange(len(self.labels) + 1)))
        return np.bincount(self.codes)

    @cached_property
    def order(self) -> np.ndarray | None:
        """The rows, system after system; None if they stand so already."""
        return group_order(self.codes) if (self.codes[1:] < self.codes[:-1]).any() else None


def locate(data: pd.DataFrame, names: Sequence[str]) -> Located:
    if not isinstance(data, pd.DataFrame):
        refuse("data", data, "a DataFrame, such as read_replications returns")
    if data.index.size == 0:
        raise InputError("data has no rows; it needs a row for each replication.")
    system = _system_column(data, names)
    known: list[Hashable] = [column for column in data.columns if column != system]
    return Located(system, [match_output(name, known) for name in names], *system_codes(data, system))


def systems_and_values(
    data: pd.DataFrame, constraints: Sequence[Constraint], located: Located | None = None
) -> tuple[list[Hashable], dict[Hashable, np.ndarray]]:
    """The output that each constraint names, and each system's values (replications × constraints).

    Systems come in order of first appearance, and their rows in the table's order. A caller that has
    `located` the outputs already saves that search.

    >>> data = pd.DataFrame({"system": ["b", "a", "b"], "Wait": [1, 2, 3]})
    >>> outputs, values = systems_and_values(data, [Constraint("wait", at_most=2, tolerance=1)])
    >>> outputs, {label: rows.tolist() for label, rows in values.items()}
    (['Wait'], {'b': [[1.0], [3.0]], 'a': [[2.0]]})
    """
    located = located or locate(data, [constraint.name for constraint in constraints])
    if located.system is None:
        _warn_of_labels(data)
    outputs, codes, labels = located.outputs, located.codes, located.labels
    values = np.empty((len(outputs), len(data))).T  # most work on them is done a column at a time
    for position, (output, constraint) in enumerate(zip(outputs, constraints, strict=True)):
        values[:, position] = numbers = numbers_in(data[output])
        if (bad := _unusable(numbers, codes, constraint.epsilon)) is not None:
            first = int(bad.argmax())
            whose = "" if len(labels) == 1 else f" (system {str(labels[codes[first]])!r})"
            raise InputError(_complaint(data[output], first, whose, others=int(bad.sum()) - 1))
        if constraint.bounds and (outside := constraint.breaks_bounds(numbers)).any():
            first = int(outside.argmax())
            raise InputError(
                f"The cell in row {data.index[first]}, column {output!r} (system {str(labels[codes[first]])!r}) "
                f"holds {float(numbers[first])!r}, which is {outside_bounds(constraint)}."
            )
    if located.order is not None:
        values = values.T.take(located.order, axis=1).T
    return outputs, dict(zip(labels, np.split(values, np.cumsum(located.sizes)[:-1]), strict=True))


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


def is_usable(values: np.ndarray) -> np.ndarray:
    return (values <= limits.LARGEST_VALUE) & (values >= -limits.LARGEST_VALUE)


def label_codes(labels: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """`pandas.factorize`, but faster where equal text comes in runs, as a system's rows mostly do."""
    cells = labels.array
    if labels.dtype != TEXT or len(cells) < 1000 or np.mean(cells[1:1000] != cells[:999]) > 0.2:
        return pd.factorize(labels)
    runs = pc.run_end_encode(in_chunks(labels)).chunks
    codes, distinct = pd.factorize(pd.Series(pa.chunked_array([run.values for run in runs]), dtype=TEXT))
    return np.repeat(codes, np.concatenate([np.diff(run.run_ends, prepend=0) for run in runs])), distinct


def in_chunks(cells: pd.Series) -> pa.ChunkedArray:
    """The Arrow arrays behind a column of text, uncopied."""
    text = pa.array(cells)
    return text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])


def group_order(codes: np.ndarray) -> np.ndarray:
    """The order that brings equal codes together and changes nothing else. Small types sort fastest."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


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


def system_codes(data: pd.DataFrame, system: Hashable | None) -> tuple[np.ndarray, list[Hashable]]:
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


def _warn_of_labels(data: pd.DataFrame) -> None:
    for name, column in data.items():
        if pd.api.types.is_string_dtype(column) and 1 < column.nunique() <= len(column) / 2:
            message = (
                f"data has no column {SYSTEM!r}, so all rows are taken as one system. "
                f"If {name!r} tells the systems apart, rename it {SYSTEM!r}."
            )
            warnings.warn(message, AssumptionWarning, stacklevel=4)
            return


def numbers_in(column: pd.Series) -> np.ndarray:
    """A column as floats, with NaN for whatever is no number."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.array([_number(cell) for cell in column.tolist()])


def _number(cell: object) -> float:
    return float(cell) if isinstance(cell, float | bool | np.bool_) else as_float(cell)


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
    size = abs(_number(pd.to_numeric(str(cell), errors="coerce")))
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
