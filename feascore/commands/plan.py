"""`feascore plan`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import feascore
from feascore.commands import output
from feascore.commands.reading import Reader, StudyArgument, with_reading_flags
from feascore.errors import InputError

if TYPE_CHECKING:
    from feascore.studies.planning import Plan
    from feascore.studies.planning.wording import Pace

_SYSTEMS_SHOWN = 5


def _file(meaning: str) -> Any:
    return typer.Option(metavar="FILE", help=meaning)


@with_reading_flags
def plan(
    study_file: StudyArgument,
    pilot: Annotated[
        Path, typer.Argument(metavar="PILOT", help="A few replications, in any file that check reads.")
    ],
    read: Reader,
    budget: Annotated[
        int | None, typer.Option(help="Replications that you can afford, over all systems.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="How long one replication takes.")] = None,
    at_once: Annotated[int, typer.Option(help="How many replications run at the same time.")] = 1,
    save: Annotated[Path | None, _file("Write the study file with the recommended procedure.")] = None,
    script: Annotated[Path | None, _file("Write a Python script that runs the study.")] = None,
    report: Annotated[Path | None, _file("Write a self-contained HTML report.")] = None,
    seed: output.SeedOption = None,
    workers: output.ThreadsOption = None,
    as_json: output.JsonFlag = False,
    as_csv: output.CsvFlag = False,
) -> None:
    """The procedure to use, and what it will cost.

    The study file gives the constraints, the systems, alpha and independent; its procedure's other settings
    are what the plan replaces. --csv prints every candidate.
    """
    from feascore.files.study import read_study
    from feascore.studies.planning.wording import Pace

    output.check_one_format(as_json, as_csv)
    if seconds is None and at_once != 1:
        raise InputError("--at-once needs --seconds, the time that one replication takes.")
    pace = None if seconds is None else Pace(seconds, at_once)
    _check_targets({"--save": save, "--script": script, "--report": report}, [study_file, pilot])
    output.announce_compiling()
    study, data = read_study(study_file), read(pilot)
    with output.progress_bar("Planning") as progress:
        result = feascore.plan(
            data,
            study.constraints,
            systems=study.systems,
            alpha=study.procedure.alpha,
            independent=study.procedure.independent,
            budget=budget,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    if as_json:
        output.print_json(_content(result, pace))
    elif as_csv:
        output.print_csv(result.table)
    else:
        _print(result, pace)
    for note in result.notes:
        (output.complain if as_json or as_csv else output.say)(f"Note: {note}")
    _write_files(result, pace, pilot.name, save, script, report)


def _check_targets(targets: Mapping[str, Path | None], inputs: Sequence[Path]) -> None:
    """Before the work, so that a slip costs neither the plan nor an input."""
    taken = {path.resolve() for path in inputs}
    for flag, path in targets.items():
        if path is None:
            continue
        if path.resolve() in taken:
            raise InputError(
                f"{flag} {path} would overwrite another of this command's files; choose a new name."
            )
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{flag} {path} must be a file in a folder that exists.")
        taken.add(path.resolve())


def _write_files(
    result: "Plan",
    pace: "Pace | None",
    source: str,
    save: Path | None,
    script: Path | None,
    report: Path | None,
) -> None:
    from feascore.figures.plan_script import script_text
    from feascore.files.study import study_text

    if save:
        _write(save, study_text(result.study))
    if script:
        _write(script, script_text(result))
    if report:
        from feascore.figures.plan_report import report_html

        _write(report, report_html(result, pace, f"pilot {source}"))


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    output.complain(f"Wrote {path}.")


def _content(result: "Plan", pace: "Pace | None") -> dict[str, Any]:
    from feascore.procedures.base import named_settings
    from feascore.studies.planning import wording

    times = pace and {
        "estimate": pace.time(result.obs),
        "range": [pace.time(end) for end in result.obs_range],
        "hardest": pace.time(result.obs_hardest),
    }
    figures = (
        "obs",
        "obs_se",
        "obs_range",
        "obs_hardest",
        "obs_hardest_se",
        "budget",
        "chance_within_budget",
    )
    return {
        "best": named_settings(result.best),
        **{name: getattr(result, name) for name in figures},
        "seconds": times,
        "seed": result.seed,
        "notes": [*result.doubts, *result.notes],
        "comparison": wording.comparison(result, pace),
        "systems": wording.system_rows(result),
        **{name: getattr(result, name) for name in ("table", "by_tolerance", "by_alpha", "by_setting")},
    }


def _print(result: "Plan", pace: "Pace | None") -> None:
    import pandas as pd

    from feascore.studies.planning import wording

    output.say(f"Use {result.best!r}. {wording.saving(result)}\n")
    costs = pd.DataFrame(wording.cost_lines(result, pace), columns=["Cost", "Replications", "Time"])
    output.print_table(costs if pace else costs.drop(columns="Time"))
    if (chance := result.chance_within_budget) is not None:
        output.say(f"\nChance of finishing within {result.budget:,} replications: {wording.chance(chance)}.")
    output.say("")
    output.print_table(wording.readable_comparison(result, pace))
    output.say("\nThe systems that take the most:")
    output.print_table(
        wording.system_rows(result)[["system", "share"]].head(_SYSTEMS_SHOWN), {"share": ".1%"}
    )
    output.say("\nReplications with a tolerance multiplied:")
    curves = result.by_tolerance.pivot_table("obs", "constraint", "factor", sort=False)
    output.print_table(curves.map(wording.count).rename(columns="x{:g}".format).reset_index())
    by_alpha = ", ".join(f"{alpha:g}: {wording.count(obs)}" for alpha, obs, _ in result.by_alpha.to_numpy())
    output.say(f"\nReplications by alpha: {by_alpha}.\n\n{wording.meaning(result)} Seed {result.seed}.")
