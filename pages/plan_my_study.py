"""From a pilot or a guess to a procedure, its cost and a file that runs."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd
import streamlit as st

from feascore.errors import InputError
from pages._ui.frame import page, settings
from pages._ui.own_study import histograms, plan_inputs, plan_results
from pages._ui.widgets import controls, text

PILOT, GUESS, BENCHMARK = STARTS = ("Pilot", "Guess", "Benchmark")

experiment = page.begin(
    "Plan my study",
    "Which procedure and settings, how many replications, and what would "
    "a looser tolerance save? Start from a small pilot, or from a guess.",
    uses=(settings.CONFIGURATION,),
)
inputs, results = st.columns([3, 4], gap="medium")
source, guarantee = None, None
with inputs.container(border=True):
    explanation = "A few replications of some or all systems; means and standard deviations; or the paper's."
    start = controls.buttons("Start from", "start", STARTS, PILOT, help=explanation)
    with text.errors_shown():
        if start == BENCHMARK:
            source = plan_inputs.benchmark(experiment)
        elif start == GUESS:
            source = plan_inputs.guess()
        else:
            source = plan_inputs.pilot()
    with text.errors_shown(), st.container(horizontal=True, vertical_alignment="bottom"):
        seed = controls.seed(width=130)
        guarantee = plan_inputs.guarantee()
settings.hide_groups([] if start == BENCHMARK else [settings.CONFIGURATION])

plan = None
outcome, below = results.container(), results.container()
with below, suppress(InputError):  # drawn first, to be seen while the plan is made; that reports bad data
    if source and isinstance(source.data, pd.DataFrame):
        histograms.show(source.data, source.constraints, source.identity)
with outcome, text.errors_shown():
    budget, pace = plan_results.resources()
    if source is None or guarantee is None:
        st.caption("The plan appears here once the inputs are complete.")
    elif plan := plan_results.planned(source, guarantee, seed):
        plan = replace(plan, budget=budget)
        plan_results.headline(plan, pace)
        if start != BENCHMARK:
            plan_results.adoption(plan)
        plan_results.downloads(plan, pace, source.name)
if plan:
    plan_results.details(plan, pace)
