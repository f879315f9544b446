"""Delimited text → a grid."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from feascore.errors import InputError
from feascore.files.reading.grid import Grid, check_size
from feascore.files.reading.header import find_header, sample_size
from feascore.files.reading.options import Account, Options

# Of two that explain the file equally well, the first is taken: a comma may also be a decimal mark.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_EXCEL_HINT = re.compile(r'"?sep=([,;\t|])"?(?=[\r\n])', re.IGNORECASE)


def read_grid(text: str, options: Options, account: Account) -> Grid:
    if not text or text.isspace():
        raise InputError("The file is empty.")
    hint = _EXCEL_HINT.match(text)
    if hint:
        text = text[hint.end() :]
    delimiter = account.delimiter = options.delimiter or (hint[1] if hint else _guess(text, options))
    lines = text.count("\n") or text.count("\r")
    check_size(lines, 1)
    grid = _read_rectangle(text, delimiter, lines) or Grid.from_rows(_rows(text, delimiter))
    if '"' in text and len(grid.cells) <= lines:
        _refuse_open_quote(grid, delimiter)
    return grid


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    row = 0
    try:
        for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            row += 1
            yield cells[1:] if delimiter == " " and cells[:1] == ["#"] else cells  # NumPy's header
    except csv.Error:
        raise InputError(f"A cell in row {row + 1} is too long. Is a quotation mark left open?") from None


def _guess(text: str, options: Options) -> str:
    """The delimiter under which most numbers stand beneath a column name."""
    start = text[:1_000_000]

    def fit(delimiter: str) -> tuple[bool, float]:
        try:
            width = max(map(len, islice(_rows(start, delimiter), 20)), default=1)
            check_size(1, width)
            rows = islice(_rows(start, delimiter), sample_size(width, options))
            header = find_header([[cell.strip() for cell in row] for row in rows], options)
        except InputError:
            return False, 0
        if header is None or (delimiter == " " and header.fit < 1):
            return False, 0
        # Labels and names hold spaces, so those part cells only when nothing else does.
        return delimiter != " " and len(header.names) > 1 and header.fit > 0, header.fit

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS if delimiter in start}
    absent = next((delimiter for delimiter in (",", "\t") if delimiter not in fits), None)
    if absent:  # It reads the file as a single column.
        fits = {absent: fit(absent), **fits}
    best = max(fits, key=fits.__getitem__)
    if fits[best] <= (False, 0):  # No table: the commonest one makes for the most helpful message.
        return max((",", ";", "\t"), key=start.count)
    return best


def _read_rectangle(text: str, delimiter: str, lines: int) -> Grid | None:
    """The fast way, for files whose lines all have the same number of cells."""
    has_quotes = '"' in text
    if delimiter == " " or (has_quotes and f'{delimiter} "' in text) or text.startswith(" "):
        return None
    width = len(next(_rows(text[:2_000_000], delimiter), []))
    check_size(lines, width)
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    return Grid.from_columns(table.columns) if width else None


def _refuse_open_quote(grid: Grid, delimiter: str) -> None:
    """A quotation mark left open makes one cell of the rows after it, which would then be lost."""
    separators = max(1, min(grid.cells.shape[1] - 1, 3))
    swallowed = rf"[\r\n](?:[^\r\n{delimiter}]*[{delimiter}]){{{separators}}}\s*[-+.]?\d"
    for _, cells in grid.cells.items():
        if (found := cells.str.contains(swallowed)).any():
            raise InputError(f"A quotation mark in row {found.idxmax()} is never closed.")
