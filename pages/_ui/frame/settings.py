"""The sidebar: settings that every page shares. Their keys are the arguments of Experiment."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import streamlit as st

from feascore.figures.theme import Look
from feascore.montecarlo import experiment
from feascore.montecarlo.experiment import Experiment, named_kinds, names_of, offers
from feascore.procedures import PROCEDURES
from feascore.procedures.procedure import Setting
from feascore.scenarios.benchmarks import MEANS, VARIANCES
from pages._ui.widgets import controls, fields, text

EXPERIMENT = "_experiment"
PROCEDURE, CONFIGURATION = GROUPS = ("procedure", "configuration")

PROCEDURES_KEY = "procedures"

_UP_FRONT = ("alpha", "n0", "xi", "nu")  # every other setting of a procedure is under More
_IF_EMPTY = {"n0_kept": "n₀ / 4", "b_low": "k / 3", "b_high": "2k / 3", "m": "s / 2"}
# Short enough for the sidebar; the help has the full meanings.
_MEANS = {"CM": "Concentrated", "SM": "Scattered"}
_VARIANCES = {
    "CV": "Constant",
    "IV-C": "Up by constraint",
    "DV-C": "Down by constraint",
    "IV-S": "Up by system",
    "DV-S": "Down by system",
}


def shared_keys() -> set[str]:
    """The settings that all pages share. Assumptions has its own batch."""
    return {*Experiment().settings, PROCEDURES_KEY, "present", "image"} - {"batch"}


def draw_sidebar(*, is_folded: bool) -> None:
    """It `is_folded` away at first on a page that needs the room."""
    usual = Experiment()
    with st.sidebar:
        with st.container(key=f"group-{PROCEDURE}", gap="xsmall"):
            st.subheader("Procedures", anchor=False)
            names = _chosen_procedures()
            procedure = _procedure_settings(usual)
        with st.container(key=f"group-{CONFIGURATION}", gap="xsmall"):
            st.subheader("Configuration", anchor=False)
            configuration = _configuration_settings(usual)
        st.subheader("Display", anchor=False)
        presenting = controls.switch(
            "Presentation",
            "present",
            help="For a projector: the picture comes first, in large type and thick lines.",
        )
        explanation = "What the camera button above each figure downloads."
        controls.buttons("Save figures as", "image", ("PNG", "SVG"), "PNG", help=explanation)
    st.set_page_config(initial_sidebar_state="collapsed" if presenting or is_folded else "auto")
    for sheet in ("style.css", "presentation.css") if presenting else ("style.css",):
        st.html(Path(__file__).with_name(sheet))
    st.session_state[EXPERIMENT] = Experiment(procedures=names, **procedure, **configuration)


def look() -> Look:
    return Look(presenting=controls.current("present"))


def hide_groups(groups: Iterable[str]) -> None:
    """Hide groups of the sidebar by CSS. The sidebar is drawn before the page says which it uses."""
    rules = "".join(f"div:has(> .st-key-group-{group}) {{display: none}}" for group in sorted(groups))
    st.html(f"<style>{rules} </style>")


def _chosen_procedures() -> str:
    allowed = f"some of {', '.join(PROCEDURES)}, with commas between them"
    names = controls.setting(
        PROCEDURES_KEY, names_of(named_kinds(None)), lambda given: names_of(named_kinds(given[:200])), allowed
    )
    fields.several(
        st.pills,
        "Shown",
        PROCEDURES_KEY,
        names.split(","),
        lambda picked: controls.apply({PROCEDURES_KEY: ",".join(picked) or names}),  # the last one stays
        {name: text.procedure_name(kind) for name, kind in PROCEDURES.items()},
        order=lambda picked: [name for name in PROCEDURES if name in picked],
        selection_mode="multi",
        label_visibility="collapsed",
    )
    return names


def _procedure_settings(usual: Experiment) -> dict[str, Any]:
    offered, shared = {}, shared_keys()
    for name, (setting, _, kinds) in offers().items():
        if name not in shared:
            continue
        whose = ", ".join(kind.title for kind in kinds) + ": " if len(kinds) == 1 else ""
        offered[name] = replace(setting, help=text.subscripted(whose + setting.help))
    chosen = _in_pairs({name: offered.pop(name) for name in _UP_FRONT}, usual)
    with st.expander("More"):
        switches_last = sorted(offered, key=lambda name: isinstance(offered[name].lowest, bool))
        return chosen | {name: _control(name, offered[name], usual) for name in switches_last}


def _configuration_settings(usual: Experiment) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    for key, meanings, words in (("means", MEANS, _MEANS), ("variances", VARIANCES, _VARIANCES)):
        labels = {code: f"{words[code]} ({code})" for code in meanings}
        chosen[key] = controls.worded(
            st.selectbox, key.title(), key, labels, usual[key], help=_glossary(meanings)
        )
    numbers = experiment.CONFIGURATION
    chosen |= _in_pairs({name: setting for name, setting in numbers.items() if name not in _IF_EMPTY}, usual)
    with st.expander("Groups of systems"):
        return chosen | {
            name: _control(name, setting, usual) for name, setting in numbers.items() if name in _IF_EMPTY
        }


def _in_pairs(settings: dict[str, Setting], usual: Experiment) -> dict[str, Any]:
    chosen = {}
    for column, name in zip(cycle(st.columns(2, gap="xsmall")), settings, strict=False):
        with column:
            chosen[name] = _control(name, settings[name], usual)
    return chosen


def _control(key: str, setting: Setting, usual: Experiment) -> Any:
    if isinstance(setting.lowest, bool):
        return controls.switch(setting.label, key, usual[key], help=setting.help)
    options: dict[str, Any] = {
        "help": setting.help,
        "step": type(setting.lowest)(setting.step),
        "placeholder": _IF_EMPTY.get(key),
    }
    return controls.number(
        setting.label, key, usual[key], setting.lowest, type(setting.lowest)(setting.highest), **options
    )


def _glossary(terms: dict[str, str]) -> str:
    return "  \n".join(f"**{term}** {meaning}" for term, meaning in terms.items())
