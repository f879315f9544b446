"""How long a visitor waits for the first picture. Takes about ten minutes.

    python benchmarks/first_picture.py [PAGE ... | first-start] [--rounds N]

Every visit has a server and a browser profile of its own, so nothing is remembered but compiled kernels.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

from playwright.sync_api import Browser, sync_playwright
from report import against_target

sys.path.insert(0, str(Path(__file__).parents[1]))
from feascore.commands.warmup import compile_everything
from pages._ui.frame.navigation import SECTIONS
from tests.browser.driver import PATIENCE, launch, serving

OURS = (sys.executable, "-m", "feascore")
ONE_CHART = """
import plotly.graph_objects as go
import streamlit as st

st.plotly_chart(go.Figure(go.Scatter(y=[1, 3, 2])))
"""
PICTURE = ".js-plotly-plot .main-svg, #path .sums"
# `serving` puts the port last.
SERVE = """
import sys
from streamlit.web.cli import main

main(["run", sys.argv[1], "--server.address=127.0.0.1", "--server.fileWatcherType=none", "--server.port", sys.argv[-1]])
"""


def visit(browser: Browser, command: Sequence[str], path: str = "") -> tuple[float, float]:
    """The seconds until a new server answers, and from then until the page shows its first figure."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as profile:
        page = profile.new_page()
        started = time.perf_counter()
        with serving(command) as (address, _):
            ready = time.perf_counter()
            page.goto(f"{address}/{path}", wait_until="commit")
            page.locator(PICTURE).filter(visible=True).first.wait_for(timeout=PATIENCE * 1000)
            return ready - started, time.perf_counter() - ready


def deep_links(browser: Browser, stems: Sequence[str], rounds: int, folder: Path) -> None:
    (folder / "one_chart.py").write_text(ONE_CHART)
    plain = (sys.executable, "-c", SERVE, str(folder / "one_chart.py"))
    for stem in stems:
        pairs = [(visit(browser, OURS, stem)[1], visit(browser, plain)[1]) for _ in range(rounds)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        against_target(f"{stem}: {ours:.1f} s against one chart's {theirs:.1f} s", ours / theirs, at_most=2.2)


def first_start(browser: Browser, rounds: int, folder: Path) -> None:
    """From the command to the landing page's picture, with no kernel compiled and then again."""
    pairs = []
    for number in range(rounds):
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / f"cache-{number}")):
            pairs.append([sum(visit(browser, OURS)) for _ in ("first", "later")])
    first, later = map(statistics.median, zip(*pairs, strict=True))
    against_target(
        f"the very first start: {first:.1f} s against {later:.1f} s later", first / later, at_most=1.6
    )


if __name__ == "__main__":
    everything = [*(stem for pages in SECTIONS.values() for stem in pages), "first-start"]
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=everything)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    compile_everything()
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as name:
        chromium = launch(playwright).browser
        visit(chromium, OURS)  # the first visit pays for reading Chromium and Python from the disk
        deep_links(
            chromium, [stem for stem in given.names if stem != "first-start"], given.rounds, Path(name)
        )
        if "first-start" in given.names:
            first_start(chromium, given.rounds, Path(name))
