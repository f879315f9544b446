"""How `check` and `run` print their result."""

from typing import TYPE_CHECKING

import typer

from feascore.commands import output

if TYPE_CHECKING:
    from feascore.studies.result import Result

_JSON_KEYS = ("feasible", "infeasible", "undecided", "observations", "surplus", "seed")


def report(result: "Result", *, as_json: bool, as_csv: bool) -> None:
    """Print the result, and exit with status 3 if a system is undecided."""
    rows = result.table.reset_index(drop=True)
    rows.insert(0, "system", result.table.index.to_flat_index())
    if as_json:
        output.print_json({key: getattr(result, key) for key in _JSON_KEYS} | {"systems": rows})
    elif as_csv:
        output.print_csv(rows)
        output.complain(_summary(result))  # the rows have no place for the seed
    else:
        unused = [name for name in ("more", "note") if not rows[name].astype(bool).any()]
        output.print_table(rows.drop(columns=unused).assign(system=list(map(str, result.table.index))))
        output.say(f"\n{_summary(result)}")
    if result.undecided:
        raise typer.Exit(output.UNDECIDED)


def _summary(result: "Result") -> str:
    sentences = [
        f"{len(result.feasible):,} feasible, {len(result.infeasible):,} infeasible, "
        f"{len(result.undecided):,} undecided.",
        f"Replications used: {result.observations:,}; not needed: {result.surplus:,}.",
    ]
    if result.undecided:
        sentences.append(f"Roughly {sum(result.table['more'].tolist()):,} more would settle the rest.")
    if result.seed is not None:
        sentences.append(f"Seed {result.seed}.")
    return " ".join(sentences)
