"""Random numbers for the leap engine, two to five times as fast as calls to a `Generator` from a kernel.

The methods are NumPy's own: Marsaglia and Tsang's ziggurat for the normal, and their method for the gamma.
The speed comes from the random bits, SplitMix64's (Steele, Lea and Flood, 2014), which need no call at all.
"""

import math
from typing import Any

import numpy as np

from feascore.compiled import inlined, kernel, rarely

Dice = Any  # a record that holds the counter

_LAYERS = 1024  # so many that 99.6% of draws take the short way; their table still fits the fastest cache
_TAIL = 4.038849846109504  # where the tail starts: the value for which that many layers end at the peak

# SplitMix64's published constants.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def _half_widths() -> np.ndarray:
    """Of a stack of rectangles of equal area that covers exp(−x²/2). The lowest stands for the tail too."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _half_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


def new_dice(rng: np.random.Generator) -> Dice:
    """Dice that start at a random place in their cycle of 2**64 draws."""
    return rng.integers(2**64, size=1, dtype=np.uint64).view([("counter", np.uint64)])[0]


@inlined
def _bits(dice: Dice) -> np.int64:
    dice.counter += _INCREMENT
    bits = (dice.counter ^ (dice.counter >> np.uint64(30))) * _MIXERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MIXERS[1]
    return np.int64(bits ^ (bits >> np.uint64(31)))


@inlined
def uniform(dice: Dice) -> float:
    """Above 0 and at most 1, so that it has a logarithm."""
    return ((_bits(dice) & (2**53 - 1)) + 1) * 2.0**-53


@inlined
def _in_ziggurat(dice: Dice) -> tuple[float, int]:
    """A random layer, and a random place along it."""
    bits = _bits(dice)
    layer = bits & (_LAYERS - 1)
    return (bits >> 11) * 2.0**-52 * _WIDTHS[layer], layer  # the top 53 bits are a share from −1 to 1


@inlined
def normal(dice: Dice) -> float:
    x, layer = _in_ziggurat(dice)
    return _near_the_curve(dice, x, layer) if rarely(abs(x) >= _WIDTHS[layer + 1]) else x


@kernel
def _near_the_curve(dice: Dice, x: float, layer: int) -> float:
    while layer > 0:
        bottom, top = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if bottom + uniform(dice) * (top - bottom) < math.exp(-x * x / 2):
            return x
        x, layer = _in_ziggurat(dice)
        if abs(x) < _WIDTHS[layer + 1]:
            return x
    while True:  # Marsaglia's method for the tail
        beyond = -math.log(uniform(dice)) / _TAIL
        if beyond * beyond < -2 * math.log(uniform(dice)):
            return math.copysign(_TAIL + beyond, x)


@inlined
def chi_square(dice: Dice, degrees: float) -> float:
    """For whole degrees of freedom, from 1 up."""
    if degrees == 1:
        return normal(dice) ** 2
    centre = degrees / 2 - 1 / 3
    scale = 1 / math.sqrt(9 * centre)
    while True:
        x = normal(dice)
        root, chance = 1 + scale * x, uniform(dice)
        cube = root * root * root
        # The chance of keeping x is at least 1 − x⁴ / (108 · centre · min(1, root)), which spares the logarithms.
        is_unsure = (1 - chance) * 108 * centre * min(1.0, root) <= (x * x) * (x * x)
        if not rarely(is_unsure) or (
            root > 0 and math.log(chance) < x * x / 2 + centre * (1 - cube + math.log(cube))
        ):
            return 2 * centre * cube
