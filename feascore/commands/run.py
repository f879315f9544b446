"""`feascore run`."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

import feascore
from feascore.commands import output
from feascore.commands.decisions import report
from feascore.commands.reading import StudyArgument
from feascore.errors import ModelError

INTERRUPTED = 130
_FIRST_LINE, _LONGEST_SILENCE = 2.0, 60.0  # seconds, for progress in a log


def run(
    study_file: StudyArgument,
    model_file: Annotated[Path, typer.Argument(metavar="MODEL.py", help="Defines SYSTEMS and simulate.")],
    seed: output.SeedOption = None,
    budget: Annotated[
        int | None, typer.Option(help="The most replications to use, over all systems.")
    ] = None,
    journal: Annotated[
        Path | None, typer.Option(help="Keep finished replications in this file, and carry on from it.")
    ] = None,
    common_random_numbers: Annotated[
        bool, typer.Option("--common-random-numbers", help="Give every system the same random streams.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; with --dask, how many workers to keep busy.")
    ] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    as_json: output.JsonFlag = False,
    as_csv: output.CsvFlag = False,
) -> None:
    """Decisions from a model that defines SYSTEMS and simulate.

    Exits with 1 if the model fails, and with 3 if the budget leaves a system undecided.
    """
    from feascore.files.study import read_study
    from feascore.studies.running.modelfile import check_same_systems, load_model
    from feascore.studies.running.workers import dask_executor

    output.check_one_format(as_json, as_csv)
    output.announce_compiling()
    study = read_study(study_file)
    carry_on = (
        f"The same command carries on from {journal}." if journal else "--journal FILE would keep the work."
    )
    try:
        with _printing_to_stderr(), ExitStack() as stack:
            simulate, systems = load_model(model_file)
            check_same_systems(study.systems, list(systems))
            result = feascore.run(
                simulate,
                systems,
                study.constraints,
                study.procedure,
                seed=seed,
                budget=budget,
                common_random_numbers=common_random_numbers,
                workers=workers,
                executor=None if dask is None else stack.enter_context(dask_executor(dask)),
                journal=journal,
                progress=stack.enter_context(_live_line() if sys.stderr.isatty() else _log_lines()),
            )
    except ModelError as error:
        output.complain(f"Error: {error}\n{carry_on}")
        raise typer.Exit(output.FAILED) from None
    except KeyboardInterrupt:
        output.complain(f"Interrupted. {carry_on}")
        raise typer.Exit(INTERRUPTED) from None
    report(result, as_json=as_json, as_csv=as_csv)


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keep what the model prints out of the result, even from its workers, its C code or its subprocesses."""
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(stdout, 1)
        os.close(stdout)


def _status(used: Any, budget: int | None) -> str:
    limit = "" if budget is None else f" of {budget:,}"
    return f"{used.decided:,} decided, {used.undecided:,} undecided, {used:,}{limit} replications"


@contextmanager
def _live_line() -> Iterator[Callable[[int, int | None], None]]:
    from rich.console import Console

    with Console(stderr=True).status("Starting") as line:
        yield lambda used, budget: line.update(_status(used, budget))


@contextmanager
def _log_lines() -> Iterator[Callable[[int, int | None], None]]:
    """For a pipe or a file: nothing for a short run, and then ever fewer lines."""
    start = time.monotonic()
    due = _FIRST_LINE

    def show(used: int, budget: int | None) -> None:
        nonlocal due
        if (elapsed := time.monotonic() - start) >= due:
            output.complain(_status(used, budget))
            due = elapsed + min(elapsed, _LONGEST_SILENCE)

    yield show
