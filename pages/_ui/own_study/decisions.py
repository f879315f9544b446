"""What a check found: the answer and its picture, the doubts, the table, and the files to keep."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from feascore.codegen.check_code import check_code
from feascore.figures.intervals import DECISION_MARKS
from feascore.figures.result import result_figure
from feascore.procedures.rule import OPEN
from feascore.reports.report import report_html
from feascore.studies import wording
from feascore.studies.checking import check_study, states_of
from feascore.studies.result import Result
from feascore.study import Study
from pages._ui.frame import settings
from pages._ui.own_study import constraints_input, histograms, remedies, system_paths
from pages._ui.own_study.uploads import Upload
from pages._ui.progress import computing
from pages._ui.widgets import box_names, display
from pages._ui.widgets.text import literal


def show(reading: Upload, study: Study) -> None:
    assert reading.data is not None
    result = computing.remembered(
        "_result", (reading.identity, study), partial(check_study, reading.data, study)
    )
    st.markdown(f"#### {literal(wording.answer(result))}", anchors=False)
    for doubt in result.doubts:
        st.warning(literal(box_names.reworded(doubt)), icon=":material/warning:")
    remedies.buttons(result.doubts, study.constraints)
    alt = "Each system's mean and interval against each threshold, coloured by decision"
    display.figure(result_figure(result, settings.look()), "result", alt=alt)
    st.caption(literal(wording.intervals_meaning(result)))
    st.markdown(literal(wording.effort(result)) + _next_step(result))
    _table(result)
    if study.systems is None:  # Naming them fixes k, so that a later check cannot change a decision.
        study = replace(study, systems=result.study.systems)
    with st.container(horizontal=True, vertical_alignment="center"):
        source = f"replications from {reading.file_name}"
        display.download(
            "Download the report", lambda: report_html(result, source), "study.html", "text/html"
        )
        display.csv_button(result.table, "decisions", "Download the decisions")
        display.csv_button(lambda: result.intervals, "intervals", "Download the intervals")
        constraints_input.study_button(study, type="tertiary")
    with st.expander("What is promised, and what that assumes", icon=":material/verified:"):
        st.markdown(literal(wording.promise(result.study)))
        st.markdown("\n".join(f"- {literal(each)}" for each in wording.assumptions(result.study)))
    histograms.show(reading.data, study.constraints, reading.identity)
    if study.constraints:
        system_paths.show(result)
    display.python(check_code(reading.source, reading.options, study))


def _next_step(result: Result) -> str:
    if not result.table["more"].any():
        return ""
    return " **Next:** add those under *More to make* to the file, and check again. No verdict will change."


def _table(result: Result) -> None:
    """The report's table, with what only a replay knows: the stage of each verdict, and the rows left over."""
    states = states_of(result).values()
    monitors = [state.monitor for state in states]
    rows = wording.decision_rows(result)
    made = [len(state.outputs) for state in states]
    rows["Replications used"] = [
        f"{used:,} of {total:,}" for used, total in zip(rows["Replications used"], made, strict=True)
    ]
    rows["Decision"] = [[decision] for decision in rows["Decision"]]
    if result.study.constraints:
        stages = [
            None if each.verdict == OPEN else each.used // result.study.procedure.batch for each in monitors
        ]
        rows.insert(list(rows).index("Replications used"), "At stage", pd.Series(stages, dtype=float))
    column, estimates = st.column_config, wording.estimate_rows(result)
    colours = [colour for colour, _ in DECISION_MARKS.values()]
    config: dict[Any, Any] = {
        "Decision": column.MultiselectColumn(options=list(DECISION_MARKS), color=colours),
        "Settled by": column.TextColumn(help="The constraint it broke, or the last one that it met."),
        "At stage": column.NumberColumn(format="%,d", help="Observations taken; a batch is one observation."),
        "Replications used": column.TextColumn(alignment="right"),
        "More to make": column.NumberColumn(
            format="%,d", help="A rough median: it may take far more or fewer."
        ),
        **{
            title: column.TextColumn(help="Of all its replications, with its interval.")
            for title in estimates
        },
    }
    st.dataframe(
        rows.join(estimates),
        hide_index=True,
        column_config=config,
        placeholder="",
        alt="The decision on each system",
    )
