"""Long computations that sharpen on screen, and stop when nobody is looking.

A page asks for a result with `compute` and draws whatever there is so far. Once the page is drawn,
`carried_on` advances the unfinished work. The page runs again at a first result, at the last, and in between
whenever the browser is ready for more.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from feascore.compiled import is_compiling
from feascore.errors import InputError
from pages._ui.progress.work import Result, SessionJobs, Steps, Work
from pages._ui.widgets import scripts

_FIRST_SLICE, _SLICE = 0.3, 0.5  # seconds
_REDRAW = 1.0  # seconds between drawings at least, for each visitor who is computing: drawing holds the GIL
_BARS = "_progress_bars"  # of the unfinished work that this run has asked for, by name

_computing: set[object] = set()  # the runs, of all visitors, that are advancing work


def _jobs() -> SessionJobs:
    """This visitor's work. Also called between steps: Streamlit interrupts a script only inside its own calls."""
    return st.session_state.setdefault("_jobs", SessionJobs())


@st.cache_resource(max_entries=64, show_spinner=False)
def _shared_slot(name: str, key: str) -> list[Any]:
    return []


def remembered(name: str, inputs: object, make: Callable[[], Result]) -> Result:
    """What `make` returns, kept in the visitor's own session until `inputs` change."""
    if st.session_state.get(name, (None,))[0] != inputs:
        st.session_state[name] = inputs, make()
    return st.session_state[name][1]


def compute(name: str, inputs: object, start: Callable[[], Steps[Result]], *, shared: bool) -> Work[Result]:
    """The work for these inputs (compared by `repr`), under a progress bar and a stop button while it lasts.

    Its `result` is None until there is a first one. New inputs under the same name cancel the old work.
    `shared` results are cached for all visitors; never share what comes from a visitor's own data.
    """
    key, jobs = repr(inputs), _jobs()
    work = jobs.works.get(name)
    if work is None or work.key != key:
        if work is not None:
            work.close()
        work = jobs.works[name] = Work(key, start, _shared_slot(name, key) if shared else [])
        try:
            work.advance(_FIRST_SLICE, _jobs)
        except InputError:
            del jobs.works[name]  # the page shows the message; carrying on would show it again
            raise
    with st.container(horizontal=True, vertical_alignment="center", key=f"progress-{name}"):
        if not work.done:
            bar = st.session_state[_BARS][name] = st.empty()
            bar.progress(work.share, _state(work))
            if work.stopped:
                st.button(
                    "Carry on", key=f"carry-on-{name}", icon=":material/play_arrow:", on_click=work.carry_on
                )
            else:
                st.button("Stop", key=f"stop-{name}", icon=":material/stop:", on_click=work.stop)
    return work


def _state(work: Work[Any]) -> str:
    if is_compiling() and not (work.share or work.stopped):
        return "Compiling the engine. This happens only once."
    return f"{'Stopped at' if work.stopped else 'Computing:'} {work.share:.0%}"


@contextmanager
def carried_on() -> Iterator[None]:
    jobs = _jobs()
    with jobs.page_run():
        bars = st.session_state[_BARS] = {}
        yield
        for name, work in list(jobs.works.items()):
            if name not in bars:
                work.close()
        unfinished = {jobs.works[name]: bar for name, bar in bars.items() if not jobs.works[name].stopped}
        if unfinished:
            _advance(unfinished)
            st.rerun()


def _advance(bars: dict[Work[Any], DeltaGenerator]) -> None:
    """Until some work has its first result or its last, or the browser starts another run."""
    awaited, this_run = [work for work in bars if work.result is None], object()
    _computing.add(this_run)
    try:
        if len(awaited) < len(bars):
            scripts.run("redraw", "redraw", seconds=_REDRAW * len(_computing))
        while not any(work.done or (work in awaited and work.result is not None) for work in bars):
            for work, bar in bars.items():
                shown = _state(work)
                work.advance(_SLICE / len(bars), _jobs)
                if _state(work) != shown:
                    bar.progress(work.share, _state(work))
    finally:
        _computing.discard(this_run)
