"""What a worker does: a short list of replications. Workers import this, so it stays light."""

import os
import secrets
import signal
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from feascore.errors import InputError
from feascore.studies.running.model import Model, Outcome
from feascore.studies.running.shipping import pack, unpack

_LONGEST = 0.5  # seconds for which a worker keeps finished replications to itself
_LIGHT = 200_000  # bytes of a model that is simply sent with every task
_KEPT = 4  # models that a worker remembers, for studies that share a cluster

_unpacked: dict[str, Model] = {}


class Report(NamedTuple):
    outcomes: list[Outcome]  # of the first jobs: not all if time ran out, and none if the model was missing
    seconds: float


class Cargo:
    """A model that is packed only if an executor turns out to pickle its tasks."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.token = secrets.token_hex()
        self.problem: InputError | None = None  # executors wrap or replace an error raised while pickling

    @cached_property
    def packed(self) -> bytes:
        try:
            return pack(self.model)
        except InputError as error:
            self.problem = error
            raise


class Task:
    __name__ = "replicate"  # for Dask's dashboard

    def __init__(self, cargo: Cargo, jobs: Sequence[tuple[int, int]], *, with_model: bool) -> None:
        self.cargo, self.jobs, self.with_model = cargo, jobs, with_model

    def __call__(self) -> Report:
        return _perform(self.cargo.model, self.jobs)

    def __reduce__(self) -> tuple[Any, ...]:
        packed = self.cargo.packed if self.with_model or len(self.cargo.packed) <= _LIGHT else None
        return partial, (_perform_elsewhere, self.cargo.token, packed, self.jobs)


def _perform(model: Model, jobs: Sequence[tuple[int, int]]) -> Report:
    start, outcomes = time.perf_counter(), []
    for system, replication in jobs:
        outcomes.append(model.replicate(system, replication))
        if time.perf_counter() - start > _LONGEST:
            break
    return Report(outcomes, time.perf_counter() - start)


def _perform_elsewhere(token: str, packed: bytes | None, jobs: Sequence[tuple[int, int]]) -> Report:
    model = _unpacked.get(token)
    if model is None:
        if packed is None:
            return Report([], 0.0)
        model = _unpacked[token] = unpack(packed)
        for old in list(_unpacked)[:-_KEPT]:
            _unpacked.pop(old, None)
    return _perform(model, jobs)


def serve(lifeline: Connection) -> None:
    """Start a local worker. It leaves Ctrl-C to the study's process, and ends when that does, even if killed."""

    def end_with_study() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_study, daemon=True).start()
