import threading

import pytest

from pages._ui import computing


def endless(closed):
    try:
        while True:
            yield 0.5, "so far"
    finally:
        closed.set()


def test_work_that_nobody_asks_for_closes_itself(monkeypatch):
    monkeypatch.setattr(computing, "_ABANDONED_AFTER", 0.05)
    closed = threading.Event()
    work = computing.Work("key", lambda: endless(closed), [])
    work.advance(0.01)
    assert closed.wait(60)
    assert (work.result, work.done) == ("so far", False)


def test_only_finished_work_is_shared():
    shared = []
    computing.Work("key", lambda: endless(threading.Event()), shared).advance(0.01)
    assert shared == []
    computing.Work("key", lambda: (step for step in [(0.5, "half"), (1, "all")]), shared).advance(60)
    assert computing.Work("key", pytest.fail, shared).result == "all"


def test_work_that_fails_fails_again_rather_than_pass_for_finished():
    def failing():
        yield 0.5, "half"
        raise ValueError

    work = computing.Work("key", failing, [])
    for _ in range(2):
        with pytest.raises(ValueError):
            work.advance(60)
    assert not work.done
