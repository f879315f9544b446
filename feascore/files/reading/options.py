"""What the user says about a file, and what the reader found."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from feascore import limits
from feascore.errors import InputError
from feascore.findings import Change, Finding
from feascore.names import counted, listed, some
from feascore.validation import choice, refuse, whole

LAYOUTS = {
    "wide": "a column per output",
    "long": "a row per output",
    "replications-across": "a column per replication",
    "systems-across": "a column per system",
    "sheet-per-system": "a sheet per system",
}
PER_REPLICATION = {"last": "last row", "mean": "mean", "sum": "sum", "min": "minimum", "max": "maximum"}
ROLES = ("system", "replication", "step", "output", "ignored")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `read_replications`. None leaves one to be found from the file."""

    system: str | Sequence[str] | Literal[False] | None = None
    replication: str | Literal[False] | None = None
    sheet: str | int | Sequence[str | int] | None = None
    layout: str | None = None
    output: str | Sequence[str] | None = None
    value: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    per_replication: str | None = None
    step: str | None = None
    ignore: str | Sequence[str] | None = None

    rows_are_replications: ClassVar[bool] = True  # A table of means has a row a system, and is never a sweep.

    def __post_init__(self) -> None:
        if not (self.system is None or self.system is False or _are_names(self.system)):
            refuse("system", self.system, "a column's name, a list of them, or False")
        if not (self.replication is False or isinstance(self.replication, str | None)):
            refuse("replication", self.replication, "a column's name, or False")
        for name in ("output", "ignore"):
            if not (getattr(self, name) is None or _are_names(getattr(self, name))):
                refuse(name, getattr(self, name), "a column's name, or a list of them")
        for name in ("value", "step", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                refuse(name, getattr(self, name), "a name, as text")
        if self.sheet is not None and not (
            self.sheets and all(isinstance(each, str) or type(each) is int for each in self.sheets)
        ):
            refuse("sheet", self.sheet, "a sheet's name, its position from 0, or a list of them")
        if self.layout is not None:
            choice("layout", self.layout, LAYOUTS)
        if self.per_replication is not None:
            choice("per_replication", self.per_replication, PER_REPLICATION)
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        if self.delimiter is not None:
            choice("delimiter", self.delimiter, (",", ";", "\t", "|", " ", ":"))
        if self.header_row is not None:
            object.__setattr__(self, "header_row", whole("header_row", self.header_row, 1, limits.FILE_ROWS))

    @property
    def sheets(self) -> list[Any]:
        return (
            list(self.sheet)
            if isinstance(self.sheet, list | tuple)
            else [self.sheet] * (self.sheet is not None)
        )

    @property
    def has_sheet_per_system(self) -> bool:
        return self.layout == "sheet-per-system" or len(self.sheets) > 1

    @property
    def states_layout(self) -> bool:
        return not (self.layout is None and self.output is None and self.value is None)

    @property
    def columns(self) -> list[str]:
        """Every column that the user named."""
        options = (self.system, self.replication, self.output, self.value, self.step)
        return [name for option in options for name in as_names(option)]


def _are_names(option: object) -> bool:
    names = option if isinstance(option, list | tuple) else [option]
    return bool(names) and all(isinstance(name, str) for name in names)


def as_names(option: str | Sequence[str] | Literal[False] | None) -> list[str]:
    return [option] if isinstance(option, str) else list(option or ())


def as_keywords(reading: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in reading.items())


@dataclass
class ReadReport:
    """How a file was understood. Each step fills in its part, so a failed reading shows how far it got."""

    kind: str = "text"  # or "workbook", "records" (Parquet and JSON) or "journal"
    files: list[str] = field(default_factory=list)  # if there are several
    tool: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheets: list[str] = field(default_factory=list)
    sheet: str | None = None
    header_row: int | None = None
    columns: list[str] = field(default_factory=list)
    layout: str | None = None
    system: list[str] = field(default_factory=list)
    is_sweep: bool = False  # the labels name their factors
    replication: str | None = None
    output: list[str] = field(default_factory=list)
    value: str | None = None
    decimal: str | None = None
    per_replication: str | None = None  # what was made of a replication's several rows, if it has them
    roles: dict[str, str] = field(default_factory=dict)  # one of ROLES for each of `columns`
    preview: list[list[str]] = field(default_factory=list)  # the first rows of `columns`, as typed
    inputs: list[str] = field(default_factory=list)  # columns of the table that are no results
    findings: list[Finding] = field(default_factory=list)
    refusal: Finding | None = None  # why reading failed, if it did

    spell: Callable[[Mapping[str, Any]], str] = as_keywords  # how advice writes options
    # What a reading with these further options gives, in words; None if it is no better.
    attempt: Callable[[Mapping[str, Any]], str | None] = lambda reading: None
    is_in_doubt: bool = False  # Something in the table speaks against this reading.

    def warn(self, seen: str, remedy: str = "") -> None:
        self.findings.append(Finding(seen, remedy))

    def state(self, seen: str) -> None:
        self.findings.append(Finding(seen, is_warning=False))

    def doubt(self, seen: str, readings: Mapping[str, Mapping[str, Any]], otherwise: str = "") -> None:
        """Warn that the table may be misread, and advise other `readings`."""
        self.is_in_doubt = True
        self.findings.append(self.advice(seen, readings, otherwise))

    def advice(self, seen: str, readings: Mapping[str, Mapping[str, Any]], otherwise: str = "") -> Finding:
        """A finding whose remedy holds those `readings` that work, each with what it gives.

        A reading's key says when it is the right one, in words that can follow "If". If none works, the remedy
        is `otherwise`.
        """
        sentences, changes = [], []
        for case, reading in readings.items():
            if gives := self.attempt(reading):
                sentences.append(f"If {case}, {self.spell(reading)} gives {gives}.")
                changes.append(Change(f"{case[0].upper()}{case[1:]}: {gives}", reading=reading))
        return Finding(seen, " ".join(sentences) or otherwise, changes)

    def skipped(self, rows: Sequence[int], what: str) -> None:
        if len(rows):
            self.warn(f"Skipped {what}: {listing('row', map(str, rows), len(rows))}.")


def with_roles(options: Options, report: ReadReport, changed: Mapping[str, str]) -> Options:
    """The options under which some columns have other ROLES than in the `report` of a reading with `options`."""
    for role in changed.values():
        choice("A column's role", role, ROLES)
    roles = report.roles | dict(changed)
    given: dict[str, Any] = {}
    touched = {*changed.values(), *(report.roles.get(name) for name in changed)}
    if "system" in touched:
        system = [name for name, role in roles.items() if role == "system"]
        given["system"] = system or (None if {"replication", "step"} & set(changed.values()) else False)
    for role, none in (("replication", False), ("step", None)):
        if role in touched:
            given[role] = next((name for name in changed if changed[name] == role), none)
    if given.get("step"):
        given["per_replication"] = options.per_replication or "last"
    elif given.get("replication") is False:
        given["per_replication"] = None
    ignored = dict.fromkeys([*as_names(options.ignore), *changed])
    return replace(
        options, **given, ignore=[name for name in ignored if roles.get(name) == "ignored"] or None
    )


def listing(noun: str, items: Iterable[str], count: int) -> str:
    """Such as "row 8" or "rows 5, 9"."""
    return f"{counted(count, noun).partition(' ')[2]} {some(items, count)}"


def quoted(names: Sequence[str], most: int = 6) -> str:
    """Names for a message. A misread file may have a whole line for a name, so they are cut short."""
    return listed([name[:80] for name in names], most)


@contextmanager
def within(place: str, report: ReadReport | None = None) -> Iterator[None]:
    """Put the name of a file or a sheet before an error, and before what is added to the `report`."""
    findings = report.findings if report else []
    earlier = len(findings)
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    findings[earlier:] = [placed(place, each) for each in findings[earlier:]]


def placed(place: str, finding: Finding) -> Finding:
    return Finding(f"{place}: {finding.seen}", finding.remedy, finding.changes, is_warning=finding.is_warning)
