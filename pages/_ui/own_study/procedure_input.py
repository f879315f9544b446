"""The procedure of the visitor's own study, with whatever settings it has."""

from typing import Any

import streamlit as st

from feascore.errors import InputError
from feascore.procedures import PROCEDURES, Procedure
from feascore.procedures.setting import Setting
from pages._ui.own_study.study_draft import draft
from pages._ui.widgets.text import literal, procedure_name, subscripted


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
        st.caption(subscripted(start.summary))
        declared = start.declared()
        switches = {key: getattr(start, key) for key, each in declared.items() if each.lowest is False}
        settings = {
            setting: _setting(setting, declared.get(setting), value, f"{setting}-{name}-{current.version}")
            for setting, value in (start.settings() | switches).items()
        }
    try:
        current.procedure = PROCEDURES[name](**settings)
    except InputError as error:
        st.error(literal(error), icon=":material/error:")
        return None
    return current.procedure


def _setting(name: str, declared: Setting | None, value: Any, key: str) -> Any:
    """The box sets no limits: the procedure checks its settings, and a study file may go further than a control."""
    if declared is None:
        st.markdown(f"{literal(name)}: {literal(value)}, from the study file")
        return value
    shared: dict[str, Any] = {"key": key, "help": declared.help}
    if isinstance(declared.lowest, bool):
        return st.toggle(declared.label, value, **shared)
    if isinstance(declared.lowest, int):
        return st.number_input(declared.label, value=value, step=int(declared.step), **shared)
    return st.number_input(
        declared.label, value=float(value), step=float(declared.step), format="%g", **shared
    )
