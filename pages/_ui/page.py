"""The call that every page starts with."""

from collections.abc import Collection

import streamlit as st

from feascore.montecarlo.experiment import Experiment
from pages._ui import navigation, settings


def begin(title: str, introduction: str, *, uses: Collection[str] = settings.GROUPS) -> Experiment:
    """Head the page, and return the sidebar's settings. `uses` names the groups of them that apply here."""
    experiment = st.session_state.pop(settings.EXPERIMENT, None)  # left there by app.py, for this run only
    if experiment is None:
        # A cold server runs a deep link's page without app.py, until it has once been told of the navigation.
        navigation.current_page()
        st.session_state[settings.EXPERIMENT] = Experiment()
        st.rerun()
    settings.hide_groups(set(settings.GROUPS) - set(uses))
    st.title(title, anchor=False)
    with st.container(key="introduction"):
        st.markdown(introduction)
    return experiment
