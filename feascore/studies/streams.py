"""Each replication's own random stream.

The streams are part of the journal's format: a study that is carried on must draw what it would have drawn.
"""

from collections.abc import Hashable
from hashlib import sha256

import numpy as np
from numpy.random import PCG64, Generator

_WORDS = np.dtype("<u4")


def stream_key(seed: int, label: Hashable, *, common: bool) -> bytes:
    """What a system's streams have in common. With common random numbers, its label is no part of that."""
    text = f"common {seed}" if common else f"own {seed} {label!s}"
    return sha256(text.encode("utf-8", "surrogatepass")).digest()


def generator(key: bytes, replication: int) -> Generator:
    """The same as `default_rng(stream_number(key, replication))`, which takes longer to make."""
    return Generator(PCG64(np.frombuffer(_digest(key, replication), _WORDS, 4)))


def stream_number(key: bytes, replication: int) -> int:
    return int.from_bytes(_digest(key, replication)[:16], "little")


def _digest(key: bytes, replication: int) -> bytes:
    return sha256(b"%b%d" % (key, replication)).digest()
