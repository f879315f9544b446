"""The processor time of one frame of Hands on, while a slider moves. Takes about a minute.

    python benchmarks/hands_on.py

It is the time that the browser's main thread spends on scripts, style, layout and paint, by that thread's own
clock, so other work on the machine does not count. Throttling makes the thread spin, which does.
"""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright
from report import against_target

sys.path.insert(0, str(Path(__file__).parents[1]))
from feascore.handout import handout_html
from tests.browser.driver import launch

FRAMES = 90
MILLISECONDS = {1: 16, 4: 33}  # allowed a frame, by how many times the processor is slowed
SWEEPS = {
    "the mean": ("", "mean", -0.4, 0.4),
    "α": ("", "alpha", 0.3, 0.01),
    "σ": ("mean=0", "sd", 0.5, 2),
    "ξ": ("", "xi", 1.1, 12),
    "ξ, on the longest paths": ("mean=0&alpha=0.001&k=100&n0=5&sd=2", "xi", 1.1, 12),
}
SWEEP = """async ([name, from, to, frames]) => {
    const slider = document.getElementById(name);
    for (let frame = 0; frame < frames; frame++) {
        slider.value = from + ((to - from) * frame) / frames;
        slider.dispatchEvent(new Event("input"));
        await new Promise(requestAnimationFrame);
    }
}"""


def frame_milliseconds(page: Page, slowdown: int, sweep: list[object]) -> float:
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    tools.send("Emulation.setCPUThrottlingRate", {"rate": slowdown})

    def busy_seconds() -> float:
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    before = busy_seconds()
    page.evaluate(SWEEP, [*sweep, FRAMES])
    return 1000 * (busy_seconds() - before) / FRAMES


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "hands-on.html"
        file.write_text(handout_html(), encoding="utf-8")
        browser = launch(playwright)
        for slowdown, allowed in MILLISECONDS.items():
            for name, (fragment, *sweep) in SWEEPS.items():
                with browser.new_page() as page:
                    page.goto(f"{file.as_uri()}#{fragment}")
                    taken = frame_milliseconds(page, slowdown, sweep)
                label = f"{name}, slowed {slowdown}x: {taken:.1f} ms against {allowed}"
                against_target(label, taken / allowed, at_most=1)
