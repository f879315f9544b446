"""The settings in the URL: read from a link or after Back, and written whenever they change.

Streamlit's own way of writing them adds an entry to the browser's history for each, and alters the entry of the
page just left. So `address.js` writes them, into the current entry.
"""

import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from pages._ui.widgets import scripts


@dataclass(frozen=True)
class Parameter:
    default: Any
    read: Callable[[str], Any]  # raises ValueError for a text that is not allowed


@dataclass
class Address:
    page: str | None = None
    settings: dict[str, str] = field(default_factory=dict)  # those that differ from their defaults
    parameters: dict[str, Parameter] = field(default_factory=dict)  # of the controls drawn on this page
    as_left: dict[str, dict[str, str]] = field(default_factory=dict)  # the settings of the pages seen before
    session: str = field(default_factory=lambda: uuid.uuid4().hex)


def current() -> Address:
    return st.session_state.setdefault("_address", Address())


def enter(page: str, shared: Collection[str]) -> None:
    """Start a run of this page. Reached from another, it has its own last settings, and the `shared` ones."""
    address, run = current(), get_script_run_ctx()
    # At other times the browser reports a query that may be out of date.
    is_from_browser = address.page is None or (run is not None and run.is_history_navigation)
    if page == address.page and not is_from_browser:
        return
    if is_from_browser:
        settings = st.query_params.to_dict()
    else:
        settings = {key: text for key, text in address.settings.items() if key in shared}
        settings |= {key: text for key, text in address.as_left.get(page, {}).items() if key not in shared}
    if address.page is not None:
        address.as_left[address.page] = address.settings
    address.page, address.settings, address.parameters = page, settings, {}


def write(name: str, path: str, paths: Collection[str]) -> None:
    """Have the browser show the settings, if it is at this one of the pages' `paths`. The landing page's is ""."""
    address = current()
    query = urlencode(address.settings, safe=",")
    scripts.run("address", name, path=path, paths=list(paths), query=query, session=address.session)
