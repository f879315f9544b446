"""The procedure of the visitor's own study, with whatever settings it has."""

from typing import Any

import streamlit as st

from feascore.errors import InputError
from feascore.procedures import PROCEDURES, Procedure
from pages._ui.constraints_input import draft
from pages._ui.text import literal, procedure_name

# A setting that is not listed here appears under its own name.
_SETTINGS = {
    "alpha": ("Error rate α", "The chance of any wrong decision is at most α."),
    "batch": ("Batch size", "The mean of this many replications is one observation. It tames skewed output."),
    "independent": ("Independent systems", "Systems share no random numbers, which saves a little."),
    "n0": ("First stage n₀", "Observations taken before the first check."),
    "n0_estimate": (
        "Estimating observations n₀′",
        "They choose the relaxed level, and stay out of the path.",
    ),
    "n0_kept": ("Kept observations n₀″", "The next ones, which open the path: 0, or 2 and more."),
    "xi": ("Relaxation ξ", "Each tolerance level is ξ times the next."),
    "levels": ("Levels T", "How many tolerances run at once."),
    "nu": ("Caution ν", "Shrinks the estimated level, in case the estimate was too bold."),
    "c": ("Triangle shape c", "A larger c makes triangles lower and longer."),
}


def procedure() -> Procedure | None:
    """Draw the choice and its settings in a row. None, after a message, if a setting is faulty."""
    current = draft()
    name = st.segmented_control(
        "Procedure",
        list(PROCEDURES),
        default=type(current.procedure).__name__,
        required=True,
        format_func=lambda name: procedure_name(PROCEDURES[name]),
        key=f"procedure-{current.version}",
        help="Choose before you look at the decisions: trying each until one pleases voids the guarantee.",
    )
    start = current.procedure
    if type(start) is not PROCEDURES[name]:
        start = PROCEDURES[name](alpha=start.alpha, independent=start.independent, batch=start.batch)
    with st.popover("Settings", icon=":material/tune:"):
        st.caption(start.summary)
        settings = {
            setting: _setting(setting, value, key=f"{setting}-{name}-{current.version}")
            for setting, value in start.settings().items()
        }
    try:
        current.procedure = PROCEDURES[name](**settings)
    except InputError as error:
        st.error(literal(error), icon=":material/error:")
        return None
    return current.procedure


def _setting(name: str, value: Any, key: str) -> Any:
    label, explanation = _SETTINGS.get(name, (name, None))
    if isinstance(value, bool):
        return st.toggle(label, value, key=key, help=explanation)
    if isinstance(value, int):
        return st.number_input(label, value=value, key=key, help=explanation)
    if isinstance(value, float):
        return st.number_input(label, value=value, key=key, help=explanation, format="%g", step=0.01)
    st.markdown(f"{label}: {literal(value)}, from the study file")
    return value
