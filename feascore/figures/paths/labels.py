"""Finding each marker's label a free place. Plotly would let them overlap."""

import re

import numpy as np

from feascore.figures.paths.views import Window

_WIDTH, _HEIGHT = 52, 20  # of a laptop's plot, in units of the font size
_PLACES = {
    "top left": (-1, 1),
    "bottom right": (1, -1),
    "bottom left": (-1, -1),
    "top right": (1, 1),
    "top center": (0, 1),
    "bottom center": (0, -1),
    "middle right": (1, 0),
    "middle left": (-1, 0),
}


class Labels:
    """First come, first served. Labels keep off each other, and off the path where they can."""

    def __init__(self, window: Window, stages: np.ndarray, values: np.ndarray) -> None:
        self._window = window
        along = np.linspace(0, stages[-1], 400)
        self._path = self._scaled(along, np.interp(along, stages, values))
        # Centres and half-sizes. The right-hand corners say which way is feasible.
        self._taken = [(np.array([_WIDTH, y]), np.array([6.0, 1.3])) for y in (0, _HEIGHT)]

    def place(self, stage: float, value: float, text: str, clearance: float) -> str | None:
        """A Plotly `textposition`, or None if there is no room. `clearance` is in units of the font size."""
        half = np.array([0.27 * len(re.sub("<.*?>", "", text)), 0.8])
        free = {}
        for name, direction in _PLACES.items():
            centre = self._scaled(stage, value) + np.multiply(direction, half + clearance)
            inside = (centre >= half).all() and (centre + half <= (_WIDTH, _HEIGHT)).all()
            if inside and not any((abs(centre - other) < half + size).all() for other, size in self._taken):
                free[name] = centre
        if not free:
            return None
        best = min(free, key=lambda name: (abs(self._path - free[name]) < half).all(axis=1).sum())
        self._taken.append((free[best], half))
        return best

    def _scaled(self, stages: float | np.ndarray, values: float | np.ndarray) -> np.ndarray:
        end, low, high = self._window
        return np.stack([_WIDTH * stages / end, _HEIGHT * (values - low) / (high - low)], axis=-1)
