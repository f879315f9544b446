"""What a journal holds, and how it is laid out in SQLite.

Format 1 has two tables. `study` holds the design, as JSON values by key. `replications` holds a system's position
in the design's list, a replication's number from 1, and the output that each constraint names.
"""

import json
import sqlite3
from dataclasses import asdict
from typing import NamedTuple

from feascore import limits
from feascore.errors import InputError
from feascore.files.source import SQLITE_MARK
from feascore.problem import Constraint, as_constraints
from feascore.procedures import PROCEDURES, Procedure
from feascore.procedures.base import named_settings
from feascore.validation import flag, seed_or_fresh

FORMAT = 1
HEADER_BYTES = 100
_APPLICATION = b"FEAS"


class Design(NamedTuple):
    """All that must stay the same for a study to be carried on."""

    systems: tuple[str, ...]
    constraints: tuple[Constraint, ...]
    procedure: Procedure
    seed: int
    common_random_numbers: bool


def check_header(header: bytes, name: str) -> None:
    """Judged from the first bytes, so that SQLite never opens, and perhaps repairs, a file that is not ours."""
    if not header.startswith(SQLITE_MARK) or header[68:72] != _APPLICATION:
        raise InputError(f"{name} is not a feascore journal.")
    if (version := int.from_bytes(header[60:64], "big")) != FORMAT:
        advice = " Upgrade feascore." if version > FORMAT else ""
        raise InputError(
            f"{name} is a journal of format {version}, but this feascore reads format {FORMAT}.{advice}"
        )


def write_design(database: sqlite3.Connection, design: Design) -> None:
    values = design._asdict() | {
        "constraints": [asdict(constraint) for constraint in design.constraints],
        "procedure": named_settings(design.procedure),
    }
    with database:
        database.execute("BEGIN")
        database.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION, 'big')}")
        database.execute(f"PRAGMA user_version = {FORMAT}")
        for statement in _schema(len(design.constraints)):
            database.execute(statement)
        database.executemany(
            "INSERT INTO study VALUES (?, ?)", [(k, json.dumps(v)) for k, v in values.items()]
        )


def read_design(database: sqlite3.Connection) -> Design | None:
    """None if nothing has been written yet. Raises sqlite3.DatabaseError for what this module did not write."""
    schema = dict(database.execute("SELECT name, sql FROM sqlite_master"))
    if not schema:
        return None
    try:
        # Only our own tables are queried: an upload could put a view that never ends in their place.
        if schema["study"] != _schema(1)[0]:
            raise ValueError("study")
        values = {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM study")}
        design = Design(
            tuple(values["systems"]),
            as_constraints([Constraint(**constraint) for constraint in values["constraints"]]),
            PROCEDURES[values["procedure"].pop("name")](**values["procedure"]),
            seed_or_fresh(int(values["seed"])),
            flag("common_random_numbers", values["common_random_numbers"]),
        )
        labels = {label for label in design.systems if isinstance(label, str)}
        if not 0 < len(labels) == len(design.systems) <= limits.SYSTEMS:
            raise ValueError("systems")
        if schema["replications"] != _schema(len(design.constraints))[1]:
            raise ValueError("replications")
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise sqlite3.DatabaseError("its description of the study is not valid") from error
    return design


def read_rows(database: sqlite3.Connection, design: Design) -> sqlite3.Cursor:
    """(system, replication, *outputs), in that order."""
    checks = [
        f"typeof(system) = 'integer' AND system BETWEEN 0 AND {len(design.systems) - 1}",
        "typeof(replication) = 'integer' AND replication > 0",
        *(
            f"typeof({column}) = 'real' AND abs({column}) <= {limits.LARGEST_VALUE}"
            for column in _outputs(len(design.constraints))
        ),
    ]
    if database.execute(f"SELECT 1 FROM replications WHERE NOT ({' AND '.join(checks)}) LIMIT 1").fetchall():
        raise sqlite3.DatabaseError("one of its replications is not valid")
    return database.execute("SELECT * FROM replications ORDER BY system, replication")


def _outputs(s: int) -> list[str]:
    return [f"output_{number}" for number in range(1, s + 1)]


def _schema(s: int) -> tuple[str, str]:
    outputs = "".join(f"{column} REAL NOT NULL, " for column in _outputs(s))
    return (
        "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
        f"CREATE TABLE replications (system INTEGER, replication INTEGER, {outputs}"
        "PRIMARY KEY (system, replication)) WITHOUT ROWID",
    )
