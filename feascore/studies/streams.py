"""Each replication's own random stream: PCG64, started from a SHA-256 digest of what identifies it.

The streams are part of the journal's format: a study that is carried on must draw what it would have drawn.
"""

from collections.abc import Hashable
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence


def stream_key(seed: int, label: Hashable, *, common: bool) -> bytes:
    """What a system's streams have in common. With common random numbers, its label is no part of that."""
    text = f"common {seed}" if common else f"own {seed} {label!s}"
    return sha256(text.encode("utf-8", "surrogatepass")).digest()


def generator(key: bytes, replication: int) -> Generator:
    seed: Any = _Digest(sha256(b"%b%d" % (key, replication)).digest())
    return Generator(PCG64(seed))


def rng_of(system: Hashable, replication: int, *, seed: int, common: bool = False) -> Generator:
    """The generator that a run hands to the model for one call. A ModelError's message refers users here."""
    return generator(stream_key(seed, system, common=common), replication)


class _Digest(ISpawnableSeedSequence):
    """A SeedSequence that is built only for a model that asks for it, as by `rng.spawn`.

    Building one takes longer than all else in a cheap replication, and a digest needs no more mixing.
    """

    def __init__(self, digest: bytes) -> None:
        self._digest = digest

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        if n_words == 4 and dtype is np.uint64:  # what PCG64 asks for
            return np.frombuffer(self._digest, "<u8").astype(np.uint64)
        return self._sequence.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return self._sequence.spawn(n_children)

    @cached_property
    def _sequence(self) -> SeedSequence:
        return SeedSequence(int.from_bytes(self._digest, "little"))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._sequence, name)
