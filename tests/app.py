"""Running a page without a browser."""

from pathlib import Path

from streamlit.testing.v1 import AppTest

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


def errors(app):
    """The error messages on a page, as a reader sees them."""
    return [error.value.replace("\\", "").replace("\u2060", "") for error in app.error]
