"""The shapes that an output can have, each with mean 0 and standard deviation 1."""

import math

import numpy as np

from feascore.compiled import kernel

SHAPES = ("normal", "exponential", "lognormal", "bernoulli", "t3")
NORMAL, EXPONENTIAL, LOGNORMAL, BERNOULLI, T3 = range(len(SHAPES))

_LOGNORMAL_MEAN = math.exp(0.5)
_LOGNORMAL_SD = math.sqrt(math.e * (math.e - 1))
_RARE = 0.1  # the chance of Bernoulli's upper value
_HIGH, _LOW = math.sqrt((1 - _RARE) / _RARE), -math.sqrt(_RARE / (1 - _RARE))


@kernel
def fill(shape: int, rng: np.random.Generator, values: np.ndarray) -> None:
    """Independent draws."""
    if shape == NORMAL:
        for index in range(len(values)):
            values[index] = rng.standard_normal()
        return
    for index in range(len(values)):
        if shape == EXPONENTIAL:
            values[index] = rng.standard_exponential() - 1
        elif shape == BERNOULLI:
            values[index] = _HIGH if rng.random() < _RARE else _LOW
        elif shape == T3:  # a chi-square on 3 degrees is a squared normal plus twice an exponential
            chi_square = rng.standard_normal() ** 2 + 2 * rng.standard_exponential()
            values[index] = rng.standard_normal() / math.sqrt(chi_square)
        else:
            values[index] = from_normal(shape, rng.standard_normal())


@kernel
def from_normal(shape: int, z: float) -> float:
    """The value at the same quantile as the standard normal z. On correlated normals this is a Gaussian copula."""
    if shape == NORMAL:
        return z
    if shape == LOGNORMAL:
        return (math.exp(z) - _LOGNORMAL_MEAN) / _LOGNORMAL_SD
    if shape == EXPONENTIAL:
        return -math.log(_upper_tail(z)) - 1
    if shape == BERNOULLI:
        return _HIGH if _upper_tail(z) < _RARE else _LOW
    return math.copysign(_t3_with_tail(_upper_tail(abs(z))), z)


@kernel
def _upper_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


@kernel
def _t3_with_tail(tail: float) -> float:
    """A standardised t3 exceeds cot(a) with probability (a − sin a cos a) / π; Newton's method inverts that."""
    angle = (1.5 * math.pi * tail) ** (1 / 3)
    for _ in range(4):
        sine = math.sin(angle)
        angle -= (angle - sine * math.cos(angle) - math.pi * tail) / (2 * sine * sine)
    return 1 / math.tan(angle)
