"""Small boxes that read as a sentence, each showing one field of a row of the draft."""

from collections.abc import Callable
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from feascore.problem import span_of
from pages._ui.own_study.study_draft import ConstraintDraft, draft

# In so narrow a box, the button that empties it would hide the digits.
_STYLE = """<style>
[class*="st-key-sentence-"] [data-testid="stNumberInputClearButton"] { display: none; }
[class*="st-key-sentence-"] { padding: 0.45rem 0.7rem; row-gap: 0.2rem; }
</style>"""
_BOUNDS = (
    "The lowest and highest value that one replication can have; either may stay empty. With both, Betting's "
    "guarantee is a theorem. A value outside them is an error."
)


def style() -> None:
    st.html(_STYLE)


def sentence(row: ConstraintDraft) -> DeltaGenerator:
    """A narrow screen breaks it between its phrases."""
    return st.container(
        horizontal=True,
        border=True,
        gap="xsmall",
        vertical_alignment="bottom",
        key=f"sentence-{row.identity}",
    )


def phrase() -> DeltaGenerator:
    """Boxes that stay on one line."""
    return st.container(horizontal=True, gap="xsmall", width="content", vertical_alignment="center")


def bounds_button(row: ConstraintDraft) -> None:
    """Its label shows the bounds, so they are in sight while it is closed."""
    keys = {end: f"{end}-{row.identity}" for end in ("lowest", "highest")}
    ends = [st.session_state.get(key, getattr(row, end)) for end, key in keys.items()]
    # The browser builds these boxes when the popover opens, and from the latest run alone; so every run sends them.
    st.session_state.update(
        {key: end for key, end in zip(keys.values(), ends, strict=True) if end is not None}
    )
    low, high = span_of((ends[0], ends[1]))
    label = "Bounds" if ends == [None, None] else f"Bounds: {low:.6g} to {high:.6g}".replace("inf", "∞")
    with st.popover(label, type="tertiary", key=f"bounds-{row.identity}"):
        st.caption(_BOUNDS, width=260)
        with phrase():
            number(row, "lowest", "Lowest", placeholder="none", width=116)
            number(row, "highest", "Highest", placeholder="none", width=116)


def choose(row: ConstraintDraft, name: str, label: str, words: dict[Any, str], width: int) -> None:
    _box(row, name, st.selectbox, label, list(words), format_func=words.__getitem__, width=width)


def number(row: ConstraintDraft, name: str, label: str, width: int = 84, **options: Any) -> None:
    _box(row, name, st.number_input, label, value=None, format="%g", width=width, **options)


def _box(
    row: ConstraintDraft, name: str, widget: Callable[..., Any], *arguments: Any, **options: Any
) -> None:
    """Streamlit forgets a widget that a page did not draw; the row does not."""
    key = f"{name}-{row.identity}"
    st.session_state.setdefault(key, getattr(row, name))
    setattr(row, name, widget(*arguments, key=key, on_change=draft().touch, **options))
