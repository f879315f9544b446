"""The paper's tables beside their recomputation."""

import streamlit as st

from feascore import limits
from feascore.figures.published import agreement_figure, difference_figure
from feascore.published import cells
from feascore.published.recomputation import AGREES, FEWEST_MACRO_REPS, MISPRINT, OFF, allowed, recomputing
from pages._ui import computing, controls, display, page, settings, text

COLUMNS = {
    "obs_published": ("OBS, published", "%,d"),
    "obs": ("recomputed", "%,.1f"),
    "obs_se": ("± se", "%,.1f"),
    "obs_z": ("difference (se)", "%+.1f"),
    "pcd_published": ("PCD, published", "%.3f"),
    "pcd": ("recomputed", "%.4f"),
    "pcd_low": ("95% from", "%.4f"),
    "pcd_high": ("to", "%.4f"),
    "pcd_z": ("difference (se)", "%+.1f"),
}

page.begin(
    "Published results",
    f"Every number in {cells.CREDIT}, recomputed here and now. Both sides have Monte Carlo error, so each "
    "difference is measured in standard errors, after allowing for the paper's rounding.",
    uses=(),
)
with st.container(horizontal=True):
    name = controls.select(
        "Table", "table", [*cells.TABLES, cells.ETA_RATIOS], "validity", help="Which to recompute."
    )
    if name != cells.ETA_RATIOS:
        usual = 20 if name == "inventory" else 500
        explanation = f"Runs of each cell. The paper made {cells.MACRO_REPS:,}."
        bounds = (FEWEST_MACRO_REPS, limits.MACRO_REPS)
        asked = controls.number(
            "Macro-replications", "runs", None, *bounds, placeholder=str(usual), help=explanation
        )
        macro_reps, seed = asked or usual, controls.seed()

if name == cells.ETA_RATIOS:
    ratios = cells.eta_ratios()
    st.markdown(f"**{(ratios['verdict'] == AGREES).sum()} of {len(ratios)}** ratios agree to four decimals.")
    display.table(ratios, name, formats={"published": "%.4f", "recomputed": "%.6f"})
else:
    published = cells.cells(name)
    inputs = (name, macro_reps, seed)
    work = computing.compute(
        "published", inputs, lambda: recomputing(published, macro_reps, seed), shared=True
    )
    if (rows := work.result) is not None:
        counts, bound = rows["verdict"].value_counts(), allowed(len(published), macro_reps)
        st.markdown(
            f"{text.subscripted(cells.TABLES[name])}: **{counts.get(AGREES, 0)} of {len(published)} cells agree** and "
            f"{counts.get(OFF, 0)} are off{'; one is a known misprint' if MISPRINT in counts else ''}. "
            f"Over this many cells, chance explains up to {bound:.1f} standard errors: the shaded band."
        )
        left, right = st.columns(2)
        with left:
            display.figure(
                agreement_figure(rows, settings.look()), "agreement", alt="Recomputed against published OBS"
            )
        with right:
            figure = difference_figure(rows, bound, settings.look())
            display.figure(figure, "differences", alt="Differences in standard errors")
        headers = {
            key: st.column_config.NumberColumn(label, format=spec) for key, (label, spec) in COLUMNS.items()
        }
        display.table(rows, name, column_config=headers, placeholder="")
    st.caption(f"The same in a terminal: `feascore reproduce {name} --macro-reps {macro_reps} --seed {seed}`")

st.subheader("Where the paper and a recomputation differ", anchor=False)
st.markdown(
    """
1. The inventory example's text gives the cost tolerance as 0.1. Its printed OBS are reproduced with **0.5**,
   which is used here; with 0.1 they are 1.7 to 3 times larger.
2. It counts 2, 22 and 25 acceptable policies. Those meet the stockout threshold and lie within 0.1 of the cost
   threshold; by its own definition the counts are 9, 40 and 27 at that tolerance, and 24, 95 and 76 at 0.5.
3. In the table *validity*, CV, d = 0.5, IZE prints 27408. The appendix prints 26003 for the same cell, and
   the recomputation agrees with the appendix.
"""
)
