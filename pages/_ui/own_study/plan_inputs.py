"""What a plan starts from: a pilot, a guess or a benchmark; and the guarantee that it is for."""

import io
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import pandas as pd
import streamlit as st

from feascore import limits
from feascore.errors import InputError
from feascore.montecarlo.experiment import Experiment
from feascore.objective import Objective
from feascore.planning.candidates import Guarantee
from feascore.problem import Constraint
from feascore.scenarios import KnownProblem, Scenario
from feascore.studies import example
from pages._ui.own_study import constraints_input, data_input, objective_input, question_input

_EXAMPLE_PILOT = partial(example.replications_text, each=20)
_GUESS = "_guess"


@dataclass(frozen=True)
class Basis:
    data: pd.DataFrame | KnownProblem
    constraints: tuple[Constraint, ...]
    objective: Objective | None
    systems: tuple[Hashable, ...] | int | None
    name: str  # for the report
    identity: object  # stands for the data when inputs are compared
    is_public: bool  # nothing in it came from the visitor, so its plan may be shared


def pilot() -> Basis | None:
    reading = data_input.replications("plan", _EXAMPLE_PILOT)
    labels = objective_input.labels_of(reading.data)
    question = question_input.question(
        "Your question", reading.outputs, labels, is_example=reading.is_example
    )
    systems = constraints_input.systems(reading.systems)
    if reading.data is None or question is None:
        return None
    as_given = reading.is_example and reading.options == type(reading.options)()
    is_public = as_given and question == (example.STUDY.constraints, None) and systems is None
    identity = "example" if is_public else reading.identity
    return Basis(reading.data, *question, systems, f"pilot {reading.file_name}", identity, is_public)


def guess() -> Basis | None:
    typed = st.text_input(
        "Outputs", "wait, served", help="Their names, with commas between them.", max_chars=2000
    )
    outputs = list(dict.fromkeys(filter(None, map(str.strip, typed.split(",")))))[: limits.CONSTRAINTS]
    table = st.container()
    kept = st.session_state.setdefault(_GUESS, {"typed": _example_guess().copy()})
    labels = kept["typed"]["system"].dropna().tolist()
    question = question_input.question("Your question", outputs, labels, is_example=True)
    if question is None:
        return None
    constraints, objective = question
    names = list(
        dict.fromkeys(each.name for each in (*constraints, *(objective.columns if objective else ())))
    )
    with table:
        rows = _guess_table(names)
    if any(each.is_probability for each in constraints):
        st.caption("A probability is worked out from the output's mean and sd, as if the output were normal.")
    scenario, name = _scenario(rows, names, constraints), "guessed means and standard deviations"
    return Basis(scenario, *question, None, name, rows.to_csv(), False)


def benchmark(experiment: Experiment) -> Basis:
    scenario, configuration = experiment.scenario(), experiment.configuration()
    name = "benchmark " + ", ".join(f"{name} = {value}" for name, value in configuration.items())
    st.markdown("One of the paper's configurations, as set under **Configuration** in the sidebar.")
    return Basis(scenario, scenario.constraints, None, None, name, configuration, True)


def guarantee() -> Guarantee:
    """Alpha and independence, kept in the draft that a study file fills and other pages read."""
    draft = constraints_input.draft()
    alpha_key, independent_key = f"plan-alpha-{draft.version}", f"plan-independent-{draft.version}"
    st.session_state.setdefault(alpha_key, draft.procedure.alpha)
    st.session_state.setdefault(independent_key, draft.procedure.independent)
    explanation = "The chance of any wrong decision is at most α."
    alpha = st.number_input(
        "Error rate α", 0.0, 0.5, step=0.01, format="%g", key=alpha_key, help=explanation, width=170
    )
    explanation = "The systems share no random numbers, which saves a little."
    independent = st.toggle("Independent systems", key=independent_key, help=explanation)
    draft.procedure = replace(draft.procedure, alpha=alpha, independent=independent)
    return Guarantee(alpha, independent)


def _guess_table(names: Sequence[str]) -> pd.DataFrame:
    """What was typed outlives the editor, which starts afresh whenever its columns change."""
    columns = ["system", *(f"{moment} {name}" for name in names for moment in ("mean", "sd"))]
    kept = st.session_state[_GUESS]
    key = f"guess-{columns}"
    if key not in st.session_state:
        kept["shown"] = kept["typed"].reindex(columns=columns).reset_index(drop=True)
        kept["hidden"] = kept["typed"].drop(columns=columns, errors="ignore").reset_index(drop=True)
    formats = {name: st.column_config.NumberColumn(format="%.12g") for name in columns[1:]}
    rows = st.data_editor(
        kept["shown"],
        key=key,
        num_rows="dynamic",
        hide_index=True,
        placeholder="…",
        column_config=formats,
        alt="Each system's guessed means and standard deviations",
    )
    kept["typed"] = rows.join(kept["hidden"])
    st.caption("A row a system; sd is that of one replication. Cells can be pasted from a spreadsheet.")
    return rows.dropna(how="all")


@cache
def _example_guess() -> pd.DataFrame:
    data = pd.read_csv(io.StringIO(example.replications_text())).drop(columns="replication")
    groups = data.groupby("system", sort=False)
    moments = groups.mean().add_prefix("mean ").join(groups.std().add_prefix("sd "))
    return moments.map(lambda value: float(f"{value:.2g}")).reset_index()


def _scenario(rows: pd.DataFrame, names: Sequence[str], constraints: Sequence[Constraint]) -> Scenario:
    if rows.empty:
        raise InputError("The guess needs a row for at least one system.")
    for column, cells in rows.iloc[:, 1:].items():
        if cells.isna().any():
            raise InputError(f"Row {cells.isna().argmax() + 1} of the guess still needs its {column!r}.")
    labels = [f"row {number}" if pd.isna(label) else label for number, label in enumerate(rows["system"], 1)]
    means, sds = (pd.DataFrame(rows.iloc[:, first::2].to_numpy(), labels, list(names)) for first in (1, 2))
    return Scenario(means, sds, constraints)
