"""An animated figure with its controls, its caption and its counters. It plays in the browser alone."""

from pathlib import Path

import streamlit as st

from feascore.figures.motion import Animation
from pages._ui import controls, display

_HTML, _CSS, _JS = (
    Path(__file__).with_suffix(suffix).read_text(encoding="utf-8") for suffix in (".html", ".css", ".js")
)


def rewound() -> bool:
    explanation = "Open at the first observation, so that a class can guess before you press Play."
    return controls.switch("Hide the ending", "rewound", help=explanation)


def play(animation: Animation, name: str, *, alt: str, from_start: bool) -> None:
    """Plotly's own play buttons take no keyboard and cannot step, so the controls are plain HTML."""
    script = animation.script()
    animation.figure.update_layout(meta=script["id"])  # the player touches no figure but its own
    player = st.components.v2.component("player", html=_HTML, css=_CSS, js=_JS, isolate_styles=False)
    with st.container(key=f"animation-{name}", gap=None):
        display.figure(animation.figure, name, alt=alt, height="stretch")
        player(key=f"player-{name}", data=script | {"rewound": from_start})
