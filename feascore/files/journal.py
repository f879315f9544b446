"""The journal: a SQLite file of a study's finished replications, from which it can be carried on."""

import os
import sqlite3
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from feascore import limits
from feascore.errors import InputError
from feascore.files.journal_format import (
    HEADER_BYTES,
    Design,
    check_header,
    read_design,
    read_rows,
    write_design,
)
from feascore.validation import refuse

_SAVE_SECONDS = 0.25
_BUSY_SECONDS = 120  # for which a writer and a reader wait for each other
_VALUES_AT_ONCE = 10_000


def read_journal(content: bytes | Path) -> pd.DataFrame:
    """A journal as a table of replications. `attrs["systems"]` lists the study's systems, with rows or not.

    A replication that finished ahead of one that never did is left out, until the run has filled the gap.
    """
    name = f"The file {content.name}" if isinstance(content, Path) else "The file"
    with _explained(name), closing(_connect_to_read(content, name)) as database:
        design = read_design(database)
        if design is None:
            raise InputError(f"{name} is a journal with nothing in it yet.")
        if database.execute("SELECT count(*) FROM replications").fetchone()[0] > limits.FILE_ROWS:
            raise InputError(
                f"{name} has more than {limits.FILE_ROWS:,} replications, the most that are read."
            )
        cells = np.fromiter(chain.from_iterable(read_rows(database, design)), float)
    rows = cells.reshape(-1, 2 + len(design.constraints))
    systems = rows[:, 0]
    rows = rows[rows[:, 1] == np.arange(1, len(rows) + 1) - np.searchsorted(systems, systems)]
    columns = {"system": np.array(design.systems, dtype=object)[rows[:, 0].astype(int)]}
    for constraint, outputs in zip(design.constraints, rows[:, 2:].T, strict=True):
        # Names match whatever their outer spaces, so an output called "system" can stand beside the labels.
        columns["system " if constraint.name == "system" else constraint.name] = outputs
    data = pd.DataFrame(columns, index=pd.RangeIndex(1, len(rows) + 1, name="row"))
    data.attrs["systems"] = design.systems
    return data


class Journal:
    """An open journal. A thread saves what is appended, also while the model is deep in a long replication."""

    def __init__(
        self, database: sqlite3.Connection, name: str, stored: Design, systems: tuple[str, ...]
    ) -> None:
        self.seed = stored.seed
        self._database, self._name, self._stored = database, name, stored
        position = {label: index for index, label in enumerate(stored.systems)}
        self._positions = [position[label] for label in systems]  # the caller may list them in another order
        self._unsaved: deque[tuple[float, ...]] = deque()
        self._problem: InputError | None = None
        self._closing = threading.Event()
        self._saver = threading.Thread(target=self._keep_saving, name="feascore journal")
        self._saver.start()

    def replications(self) -> Iterator[tuple[int, int, tuple[float, ...]]]:
        """What earlier runs made: the index of a system, the number of its replication, and the outputs."""
        index = {position: index for index, position in enumerate(self._positions)}
        with _explained(self._name):
            for row in read_rows(self._database, self._stored):
                yield index[row[0]], row[1], row[2:]

    def append(self, system: int, replication: int, outputs: tuple[float, ...]) -> None:
        if self._problem:
            raise self._problem
        self._unsaved.append((self._positions[system], replication, *outputs))

    def close(self) -> None:
        self._closing.set()
        self._saver.join()
        if self._problem:
            raise self._problem

    def _keep_saving(self) -> None:
        try:
            with _explained(self._name):
                while not self._closing.wait(_SAVE_SECONDS):
                    self._save()
                self._save()
        except InputError as error:
            self._problem = error

    def _save(self) -> None:
        rows = [self._unsaved.popleft() for _ in range(len(self._unsaved))]
        if not rows:
            return
        # Many rows to a statement: after each one this thread must wait for the model to yield the GIL.
        values = min(_VALUES_AT_ONCE, self._database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER))
        step, blanks = values // len(rows[0]), f"({','.join('?' * len(rows[0]))})"
        with self._database:
            for start in range(0, len(rows), step):
                part = rows[start : start + step]
                statement = f"INSERT OR IGNORE INTO replications VALUES {','.join([blanks] * len(part))}"
                self._database.execute(statement, list(chain.from_iterable(part)))


@contextmanager
def open_journal(journal: str | os.PathLike[str], design: Design, *, any_seed: bool) -> Iterator[Journal]:
    """Start a journal for this design, or carry on with one that has it. Any other file is left untouched."""
    if not isinstance(journal, str | os.PathLike) or not os.fspath(journal) or "\0" in str(journal):
        refuse("journal", journal, "None or the path of a file")
    name = f"The file {journal}"
    with _explained(name):
        path = Path(os.path.realpath(os.path.expanduser(journal)))  # noqa: PTH111 (Path raises on "~nobody")
        _check_place(path, name)
    with _locked(path, name), closing(_connect_to_write(path, name)) as database:
        with _explained(name):
            stored = read_design(database)
            if stored is None:
                write_design(database, stored := design)
        if changes := _changes(stored, design._replace(seed=stored.seed) if any_seed else design):
            raise InputError(
                f"{name} is the journal of another study: {'; '.join(changes)}. "
                "Restore the study, or start a new journal."
            )
        with closing(Journal(database, name, stored, design.systems)) as opened:
            yield opened


def _check_place(path: Path, name: str) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{name} cannot be a journal: there is no folder {path.parent}.")
    if path.exists() and not path.is_file():
        raise InputError(f"{name} cannot be a journal: it is a folder or a device.")
    if path.exists() and (header := _header(path)):  # an empty file is a journal that was never begun
        check_header(header, name)


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEADER_BYTES)


def _connect_to_write(path: Path, name: str) -> sqlite3.Connection:
    with _explained(name):
        return sqlite3.connect(path, timeout=_BUSY_SECONDS, check_same_thread=False, cached_statements=2)


def _connect_to_read(content: bytes | Path, name: str) -> sqlite3.Connection:
    if isinstance(content, Path):
        check_header(_header(content), name)
        return sqlite3.connect(content.absolute(), timeout=_BUSY_SECONDS)
    check_header(content[:HEADER_BYTES], name)
    database = sqlite3.connect(":memory:")
    database.deserialize(content)
    return database


@contextmanager
def _locked(path: Path, name: str) -> Iterator[None]:
    """One run at a time. The lock is on a file beside the journal, which therefore stays open to readers.

    SQLite's locks work on every platform, and the system releases them when a process dies.
    """
    beside = path.with_name(f"{path.name}.lock")
    with _explained(name):
        lock = sqlite3.connect(beside, timeout=0)
    with closing(lock):
        with _explained(name):
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        try:
            yield
        finally:
            lock.close()  # Windows does not delete an open file
            with suppress(OSError):
                if beside.stat().st_size == 0:
                    beside.unlink()


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{name} cannot be used as a journal: {error.strerror}.") from None
    except (sqlite3.Error, UnicodeError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            problem = "is a journal in use by another process. Wait for that run to end, or stop it."
        elif code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            problem = (
                f"cannot be written ({error}). If the disk is full, make room; the journal then carries on."
            )
        elif code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
            problem = f"cannot be written ({error}). A journal and its folder must be writable."
        else:
            problem = f"is a damaged journal: {error}."
        raise InputError(f"{name} {problem}") from None


def _changes(stored: Design, given: Design) -> list[str]:
    changes = [
        f"its {field} {'are' if field == 'constraints' else 'is'} {was!r}, not {now!r}"
        for field, was, now in zip(Design._fields, stored, given, strict=True)
        if field != "systems" and was != now
    ]
    if gone := sorted(set(stored.systems) - set(given.systems)):
        changes.append(f"its systems include {gone[0]!r}")
    if new := sorted(set(given.systems) - set(stored.systems)):
        changes.append(f"its systems do not include {new[0]!r}")
    return changes
