"""The call that every page starts with, and the places that move when the picture must come first."""

from collections.abc import Collection

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from feascore.montecarlo.experiment import Experiment
from pages._ui.frame import navigation, settings

_HEADING = "_heading"


def begin(title: str, introduction: str, *, uses: Collection[str] = settings.GROUPS) -> Experiment:
    """Head the page, and return the sidebar's settings. `uses` names the groups of them that apply here."""
    experiment = st.session_state.pop(settings.EXPERIMENT, None)  # left there by app.py, for this run only
    if experiment is None:
        # A cold server runs a deep link's page without app.py, until it has once been told of the navigation.
        navigation.current_page()
        st.session_state[settings.EXPERIMENT] = Experiment()
        st.rerun()
    settings.hide_groups(set(settings.GROUPS) - set(uses))
    st.session_state[_HEADING] = st.container(horizontal=True, vertical_alignment="center", key="heading")
    heading().title(title, anchor=False)
    if introduction:
        st.container(key="introduction").markdown(introduction)
    return experiment


def heading() -> DeltaGenerator:
    """The title's line, which has room for a few small things on its right."""
    return st.session_state[_HEADING]


def stage_and_panel() -> tuple[DeltaGenerator, DeltaGenerator]:
    """A place for the picture, and one for its controls: beside it, or tucked away while presenting."""
    if (tucked := tucked_away()) is not None:
        return st.container(gap="xsmall"), tucked
    left, right = st.columns(2, gap="medium")  # style.css sets their widths
    panel = right.container(key="panel", gap="xsmall")
    return left.container(key="stage", gap="xsmall"), panel


def tucked_away() -> DeltaGenerator | None:
    """While presenting, a place for the page's controls behind one button beside the title; else None."""
    if not settings.look().presenting:
        return None
    return heading().popover("Controls", icon=":material/tune:").container(key="tucked-away", gap="xsmall")
