"""The list of pages. A page's path in the URL is its file's stem."""

from pathlib import Path
from typing import Any

import streamlit as st

_FOLDER = Path(__file__).parents[1]
_LANDING = "sample_paths"

SECTIONS = {
    "Learn": {
        "sample_paths": ("Sample paths", "timeline"),
        "tolerance_zones": ("Tolerance zones", "straighten"),
        "race": ("Race", "grid_view"),
        "constants": ("Constants", "functions"),
        "assumptions": ("Assumptions", "rule"),
    },
    "Compare": {
        "compare": ("Compare", "bar_chart"),
        "sweeps": ("Sweeps", "tune"),
        "inventory": ("Inventory", "inventory_2"),
        "published_results": ("Published results", "fact_check"),
    },
    "Your study": {
        "plan_my_study": ("Plan my study", "edit_note"),
        "check_my_data": ("Check my data", "upload_file"),
    },
}


def current_page() -> Any:
    st.set_page_config(page_icon=str(Path(__file__).with_name("icon.svg")), layout="wide")
    st.logo(str(Path(__file__).with_name("logo.svg")), size="large")
    sections = {
        name: [_page(stem, *face) for stem, face in pages.items()] for name, pages in SECTIONS.items()
    }
    # Streamlit serves the default page at "/" only, so a hidden twin answers to its path.
    twin = st.Page(_FOLDER / f"{_LANDING}.py", title="Sample paths", url_path=_LANDING, visibility="hidden")
    sections["Learn"].append(twin)
    return st.navigation(sections, position="top")


def _page(stem: str, title: str, icon: str) -> Any:
    is_landing = stem == _LANDING
    path = "home" if is_landing else stem
    return st.Page(
        _FOLDER / f"{stem}.py", title=title, icon=f":material/{icon}:", url_path=path, default=is_landing
    )
