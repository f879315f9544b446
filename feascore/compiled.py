"""How kernels are compiled, cached, and chosen by the type of their first argument."""

import functools
import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import event
from numba.extending import overload

_PACKAGE = Path(__file__).parent

# Kernels never allocate, so numba's reference counting is pure cost, and its atomics would make threads wait.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def _fingerprint() -> str:
    """numba notices a change only in a kernel's own file, not in those it calls; this covers them all."""
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    kernels = [source for source in sources if b"\n@kernel\n" in source.replace(b"\r", b"")]
    return hashlib.sha256(b"".join(kernels)).hexdigest()[:12]


def _cache_folder() -> Path | None:
    """The first place that can be written to. With none, every process compiles for itself."""
    name = f"kernels-{_fingerprint()}"
    homes = [numba.config.CACHE_DIR, _PACKAGE / "__pycache__", platformdirs.user_cache_path("feascore")]
    for home in filter(None, homes):
        folder = Path(home) / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


CACHE = _cache_folder()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE or "")  # read once, while decorating
    try:
        return numba.njit(cache=CACHE is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def on_first_compile(notify: Callable[[], object]) -> None:
    """Call `notify` once, when a kernel has to be compiled rather than loaded."""
    waiting = [notify]

    class Listener(event.Listener):
        def on_start(self, started: event.Event) -> None:
            if waiting and started.data["dispatcher"].py_func.__module__.startswith("feascore."):
                waiting.pop()()

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())


def generic(declaration: Callable[..., Any]) -> Any:
    """`functools.singledispatch` for kernels, on the NamedTuple class of the first argument.

    The choice is made while compiling. Passing a kernel as an argument instead would defeat the disk cache.
    """
    dispatcher = functools.singledispatch(declaration)

    @overload(dispatcher, jit_options=_OPTIONS)
    def choose(first: Any, *rest: Any) -> Any:
        implementation = dispatcher.dispatch(first.instance_class)

        def call(first: Any, *rest: Any) -> Any:
            return implementation(first, *rest)

        return call

    return dispatcher
