"""How `check` and `run` hand over their result."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feascore.commands import output

if TYPE_CHECKING:
    from feascore.studies.result import Result

ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE", help="Write a self-contained HTML report.")
]

_JSON_KEYS = (
    *("feasible", "infeasible", "undecided", "observations", "surplus", "seed"),
    *("best", "leader", "skipped", "doubts", "recommended", "contenders"),
)


def report(
    result: "Result", *, as_json: bool, as_csv: bool, report_file: Path | None = None, source: str = ""
) -> None:
    """Print the result, and exit with status 3 unless it answers the study's question.

    `source` says in the report where the replications came from.
    """
    from feascore.studies.result import is_settled

    try:
        if report_file:
            from feascore.reports.report import report_html

            output.write_file(report_file, report_html(result, source))
    finally:  # A full disk must not cost the result of a long run.
        _print(result, as_json, as_csv)
    if not is_settled(result):
        raise typer.Exit(output.UNDECIDED)


def _print(result: "Result", as_json: bool, as_csv: bool) -> None:
    rows = result.table.reset_index(drop=True)
    rows.insert(0, "system", result.table.index.to_flat_index())
    if as_json:
        tables = {"systems": rows, "intervals": result.intervals.reset_index()}
        output.print_json({key: getattr(result, key) for key in _JSON_KEYS} | tables)
    elif as_csv:
        output.print_csv(rows)
        output.complain(_summary(result))  # the rows have no place for the choice or the seed
    else:
        unused = [name for name in ("constraint", "more", "note") if not rows[name].astype(bool).any()]
        output.print_table(rows.drop(columns=unused).assign(system=list(map(str, result.table.index))))
        output.say(f"\n{_summary(result)}")


def _summary(result: "Result") -> str:
    from feascore.studies.wording import answer

    groups = ["feasible", "infeasible", "undecided", *["skipped"] * bool(result.skipped)]
    sentences = [
        ", ".join(f"{len(getattr(result, group)):,} {group}" for group in groups) + ".",
        f"Replications used: {result.observations:,}; not needed: {result.surplus:,}.",
    ]
    if more := sum(result.table["more"].tolist()):
        sentences.append(
            f"Roughly {more:,} more would settle the {'choice' if result.study.objective else 'rest'}."
        )
    if result.seed is not None:
        sentences.append(f"Seed {result.seed}.")
    return f"{answer(result)}\n{' '.join(sentences)}"
