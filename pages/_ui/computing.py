"""Long computations that sharpen on screen, and stop when nobody is looking.

A page asks for a result with `compute` and draws whatever there is so far. Once the page is drawn,
`carried_on` gives the unfinished work a slice of time and runs the page again.
"""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

import streamlit as st

from feascore.compiled import COMPILING
from feascore.montecarlo.warmup import is_warm, warm_up

Result = TypeVar("Result")
Steps = Generator[tuple[float, Result | None]]  # (share done, result so far), several times a second

_FIRST_SLICE, _SLICE = 0.3, 1.0  # seconds
_ABANDONED_AFTER = 5.0
_WORK, _WANTED = "_work", "_wanted_work"
_everyones: "WeakValueDictionary[int, Work[Any]]" = WeakValueDictionary()


class Work(Generic[Result]):
    def __init__(self, key: str, start: Callable[[], Steps[Result]], finished: list[Result]) -> None:
        _everyones[id(self)] = self
        self.key = key
        self.result = finished[0] if finished else None
        self.share = 1.0 if finished else 0.0
        self.stopped = False
        self._start, self._finished = start, finished
        self._steps: Steps[Result] | None = None
        self._last_wanted = time.monotonic()
        self._watchdog: threading.Timer | None = None
        self._lock = (
            threading.Lock()
        )  # a rerun starts on a new thread while the old one is still winding down

    @property
    def done(self) -> bool:
        return bool(self._finished) and self.share == 1

    @property
    def is_running(self) -> bool:
        return self._steps is not None or self._lock.locked()

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        if self._watchdog is not None:
            self._watchdog.cancel()
        try:
            while not self.done and time.monotonic() < deadline:
                st.session_state.get(_WORK)  # Streamlit interrupts a script only when it is called
                with self._lock:
                    self._step()
        finally:
            self._last_wanted = time.monotonic()
            self._watchdog = threading.Timer(_ABANDONED_AFTER, self._close_if_abandoned)
            self._watchdog.daemon = True
            self._watchdog.start()

    def _step(self) -> None:
        self._last_wanted = time.monotonic()
        steps, self._steps = self._steps or self._start(), None  # steps that raise are spent
        step = next(steps, None)
        if step is None:
            assert self.result is not None
            self.share, self._finished[:] = 1.0, [self.result]
            return
        self._steps = steps
        if step[1] is not None and step[0] >= self.share:  # after a stop it starts over, and must catch up
            self.share, self.result = step

    def _close_if_abandoned(self) -> None:
        """A visitor who leaves says no goodbye, so work that is not asked for again closes itself."""
        if time.monotonic() - self._last_wanted > _ABANDONED_AFTER / 2:
            self.close()

    def close(self) -> None:
        with self._lock:
            if self._steps is not None:
                self._steps.close()
                self._steps = None

    def toggle(self) -> None:
        self.stopped = not self.stopped
        self.close()


@st.cache_resource(max_entries=64, show_spinner=False)
def _shared_slot(name: str, key: str) -> list[Any]:
    return []


def compute(name: str, inputs: object, start: Callable[[], Steps[Result]], *, shared: bool) -> Work[Result]:
    """The work for these inputs (compared by `repr`), under a progress bar and a stop button while it lasts.

    Its `result` is None until there is a first one. New inputs under the same name cancel the old work.
    `shared` results are cached for all visitors; never share what comes from a visitor's own data.
    """
    key, works = repr(inputs), st.session_state.setdefault(_WORK, {})
    if name not in works or works[name].key != key:
        if name in works:
            works.pop(name).close()
        work = Work(key, start, _shared_slot(name, key) if shared else [])
        work.advance(_FIRST_SLICE)
        works[name] = work
    work = works[name]
    st.session_state.setdefault(_WANTED, set()).add(name)
    with st.container(horizontal=True, vertical_alignment="center", key=f"progress-{name}"):
        if not work.done:
            st.progress(work.share, f"{'Stopped at' if work.stopped else 'Computing:'} {work.share:.0%}")
            label, icon = ("Continue", "play_arrow") if work.stopped else ("Stop", "stop")
            st.button(label, key=f"stop-{name}", icon=f":material/{icon}:", on_click=work.toggle)
    return work


@contextmanager
def carried_on() -> Iterator[None]:
    st.session_state[_WANTED] = set()
    yield
    unfinished = []
    for name, work in st.session_state.get(_WORK, {}).items():
        if name in st.session_state[_WANTED] and not (work.done or work.stopped):
            unfinished.append(work)
        else:
            work.close()
    # Drawing a page holds the GIL, so the more visitors compute, the less often each is redrawn.
    seconds = _SLICE * max(1, sum(work.is_running for work in _everyones.copy().values()))
    for work in unfinished:
        work.advance(seconds / len(unfinished))
    if unfinished:
        st.rerun()


def compile_once() -> None:
    notice = st.empty()
    if not is_warm():
        notice.progress(0.0, COMPILING)
        warm_up(lambda done, total: notice.progress(done / (total or 1), COMPILING))
        notice.empty()
