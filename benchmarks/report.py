"""Timing, and one way to print a measured ratio against its target."""

import time
from collections.abc import Callable


def best_seconds(*works: Callable[[], object], rounds: int = 3) -> list[float]:
    """The fastest of several rounds for each, taking turns so that a slow spell hits all alike."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for place, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[place] = min(best[place], time.perf_counter() - started)
    return best


def against_target(
    name: str, ratio: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    line = f"{name:62} {ratio:8.2f}x"
    if at_least is not None:
        line += f"  (at least {at_least:g}x: {'met' if ratio >= at_least else 'MISSED'})"
    if at_most is not None:
        line += f"  (at most {at_most:g}x: {'met' if ratio <= at_most else 'MISSED'})"
    print(line, flush=True)
