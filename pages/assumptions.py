"""What happens to the guarantee when output is not normal, and how batching restores it."""

from dataclasses import replace

import streamlit as st

from feascore.figures import code, sweeps, theme
from feascore.figures.shapes import histogram
from feascore.montecarlo.experiments import robustness
from feascore.scenarios.shapes import SHAPES
from pages._ui import computing, controls, display, page, performance, settings, text

experiment = page.begin(
    "Assumptions",
    "The guarantee needs normal observations, and real outputs are often skewed or discrete. The remedy is "
    "*batching*: average several replications into one observation, which is closer to normal.",
    uses=[settings.PROCEDURE],
)
look, promise = settings.look(), 1 - experiment.alpha
with st.container(horizontal=True, gap="medium"):
    explanation = (
        "lognormal has log-sd 1; bernoulli takes its upper value one time in ten; t3 has heavy tails."
    )
    shape = controls.buttons("Shape of one replication", "shape", SHAPES, "exponential", help=explanation)
    batch = controls.buttons(
        "Batch size", "batch", robustness.BATCHES, 5, help="Replications in one observation."
    )
    macro_reps, seed = controls.macro_reps(500, width=170), controls.seed(width=110)

for column, title, size in zip(
    st.columns(2), ("One replication", f"The mean of {batch}"), (1, batch), strict=True
):
    with column:
        st.markdown(f"**{title}**")
        figure = histogram(robustness.standardised_means(shape, size, seed), look)
        display.figure(figure, title.lower().replace(" ", "-"), alt=f"Histogram: {title}")

procedures = experiment.procedures()
inputs = (shape, procedures, macro_reps, seed)
rows = computing.compute("assumptions", inputs, lambda: robustness.by_batch(*inputs), shared=True).result
if rows is not None:
    chosen = rows[rows["batch"] == batch]
    if len(chosen):
        broken = chosen[chosen["pcd_high"] < promise]
        worst = chosen.sort_values("pcd").iloc[0]
        verdict = (
            ":red[**The promise is broken**]"
            if len(broken)
            else ":green[**The promise holds**], as far as these runs can tell,"
        )
        st.markdown(
            f"{verdict} with batches of {batch}: the lowest PCD is {text.subscripted(worst['procedure'])}'s, "
            f"**{worst['pcd']:.3f}** ({worst['pcd_low']:.3f} to {worst['pcd_high']:.3f}), against {promise:g}."
        )
    curves = sweeps.curves_by_procedure(rows)
    figures = {
        "pcd-by-batch": sweeps.promise_figure(curves, "batch", "Batch size", experiment.alpha, look),
        "obs-by-batch": sweeps.cost_figure(curves, "batch", "Batch size", look, mark_best=False),
    }
    for column, (name, figure) in zip(st.columns(2), figures.items(), strict=True):
        figure.add_vline(batch, line={"color": theme.faded(theme.GREY, 0.25), "width": 22}, layer="below")
        with column:
            display.figure(figure, name, alt=name.replace("-", " "))
    st.caption(
        f"{robustness.SYSTEMS} systems, each over its threshold by exactly the tolerance, which is "
        f"{robustness.TOLERANCE} standard deviations. OBS counts replications, not batches. {performance.OURS}"
    )
    display.csv_button(rows, "batches")

st.subheader("A first stage with no variance", anchor=False)
left, right = st.columns(2, gap="medium")
batched = [replace(procedure, batch=batch) for procedure in procedures]
with left:
    st.markdown(
        "If the first observations are all equal, the triangle is empty and the rule decides at once. That is "
        "right for an output that never varies, and unfounded for a rare event that has not happened yet. "
        "feascore follows the rule, and marks every such decision in your own study."
    )
    explanation = "Only half of this is allowed, so the correct decision is infeasible."
    chance = controls.slider(
        "Chance of the event", "chance", 0.02, 0.005, 0.2, step=0.005, format="%.3f", help=explanation
    )
with right:
    st.markdown(
        f"The event may have a chance of {chance / 2:g} at most. If every replication so far shows none:"
    )
    outcomes = robustness.when_nothing_happens(batched, chance)
    display.table(outcomes, "no-variance", formats={"chance of this": "percent"})
display.python(
    code.comparison_code(
        code.table_code(robustness.edge_scenario(shape)), batched, macro_reps, seed, shape=shape
    )
)
