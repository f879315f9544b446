"""The visitor's study: its constraints in a table, its procedure and its number of systems.

One draft serves every page in a session, so what is typed or loaded on one is there on the next.
"""

import contextlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import streamlit as st

from feascore import limits
from feascore.errors import InputError
from feascore.files.study import Study, read_study, study_text
from feascore.problem import Constraint, as_constraints, match_output
from feascore.procedures import Procedure
from feascore.studies.example import STUDY
from pages._ui import display
from pages._ui.data_input import counted
from pages._ui.text import literal

_SIDES = {"at most": "at_most", "at least": "at_least"}
_COLUMNS = {"output": "str", "side": "str", "threshold": "float", "tolerance": "float"}
_DRAFT = "_study_draft"


def _rows(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _rows_of(constraints: Sequence[Constraint]) -> pd.DataFrame:
    return _rows([(c.name, c.side.replace("_", " "), c.threshold, c.tolerance) for c in constraints])


@dataclass
class Draft:
    """`version` is part of every widget's key, so raising it makes them show the draft afresh."""

    rows: pd.DataFrame = field(default_factory=lambda: _rows_of(STUDY.constraints))
    procedure: Procedure = STUDY.procedure
    systems: tuple[Hashable, ...] | int | None = None
    is_untouched: bool = True
    version: int = 0
    load_error: str | None = None
    shown: pd.DataFrame | None = None  # What the editor started from; it keeps its edits apart.

    def adopt(self, study: Study) -> None:
        self.rows, self.procedure, self.systems = _rows_of(study.constraints), study.procedure, study.systems
        self.is_untouched = False
        self.version += 1


def draft() -> Draft:
    if _DRAFT not in st.session_state:
        st.session_state[_DRAFT] = Draft()
    return st.session_state[_DRAFT]


def constraints(outputs: Sequence[str], *, is_example: bool) -> tuple[Constraint, ...] | None:
    """Draw the table, with these outputs to choose from. None, after a message, while it is not complete."""
    current = draft()
    if outputs and current.is_untouched:
        _suggest(current, outputs)
    key = f"constraints-{current.version}"
    if key not in st.session_state or current.shown is None:
        current.shown = current.rows.reset_index(drop=True)
    current.rows = st.data_editor(
        current.shown,
        key=key,
        num_rows="dynamic",
        hide_index=True,
        placeholder="…",
        column_config=_column_config([*outputs, *current.shown["output"].dropna()]),
        on_change=lambda: setattr(current, "is_untouched", False),
        alt="The constraints, one a row",
    )
    st.caption(
        "Double-click a cell to change it; click the last row to add a constraint. "
        "For a mean within the tolerance of its threshold, either answer is correct."
    )
    try:
        found = _constraints_in(current.rows)
    except InputError as error:
        st.error(literal(error), icon=":material/error:")
        return None
    if found is None:
        st.info(
            "Give an output its threshold and its tolerance. Rows with neither are left out.",
            icon=":material/edit:",
        )
    elif current.is_untouched and not is_example:
        st.info("These are still the example's thresholds and tolerances.", icon=":material/edit:")
    return found


def _suggest(current: Draft, outputs: Sequence[str]) -> None:
    """Until it is edited, the table follows the data: the example's rows if they fit, else blank ones."""
    rows = _rows([(name, "at most", None, None) for name in outputs[:4]])
    with contextlib.suppress(InputError):
        rows = _rows_of(STUDY.constraints).assign(
            output=[match_output(c.name, outputs) for c in STUDY.constraints]
        )
    if not rows.equals(current.rows):
        current.rows = rows
        current.version += 1


def _column_config(outputs: list[str]) -> dict[str, Any]:
    column = st.column_config
    tolerance = "The smallest difference that matters. Halving it can quadruple the replications needed."
    return {
        "output": column.SelectboxColumn("The mean of", options=list(dict.fromkeys(outputs)), width=76),
        "side": column.SelectboxColumn("must be", options=list(_SIDES), default="at most", width=70),
        "threshold": column.NumberColumn("Threshold", format="plain", width=70),
        "tolerance": column.NumberColumn("Tolerance", format="plain", width=70, help=tolerance),
    }


def _constraints_in(rows: pd.DataFrame) -> tuple[Constraint, ...] | None:
    found = []
    for number, row in enumerate(rows.to_dict("records"), 1):
        missing = [str(name) for name, cell in row.items() if pd.isna(cell)]
        if {"threshold", "tolerance"} <= set(missing):
            continue
        if missing:
            what = " and ".join("'at most' or 'at least'" if name == "side" else name for name in missing)
            raise InputError(f"Row {number} of the constraints still needs its {what}.")
        found.append(
            Constraint(row["output"], tolerance=row["tolerance"], **{_SIDES[row["side"]]: row["threshold"]})
        )
    return as_constraints(found) if found else None


def systems(in_data: int | None) -> tuple[Hashable, ...] | int | None:
    """The study's systems as a study file lists them, or their number; None for those in the data."""
    current = draft()
    listed = current.systems if isinstance(current.systems, tuple) else None
    explanation = (
        "The guarantee covers all systems together, so it depends on their number. "
        "If more will join later, count them now: then no decision changes when they do."
    )
    key = f"systems-{current.version}"
    st.session_state.setdefault(key, len(listed) if listed else current.systems)
    number = st.number_input(
        "Systems in all",
        1,
        limits.SYSTEMS,
        None,  # only a box whose default is None can be emptied again
        key=key,
        placeholder="as in the data" if in_data is None else f"{in_data:,}, as in the data",
        help=explanation
        + (f" The study file lists {counted(len(listed), 'system')} by name." if listed else ""),
        width=170,
    )
    if listed is None or number != len(listed):
        current.systems = number
    return current.systems


def heading(title: str) -> None:
    """The title, beside a button that loads a study file into the draft."""
    current = draft()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader(title, anchor=False)
        _study_loader(current)
    if current.load_error and st.session_state.get("study-file") is not None:
        st.error(literal(f"{current.load_error} Nothing was loaded."), icon=":material/error:")


def _study_loader(current: Draft) -> None:

    def load() -> None:
        current.load_error = None
        if (file := st.session_state["study-file"]) is not None:
            try:
                current.adopt(read_study(file.getvalue()))
            except InputError as error:
                current.load_error = str(error)

    with st.popover("Load a study file", icon=":material/folder_open:", type="tertiary"):
        st.file_uploader(
            "A study file (TOML) sets the constraints, the procedure and the systems",
            key="study-file",
            on_change=load,
            max_upload_size=limits.STUDY_FILE_BYTES // 10**6,
        )


def study_button(study: Study, **options: Any) -> None:
    display.download(
        "Download the study file", study_text(study), "study.toml", "application/toml", **options
    )
