"""A table of means and standard deviations, a row a system, as someone types or pastes it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from feascore.errors import InputError
from feascore.files.reading import words
from feascore.files.reading.options import Options, ReadReport, quoted
from feascore.files.replications import read_with_report
from feascore.files.source import PathOrFile
from feascore.files.table import SYSTEM
from feascore.problem import Constraint, match_output
from feascore.replications import Replications
from feascore.scenarios import Scenario

_WORDS = {
    "sd": r"sd|s\.d\.|std[ ._]?(?:dev)?\.?|stdev|standard deviation|sigma|σ",
    "mean": r"mean|average|avg|mu|μ",
}
_HOW = "Give each output two columns, such as 'wait mean' and 'wait sd', and each system one row."


class _RowPerSystem(Options):
    rows_are_replications = False


@dataclass(frozen=True)
class MeansTable:
    rows: pd.DataFrame
    columns: dict[str, tuple[str, str]]  # by output: the columns of its mean and of its sd
    notices: list[str]

    def scenario(self, constraints: Sequence[Constraint]) -> Scenario:
        outputs = list(
            dict.fromkeys(match_output(constraint.name, self.columns) for constraint in constraints)
        )
        means, sds = (
            self._numbers({name: self.columns[name][which] for name in outputs}) for which in (0, 1)
        )
        return Scenario(means, sds, constraints)

    def _numbers(self, columns: dict[str, str]) -> pd.DataFrame:
        # Asked for as constraints, so that a bad cell is reported by its row and column.
        wanted = [Constraint(column, at_most=0, tolerance=1) for column in columns.values()]
        values = Replications.of(self.rows).values(wanted)
        for label, rows in values.items():
            if len(rows) > 1:
                raise InputError(f"The system {label!r} has {len(rows)} rows. {_HOW}")
        return pd.DataFrame([rows[0] for rows in values.values()], index=list(values), columns=list(columns))


def read_means_table(source: PathOrFile) -> MeansTable:
    account = ReadReport()
    rows = read_with_report(source, _RowPerSystem(layout="wide", replication=False), account)
    if not account.system:
        rows[SYSTEM] = [str(number) for number in range(1, len(rows) + 1)]
    found: dict[tuple[str, str], str] = {}
    names: dict[str, str] = {}
    for column in rows.columns.drop(SYSTEM):
        output, role = _output_and_role(column)
        if (earlier := found.setdefault((output.casefold(), role), column)) != column:
            raise InputError(f"The columns {earlier!r} and {column!r} both give the {role} of {output!r}.")
        names.setdefault(output.casefold(), output)
    paired = {key: output for key, output in names.items() if {(key, "mean"), (key, "sd")} <= found.keys()}
    if unpaired := quoted([column for (key, _), column in found.items() if key not in paired]):
        if not paired:
            raise InputError(f"No output has both a mean and an sd among {unpaired}. {_HOW}")
        account.warn(f"Left out {unpaired}: an output needs both a mean and an sd.")
    if totals := quoted(rows.loc[rows[SYSTEM].str.fullmatch(words.SUMMARY, case=False), SYSTEM].tolist()):
        account.warn(f"Took {totals} as a system. Remove the row if it only sums up the others.")
    columns = {output: (found[key, "mean"], found[key, "sd"]) for key, output in paired.items()}
    return MeansTable(rows, columns, account.findings)


def _output_and_role(column: str) -> tuple[str, str]:
    """'sd of wait', 'wait_sd' and 'Wait (SD)' all give the sd of wait. A bare name gives a mean."""
    for role, spellings in _WORDS.items():
        for pattern in (
            rf"(?:{spellings})()",
            rf"(.+?)[\s_(-]+(?:{spellings})\)?",
            rf"(?:{spellings})(?: of)?[\s_(-]+(.+?)\)?",
        ):
            if match := re.fullmatch(pattern, column.strip(), re.IGNORECASE):
                return match[1] or "output", role
    return column.strip(), "mean"
