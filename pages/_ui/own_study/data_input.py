"""A visitor's replications: uploaded or pasted, with how they were understood and a way to correct that.

They live in the visitor's session only, never in a cache that others share.
"""

import io
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
import streamlit as st

from feascore import limits
from feascore.errors import InputError
from feascore.figures.strips import MOST_SYSTEMS, strip_plot
from feascore.files.reading.options import LAYOUTS, PER_REPLICATION, Options, ReadReport
from feascore.files.replications import outputs_of, read_with_report, what_was_read
from feascore.files.table import SYSTEM
from feascore.names import some
from feascore.studies.example import TEMPLATE
from pages._ui.frame import settings
from pages._ui.widgets import display
from pages._ui.widgets.text import literal

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_DECIMALS = {".": "point: 1,234.5", ",": "comma: 1.234,5"}
_ENCODINGS = [
    *("utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "cp874", "cp932", "cp949", "cp950", "gb18030", "mac_roman"),
]
_PASTED = "The pasted table"
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 200, 30


@dataclass(frozen=True)
class Upload:
    """One attempt to read a file, or several as one. It has `data` unless it has an `error`."""

    names: list[str]
    is_example: bool
    options: Options
    account: ReadReport
    data: pd.DataFrame | None
    error: str | None
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)  # Stands for the data in a cache key.

    @property
    def file_name(self) -> str:
        return "pasted.csv" if self.names == [_PASTED] else some(self.names, len(self.names), most=3)

    @property
    def source(self) -> str | list[str]:
        """What `read_replications` would be given."""
        return self.names if len(self.names) > 1 else self.file_name

    @cached_property
    def systems(self) -> int | None:
        """How many there are. A journal also knows those that have no replication yet."""
        return (
            None if self.data is None else len(self.data.attrs.get("systems") or self.data[SYSTEM].unique())
        )

    @property
    def outputs(self) -> list[str]:
        """The columns that could be constrained: the results, and then a tool's step and parameters."""
        if self.data is None:
            return []
        return list(dict.fromkeys(outputs_of(self.data, self.account) + outputs_of(self.data, ReadReport())))


@dataclass
class _File:
    contents: list[tuple[str, bytes]]  # each file's name and bytes
    is_example: bool = False
    corrections: dict[str, Any] = field(default_factory=dict)
    reading: Upload | None = None
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    def read(self) -> Upload:
        options = Options(**self.corrections)
        if self.reading is None or self.reading.options != options:
            account, data, message = ReadReport(), None, None
            try:
                with st.spinner("Reading the file"):
                    data = read_with_report([_named(*each) for each in self.contents], options, account)
            except InputError as error:
                message = str(error)
            self.reading = Upload(
                [name for name, _ in self.contents], self.is_example, options, account, data, message
            )
        return self.reading


def _named(name: str, content: bytes) -> io.BytesIO:
    file = io.BytesIO(content)
    file.name = name
    return file


def replications(key: str, example: Callable[[], str]) -> Upload:
    """Draw the input, and read what it holds: until the visitor gives a file, the `example` CSV text."""
    slot = f"_file-{key}"
    if slot not in st.session_state:
        st.session_state[slot] = _File([("example.csv", example().encode())], is_example=True)
    _draw_sources(key, slot)
    file: _File = st.session_state[slot]
    reading = file.read()
    _draw_summary(reading)
    trouble = reading.error is not None or bool(file.corrections)
    with st.expander("How the file was understood", expanded=trouble, icon=":material/table_view:"):
        _draw_understanding(file, reading)
    with display.clutter(f"samples-{key}").container(horizontal=True):
        display.download("Template", TEMPLATE, "template.csv", "text/csv", type="tertiary")
        display.download("Example", example, "example.csv", "text/csv", type="tertiary")
        if not file.is_example:
            back = "Back to the example"
            st.button(back, icon=":material/undo:", type="tertiary", on_click=_forget, args=(key, slot))
    return reading


def show_values(reading: Upload) -> None:
    """A strip of each system's values, so that a misread shows before any decision does."""
    if reading.data is None or reading.data.empty or not reading.outputs:
        return
    picture, below = st.container(), st.container(horizontal=True, vertical_alignment="center")
    output = reading.outputs[0]
    if len(reading.outputs) > 1:
        output = below.selectbox("Output shown", reading.outputs, label_visibility="collapsed", width=150)
    rest = f" of the first {MOST_SYSTEMS} systems" if (reading.systems or 0) > MOST_SYSTEMS else ""
    below.caption(f"Replications{rest}, and their means.")
    with picture:
        figure = strip_plot(reading.data, output, settings.look())
        display.figure(figure, "replications", alt="Each system's values, as they were read")


def _forget(key: str, slot: str) -> None:
    """New keys are the only way to empty an uploader."""
    st.session_state.pop(slot, None)
    st.session_state[f"_round-{key}"] = st.session_state.get(f"_round-{key}", 0) + 1


def _draw_sources(key: str, slot: str) -> None:
    suffix = f"{key}-{st.session_state.get(f'_round-{key}', 0)}"

    def take(widget: str) -> None:
        given = st.session_state[f"{widget}-{suffix}"]
        if widget == "upload" and given:
            files = given if isinstance(given, list) else [given]
            st.session_state[slot] = _File([(file.name, file.getvalue()) for file in files])
        elif widget == "paste" and given.strip():
            st.session_state[slot] = _File([(_PASTED, given.encode(errors="replace"))])
        elif slot in st.session_state and (st.session_state[slot].contents[0][0] == _PASTED) == (
            widget == "paste"
        ):
            del st.session_state[slot]

    upload, paste = st.tabs([":material/upload: Upload", ":material/content_paste: Paste"])
    chooser = upload.container()
    several = upload.toggle(
        "Several files",
        key=f"several-{key}",
        on_change=_forget,
        args=(key, slot),
        help="A file for each system, named after it; or one table in parts.",
    )
    chooser.file_uploader(
        "CSV or other text, Excel, Parquet, JSON Lines, or the journal of a run",
        accept_multiple_files=several,
        key=f"upload-{suffix}",
        on_change=take,
        args=("upload",),
        max_upload_size=limits.FILE_BYTES // 10**6,
    )
    paste.text_area(
        "Cells copied from a spreadsheet, with their header",
        key=f"paste-{suffix}",
        on_change=take,
        args=("paste",),
        placeholder=TEMPLATE,
        height=140,
    )


def _draw_summary(reading: Upload) -> None:
    name = some(reading.names, len(reading.names), most=3)
    badge = ":blue-badge[Example] A made-up clinic" if reading.is_example else f"**{literal(name)}**"
    if reading.data is None:
        st.markdown(f"{badge} could not be read.")
        st.error(literal(reading.error), icon=":material/error:")
        return
    results = outputs_of(reading.data, reading.account)
    outputs = some((f"*{literal(name[:60])}*" for name in results), len(results))
    st.markdown(
        f"{badge}: {literal(what_was_read(reading.data, reading.account))}.  \n"
        f"Outputs: {outputs or 'none that holds numbers'}."
    )
    if reading.account.findings:
        st.warning("  \n".join(map(literal, reading.account.findings[:20])), icon=":material/info:")


def _draw_understanding(file: _File, reading: Upload) -> None:
    account = reading.account
    if account.kind == "journal":
        st.caption("A journal of a run. It names its own systems and outputs.")
    else:
        st.caption("Each box shows what was found in the file. Choose something else to correct it.")
        left, right = st.columns(2)
        with left:
            _draw_columns(file, account)
        with right:
            _draw_format(file, account)
    if reading.data is not None:
        st.dataframe(_preview(reading.data), height=215, alt="The first replications, as they were read")


def _draw_columns(file: _File, account: ReadReport) -> None:
    columns = list(dict.fromkeys(account.columns))
    none = {False: "(none)"}
    _correction(file, "system", "System column", account.system, [*columns, False], none, several=True)
    _correction(file, "replication", "Replication column", account.replication, [*columns, False], none)
    rules = PER_REPLICATION | {"once": "what is constant, once"}
    _correction(
        file,
        "per_replication",
        "Of a replication's rows, take",
        account.per_replication,
        list(PER_REPLICATION),
        rules,
    )
    layouts = [name for name in LAYOUTS if name != "sheet-per-system" or len(account.sheets) > 1]
    _correction(file, "layout", "Layout", account.layout, layouts, LAYOUTS)
    if "long" in (account.layout, file.corrections.get("layout")) or {"output", "value"} & set(
        file.corrections
    ):
        _correction(file, "output", "Output names in", account.output, columns, {}, several=True)
        _correction(file, "value", "Values in", account.value, columns, {})


def _draw_format(file: _File, account: ReadReport) -> None:
    if account.kind == "workbook":
        _correction(file, "sheet", "Sheet", account.sheet, account.sheets, {})
    elif account.kind == "text":
        _correction(file, "delimiter", "Separator", account.delimiter, list(_DELIMITERS), _DELIMITERS)
        _correction(file, "encoding", "Encoding", account.encoding, _ENCODINGS, {})
    if account.kind != "records":
        _correction(file, "header_row", "Header in row", account.header_row, list(range(1, 201)), {})
    _correction(file, "decimal", "Decimal mark", account.decimal, list(_DECIMALS), _DECIMALS)


def _correction(
    file: _File,
    option: str,
    label: str,
    found: Any,
    choices: list[Any],
    names: dict[Any, str],
    several: bool = False,
) -> None:
    """An empty box leaves the option to the reader, whose finding is the placeholder."""
    key, chosen = f"{option}-{file.identity}", file.corrections.get(option)
    kept = [] if chosen is None else chosen if isinstance(chosen, list) else [chosen]
    choices = [*choices, *(choice for choice in kept if choice not in choices)]

    def name(choice: Any) -> str:
        return names.get(choice, str(choice))

    def correct() -> None:
        value = st.session_state[key]
        if several:
            value = False if False in value else value or None
        file.corrections = {k: v for k, v in (file.corrections | {option: value}).items() if v is not None}

    findings = found if isinstance(found, list) else [found] * (found is not None)
    placeholder = ", ".join(map(name, findings)) or "none found"
    shared: dict[str, Any] = {
        "format_func": name,
        "key": key,
        "on_change": correct,
        "placeholder": placeholder,
    }
    if key not in st.session_state:
        st.session_state[key] = kept if several else chosen
    if several:
        st.multiselect(label, choices, **shared)
    else:
        st.selectbox(label, choices, index=None, **shared)


def _preview(data: pd.DataFrame) -> pd.DataFrame:
    """Columns of one type each, and with distinct names, as the browser's table needs them."""
    top = data.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    top = top.loc[:, ~top.columns.duplicated()]
    shown = top.astype({name: "str" for name, kind in top.dtypes.items() if kind == "object"})
    return shown.rename_axis("row in the file")
