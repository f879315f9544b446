"""The kernels that a first page did not need are compiled by another process."""

import subprocess
import sys
from pathlib import Path

import pytest

from feascore import compiled, rounding
from feascore.commands import warmup


@pytest.fixture
def timers(monkeypatch):
    """The timers that were started. None of them runs."""
    started = []
    monkeypatch.setattr(warmup.threading.Timer, "start", lambda timer: started.append(timer))
    monkeypatch.setattr(compiled._compiling, "to_notify", [])
    return started


def test_it_begins_once_and_only_after_something_had_to_be_compiled(timers, tmp_path, monkeypatch):
    monkeypatch.setattr(compiled.cache, "_homes", lambda: [tmp_path])
    assert compiled.kernel(rounding.equal)(1.0, 1.0, 0.1)
    warmup.complete_cache_when_needed.__wrapped__()
    assert timers == []
    double = compiled.kernel(lambda x: 2 * x)
    assert (double(1), double(1.5)) == (2, 3.0)
    assert [timer.function for timer in timers] == [warmup._run_in_background]
    assert not compiled.is_compiling()


def test_with_nothing_cached_it_begins_at_once(timers, tmp_path, monkeypatch):
    monkeypatch.setattr(compiled.cache, "_homes", lambda: [tmp_path])
    warmup.complete_cache_when_needed.__wrapped__()
    assert [(timer.interval, timer.function) for timer in timers] == [(0, warmup._run_in_background)]
    assert compiled._compiling.to_notify == []


def test_the_other_process_ends_with_its_parent():
    script = "from feascore.commands.warmup import _end_with_parent; _end_with_parent(); exit(1)"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, cwd=Path(__file__).parents[2]
    ) as child:
        child.stdin.close()
        assert child.wait(timeout=120) == 0
