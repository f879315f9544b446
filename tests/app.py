"""Running a page without a browser."""

from pathlib import Path

from streamlit.testing.v1 import AppTest

from pages._ui.frame.navigation import SECTIONS

TITLES = {stem: title for pages in SECTIONS.values() for stem, (title, _) in pages.items()}
STEMS = list(TITLES)
# Settings under which every page finishes at once.
QUICK = {"k": 6, "d": 0.5, "macro_reps": 4, "runs": 10, "e1": 0.02, "e2": 3}

APP = Path(__file__).parents[1] / "app.py"


def open_page(stem, **query):
    app = AppTest.from_file(str(APP), default_timeout=180)
    app.query_params.update({name: str(value) for name, value in query.items()})
    return rerun(app.switch_page(f"pages/{stem}.py"))


def rerun(app):
    """`app` may also be a widget that was just used."""
    app = app.run()
    assert [error.value for error in app.exception] == []
    return app


def address(app):
    return app.session_state["_address"]


def name_of(widget):
    """Its key, without the number that tells it from the widgets that it replaced."""
    return (getattr(widget, "key", None) or "").partition("~")[0]


def control(app, key):
    """The widget for a URL parameter."""
    (widget,) = (each for each in app if name_of(each) == key)
    return widget


def errors(app):
    """The error messages on a page, as a reader sees them."""
    return [error.value.replace("\\", "").replace("\u2060", "") for error in app.error]
