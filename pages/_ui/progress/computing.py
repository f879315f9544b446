"""Long computations that sharpen on screen, and stop when nobody is looking.

A page asks for a result with `compute` and draws whatever there is so far. Once the page is drawn,
`carried_on` gives the unfinished work a slice of time and runs the page again.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from feascore.compiled import is_compiling
from feascore.errors import InputError
from pages._ui.progress.work import Desk, Result, Steps, Work, running_anywhere

_FIRST_SLICE, _SLICE = 0.3, 1.0  # seconds


def _desk() -> Desk:
    """This visitor's work. Also called between steps: Streamlit interrupts a script only inside its own calls."""
    return st.session_state.setdefault("_desk", Desk())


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
    key, desk = repr(inputs), _desk()
    desk.wanted.add(name)
    work = desk.works.get(name)
    if work is None or work.key != key:
        if work is not None:
            work.close()
        work = desk.works[name] = Work(key, start, _shared_slot(name, key) if shared else [])
        try:
            work.advance(_FIRST_SLICE, _desk)
        except InputError:
            del desk.works[name]  # the page shows the message; carrying on would show it again
            raise
    with st.container(horizontal=True, vertical_alignment="center", key=f"progress-{name}"):
        if not work.done:
            state = f"{'Stopped at' if work.stopped else 'Computing:'} {work.share:.0%}"
            is_held_up = is_compiling() and not (work.share or work.stopped)
            st.progress(work.share, "Compiling the engine. This happens only once." if is_held_up else state)
            label, icon = ("Carry on", "play_arrow") if work.stopped else ("Stop", "stop")
            st.button(label, key=f"stop-{name}", icon=f":material/{icon}:", on_click=work.toggle)
    return work


@contextmanager
def carried_on() -> Iterator[None]:
    desk = _desk()
    with desk.attended():
        yield
        unfinished = []
        for name, work in list(desk.works.items()):
            if name not in desk.wanted:
                work.close()
            elif not (work.done or work.stopped):
                unfinished.append(work)
        # Drawing a page holds the GIL, so the more visitors compute, the less often each is redrawn.
        seconds = _SLICE * max(1, running_anywhere())
        for work in unfinished:
            work.advance((_SLICE if work.result is None else seconds) / len(unfinished), _desk)
    if unfinished:
        st.rerun()
