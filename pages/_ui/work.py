"""A long computation that is advanced a slice at a time, and closed when its visitor has gone."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

Result = TypeVar("Result")
Steps = Generator[tuple[float, Result | None]]  # (share done, result so far), several times a second

ABANDONED_AFTER = 3.0  # seconds; a page that is still computing runs again at once

_everyones: "WeakValueDictionary[int, Work[Any]]" = WeakValueDictionary()


def running_anywhere() -> int:
    return sum(work.is_running for work in _everyones.copy().values())


class Work(Generic[Result]):
    """`finished` is where the final result is put, and where it may be already."""

    def __init__(self, key: str, start: Callable[[], Steps[Result]], finished: list[Result]) -> None:
        _everyones[id(self)] = self
        self.key = key
        self.result = finished[0] if finished else None
        self.done = bool(finished)
        self.share = 0.0
        self.stopped = False
        self._start, self._finished = start, finished
        self._steps: Steps[Result] | None = None
        self._lock = (
            threading.Lock()
        )  # a rerun starts on a new thread while the old one is still winding down

    @property
    def is_running(self) -> bool:
        return self._steps is not None or self._lock.locked()

    def advance(self, seconds: float, between_steps: Callable[[], object]) -> None:
        deadline = time.monotonic() + seconds
        while not self.done and time.monotonic() < deadline:
            between_steps()
            with self._lock:
                self._step()

    def _step(self) -> None:
        if self.done:  # by the other thread, while this one waited for the lock
            return
        steps, self._steps = self._steps or self._start(), None  # steps that raise are spent
        step = next(steps, None)
        if step is None:
            assert self.result is not None
            self.done, self._finished[:] = True, [self.result]
            return
        self._steps = steps
        if step[1] is not None:
            self.share, self.result = step

    def close(self) -> None:
        """Keeps the result so far. Advancing after this starts from the beginning."""
        with self._lock:
            if self._steps is not None:
                self._steps.close()
                self._steps = None

    def toggle(self) -> None:
        self.stopped = not self.stopped
        self.close()


class Desk:
    """One visitor's work, by name. A visitor who leaves says no goodbye, so a desk left alone clears itself."""

    def __init__(self) -> None:
        self.works: dict[str, Work[Any]] = {}
        self.wanted: set[str] = set()
        self._latest = object()  # the last run of the page to have begun

    @contextmanager
    def attended(self) -> Iterator[None]:
        this_run = self._latest = object()
        self.wanted = set()
        try:
            yield
        finally:
            if any(work.is_running for work in list(self.works.values())):
                watchdog = threading.Timer(ABANDONED_AFTER, self._close_if_nothing_followed, [this_run])
                watchdog.daemon = True
                watchdog.start()

    def _close_if_nothing_followed(self, run: object) -> None:
        if self._latest is run:
            for work in list(self.works.values()):
                work.close()
