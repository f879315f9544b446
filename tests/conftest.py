import os
import sys

import pytest

MAIN = sys.modules["__main__"]


def pytest_runtest_teardown():
    """Streamlit leaves a page in the place of `__main__`, and a process spawned later would run it."""
    sys.modules["__main__"] = MAIN


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The browser tests go to one worker, where they share a server and a browser."""
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skipped test means that something is missing."""
    report = yield
    if report.skipped and os.environ.get("FEASCORE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipped, which CI does not allow: {report.longrepr}"
    return report
