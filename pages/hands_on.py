"""Drag the triangles, and try to beat the procedure. All of it runs in the browser."""

from functools import partial

import streamlit as st

from feascore import handout
from pages._ui.frame import page, settings
from pages._ui.widgets import display, scripts

experiment = page.begin("Hands on", "", uses=[settings.PROCEDURE])
asked = {name: experiment[name] for name in ("alpha", "n0", "xi", "nu")}
start = handout.start_from(asked)
with page.heading():
    explanation = "One HTML file for a course site. It needs no server and no network."
    content = partial(handout.handout_html, start)
    display.download(
        "Download this page", content, "hands_on.html", "text/html", type="tertiary", help=explanation
    )
if moved := [
    f"{handout.SLIDERS[name].symbol} = {start[name]:g}" for name in asked if start[name] != asked[name]
]:
    st.caption(
        f"The sliders here reach less far than the sidebar's boxes, so they start from {', '.join(moved)}."
    )
code = f"{handout.script()}\n{scripts.SOURCES['hands_on']}"
st.components.v2.component("hands_on", html=handout.markup(), js=code)(key="hands-on", data=start)
