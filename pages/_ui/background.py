"""A library call that reports its progress, turned into the steps that `computing.compute` takes."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

from feascore.errors import InputError
from feascore.validation import Progress
from pages._ui.work import Steps

Result = TypeVar("Result")

_PATIENCE = 0.1  # seconds between steps


def stepped(call: Callable[[Progress], Result]) -> Steps[list[Result | InputError]]:
    """The result so far is an empty list, and at the end a list of one. Closing stops the call."""
    closed, share = threading.Event(), 0.0

    def report(done: int, total: int | None) -> None:
        nonlocal share
        if closed.is_set():
            raise CancelledError
        share = done / total if total else 0.0

    def attempt() -> Result | InputError:
        try:
            return call(report)
        except InputError as error:  # kept as the result, or every rerun would work up to it again
            return error

    thread = ThreadPoolExecutor(1, thread_name_prefix="feascore-page")
    try:
        future = thread.submit(attempt)
        while not wait([future], timeout=_PATIENCE).done:
            yield share, []
        yield 1.0, [future.result()]
    finally:
        closed.set()
        thread.shutdown(wait=False)
