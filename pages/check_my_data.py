"""Decisions from the visitor's own replications."""

import streamlit as st

from feascore.studies import example
from feascore.study import Study
from pages._ui.frame import page
from pages._ui.own_study import (
    constraints_input,
    data_input,
    decisions,
    objective_input,
    procedure_input,
    question_input,
)
from pages._ui.own_study.study_draft import draft
from pages._ui.widgets import text

page.begin(
    "Check my data",
    "Which of your systems meet their constraints, or which of those is best? Each system's replications are "
    "replayed in order until the procedure decides. One whose data run out stays undecided, "
    "with an estimate of how many more to make.",
    uses=(),
)
left, right = st.columns([2, 3])
with left.container(border=True, height="stretch"):
    st.subheader("1. Your replications", anchor=False)
    reading = data_input.replications("check", example.replications_text)
    data_input.show_values(reading)
with right.container(border=True, height="stretch"):
    labels = objective_input.labels_of(reading.labels)
    question = question_input.question(
        "2. Your question", reading.outputs, labels, is_example=reading.is_example
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        procedure = procedure_input.procedure()
        systems = constraints_input.systems(reading.systems)

st.subheader("3. Decisions", anchor=False)
if reading.data is None or question is None or procedure is None:
    st.caption("They appear here once the replications are read and the study is complete.")
else:
    constraints, objective = question
    with text.errors_shown():
        decisions.show(reading, Study(constraints, procedure, systems, draft().pilot_seed, objective))
