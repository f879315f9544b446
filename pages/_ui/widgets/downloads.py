"""Buttons that save a file.

Streamlit's own lose their file when the page runs again, which a page that is computing keeps doing. So the file
is made at the click, and sent with the page.
"""

import base64
import time
import uuid
from typing import Any

import streamlit as st

from pages._ui.widgets import scripts

_SENT_FOR = 30.0  # seconds during which every run sends a file again, in case one was cut short


def button(label: str, content: Any, file_name: str, mime: str, **options: Any) -> None:
    """`content` is text, bytes, or a function that makes them when the button is pressed."""
    waiting = _waiting()

    def make() -> None:
        made = content() if callable(content) else content
        encoded = base64.b64encode(made.encode() if isinstance(made, str) else made).decode()
        waiting[uuid.uuid4().hex] = (
            time.monotonic(),
            {"file_name": file_name, "mime": mime, "base64": encoded},
        )
        st.rerun()  # the whole page, also if the button is in a fragment

    st.button(label, on_click=make, **options)


def send() -> None:
    waiting = _waiting()
    for request, (made_at, file) in list(waiting.items()):
        if time.monotonic() > made_at + _SENT_FOR:
            waiting.pop(request, None)
        else:
            scripts.run("save", request, request=request, **file)


def _waiting() -> dict[str, tuple[float, dict[str, str]]]:
    return st.session_state.setdefault("_downloads", {})
