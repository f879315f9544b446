"""Writing a journal: starting, carrying on or revising a study, and saving replications as they finish."""

import os
import sqlite3
import textwrap
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from feascore import limits
from feascore.errors import InputError, ModelError
from feascore.files import journal_format as stored
from feascore.files.journal import BUSY_SECONDS, check_is_journal, explained, real_path
from feascore.files.journal_format import Activity, Contents
from feascore.names import listed
from feascore.study import Study
from feascore.validation import refuse

# A run with nothing to save still writes this often, so that a watcher knows it lives.
HEARTBEAT_SECONDS = 5.0
_SAVE_SECONDS = 0.25  # what a kill may lose


class Journal:
    """An open journal. A thread saves what is appended, also while the model is deep in a long replication."""

    def __init__(
        self, database: sqlite3.Connection, name: str, contents: Contents, activity: Activity
    ) -> None:
        self.contents, self._activity = contents, activity
        self._database, self._name = database, name
        self._positions = {label: position for position, label in enumerate(contents.labels)}
        self._unsaved: deque[tuple[str, int, Mapping[str, float]]] = deque()
        self._doubts: list[str] = []
        self._problem: InputError | None = None
        self._in_use = threading.Lock()  # of the connection
        self._closing = threading.Event()
        self._saver = threading.Thread(target=self._keep_saving, name="feascore journal")
        self._saver.start()

    def replications(self) -> Iterator[tuple[str, int, tuple[float, ...]]]:
        """(label, number, the outputs that the study needs) for each stored replication that has them all."""
        contents, largest = self.contents, limits.LARGEST_VALUE
        needs = contents.study.outputs
        columns = [column for name in needs if (column := contents.column_of(name, needs)) is not None]
        with self._in_use, explained(self._name):
            for row in stored.read_rows(self._database, contents, columns):
                outputs = row[2:]
                if None not in outputs and max(map(abs, outputs), default=0) <= largest:
                    yield contents.labels[row[0]], row[1], outputs

    def any_replication(self) -> tuple[str, int, dict[str, float]] | None:
        """The first one of a system in the study, with the outputs that the study needs and it has; or all it has."""
        contents, needs = self.contents, self.contents.study.outputs
        current = set(contents.systems)
        with self._in_use, explained(self._name):
            rows = stored.read_rows(self._database, contents, range(len(contents.outputs)))
            found = next((row for row in rows if contents.labels[row[0]] in current), None)
            rows.close()
        if found is None:
            return None
        system, replication, *values = found
        columns = {name: contents.column_of(name, needs) for name in needs}
        needed = {
            name: values[at] for name, at in columns.items() if at is not None and values[at] is not None
        }
        kept = {
            name: value for name, value in zip(contents.outputs, values, strict=True) if value is not None
        }
        return contents.labels[system], replication, needed or kept

    def append(self, label: str, replication: int, outputs: Mapping[str, float]) -> None:
        if self._problem:
            raise self._problem
        self._unsaved.append((label, replication, outputs))

    def keep_doubts(self, doubts: Iterable[str]) -> None:
        """Store warnings about this run's replications, once it has made any."""
        self._doubts.extend(doubts)

    def close(self) -> None:
        self._closing.set()
        self._saver.join()
        if self._problem:
            raise self._problem

    def _keep_saving(self) -> None:
        try:
            with explained(self._name):
                while not self._closing.wait(_SAVE_SECONDS):
                    if self._unsaved or time.time() - self._activity.seen > HEARTBEAT_SECONDS:
                        self._save()
                self._activity.ended = True
                self._save()
        except InputError as error:
            self._problem = error

    def _save(self) -> None:
        by_names = defaultdict(list)
        for _ in range(count := len(self._unsaved)):
            label, replication, outputs = self._unsaved.popleft()
            by_names[tuple(outputs)].append((self._positions[label], replication, *outputs.values()))
        self._activity.made += count
        self._activity.seen = time.time()
        with self._in_use, _transaction(self._database):
            for names, rows in by_names.items():
                self._write(names, rows)
            if self._activity.made:
                self.contents.doubts = list(dict.fromkeys(self.contents.doubts + self._doubts))
                self.contents.numpy = np.__version__
            stored.write_contents(self._database, self.contents, "outputs", "doubts", "numpy", "activity")

    def _write(self, names: tuple[str, ...], rows: list[tuple[float, ...]]) -> None:
        columns = {name: column for column, name in enumerate(self.contents.outputs)}
        for name in names:
            if name not in columns and (column := self._column_for(name, names)) is not None:
                columns[name] = column
        is_kept = [True, True, *(name in columns for name in names)]
        if not all(is_kept):
            rows = [tuple(compress(row, is_kept)) for row in rows]
        stored.write_rows(self._database, [columns[name] for name in names if name in columns], rows)

    def _column_for(self, name: str, beside: tuple[str, ...]) -> int | None:
        """The column of an output that is spelled differently, or else a new one while there is room."""
        if (column := self.contents.column_of(name, beside)) is not None:
            return column
        if len(self.contents.outputs) < stored.MOST_OUTPUTS:
            return stored.add_output(self._database, self.contents, name)
        full = f"The journal keeps only the first {stored.MOST_OUTPUTS:,} outputs of the model."
        if full not in self._doubts:
            self._doubts.append(full)
        return None


@contextmanager
def open_journal(
    journal: str | os.PathLike[str],
    study: Study,
    seed: int,
    common: bool,
    *,
    any_seed: bool,
    revise: bool,
    budget: int | None,
    screen: bool = False,
) -> Iterator[Journal]:
    """Start a journal for this study, or carry on with one. A file that is refused is left untouched.

    any_seed  a stored seed replaces the study's
    revise    a stored study may differ from this one, which then replaces it
    budget    the run's, which is stored for whoever watches
    """
    if not isinstance(journal, str | os.PathLike) or not os.fspath(journal) or "\0" in str(journal):
        refuse("journal", journal, "None or the path of a file")
    name = f"The file {journal}"
    with explained(name):
        path = real_path(journal)
        _check_place(path, name)
    with _locked(path, name), closing(_connect(path, name)) as database:
        # One transaction, so that a kill leaves the journal as it was, or wholly migrated and revised.
        with explained(name), _transaction(database):
            contents = stored.read_contents(database, name) or stored.create(database, study, seed, common)
            if any_seed:
                seed = contents.seed
            study.refuse_pilot_seed(seed)
            _check_changes(
                contents,
                replace(contents, study=study, seed=seed, common_random_numbers=common),
                name,
                revise=revise,
            )
            stored.read_rows(database, contents, range(len(contents.outputs))).close()  # refuses damage
            if contents.version == 1:
                stored.migrate(database, contents)
            former = replace(contents, revisions=list(contents.revisions), doubts=list(contents.doubts))
            _adopt(database, contents, study)
            contents.screened |= screen
            contents.activity = Activity(started=time.time(), seen=time.time(), budget=budget)
            stored.write_contents(database, contents)
        try:
            with closing(Journal(database, name, contents, contents.activity)) as opened:
                yield opened
        except ModelError:
            # A revision that the model cannot serve, such as a misspelt output, must not replace the study.
            if not contents.activity.made and contents.revisions != former.revisions:
                with explained(name), _transaction(database):
                    stored.write_contents(
                        database, replace(former, outputs=contents.outputs, labels=contents.labels)
                    )
            raise


def _check_changes(was: Contents, now: Contents, name: str, *, revise: bool) -> None:
    changes = _changes(was, now)
    if (was.seed, was.common_random_numbers) != (now.seed, now.common_random_numbers):
        remedy = "Restore the study, or start a new journal. Not even revise can change the random streams."
    elif changes and not revise:
        remedy = (
            "To carry its replications into the changed study, give revise=True (--revise on the command "
            "line). Otherwise restore the study, or start a new journal."
        )
    else:
        return
    raise InputError(f"{name} is the journal of another study: {'; '.join(changes)}. {remedy}")


def _changes(was: Contents, now: Contents, *, made: bool = False) -> list[str]:
    """In words: as reasons to refuse, or as the record of changes that were `made`."""
    changes = []
    for (field, old), new in zip(_settings(was).items(), _settings(now).values(), strict=True):
        if old != new:
            verb = "are" if field == "constraints" else "is"
            form = "its {0} changed from {1} to {2}" if made else "its {0} {3} {1}, not {2}"
            changes.append(form.format(field, _brief(old), _brief(new), verb))
    if gone := sorted(set(was.systems) - set(now.systems)):
        changes.append(f"{'it dropped' if made else 'its systems include'} {listed(gone)}")
    if added := sorted(set(now.systems) - set(was.systems)):
        changes.append(f"{'it added' if made else 'its systems do not include'} {listed(added)}")
    return changes


def _settings(contents: Contents) -> dict[str, object]:
    study = contents.study
    return {
        "constraints": study.constraints,
        "procedure": study.procedure,
        "seed": contents.seed,
        "common_random_numbers": contents.common_random_numbers,
        "objective": study.objective,
    }


def _brief(value: object) -> str:
    return textwrap.shorten(repr(value), 400, placeholder=" …")


def _adopt(database: sqlite3.Connection, contents: Contents, study: Study) -> None:
    """Make this the journal's study, and record the revision if it is one."""
    was, contents.study = replace(contents), study  # the systems' order may differ, which is no revision
    contents.labels = list(dict.fromkeys([*contents.labels, *contents.systems]))
    if not (changes := _changes(was, contents, made=True)):
        return
    count = stored.count_rows(database)
    contents.revisions.append(stored.plain_study(was) | {"replications": count})
    if count:
        contents.doubts.append(
            f"The study was revised (revision {len(contents.revisions)}) after {count:,} replications: "
            f"{'; '.join(changes)}. The guarantee holds as stated if the change did not depend on their "
            "results. If it did, confirm the answer with a new seed."
        )
    for name in study.outputs:
        if contents.column_of(name, study.outputs) is None:
            stored.add_output(database, contents, name)


def _check_place(path: Path, name: str) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{name} cannot be a journal: there is no folder {path.parent}.")
    if path.exists():
        check_is_journal(path, name)


def _connect(path: Path, name: str) -> sqlite3.Connection:
    with explained(name):
        return sqlite3.connect(path, timeout=BUSY_SECONDS, check_same_thread=False, cached_statements=2)


@contextmanager
def _transaction(database: sqlite3.Connection) -> Iterator[None]:
    """By itself, `sqlite3` would leave changes to the tables' layout outside the transaction."""
    with database:
        database.execute("BEGIN")
        yield


@contextmanager
def _locked(path: Path, name: str) -> Iterator[None]:
    """One run at a time. The lock is on a file beside the journal, which therefore stays open to readers.

    SQLite's locks work on every platform, and the system releases them when a process dies.
    """
    beside = path.with_name(f"{path.name}.lock")
    with explained(name):
        lock = sqlite3.connect(beside, timeout=0)
    with closing(lock):
        with explained(name):
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        try:
            yield
        finally:
            lock.close()  # Windows does not delete an open file
            with suppress(OSError):
                if beside.stat().st_size == 0:
                    beside.unlink()
