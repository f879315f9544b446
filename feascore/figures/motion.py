"""Animations: a finished figure whose traces say when they come and go, and a script for the player.

The player (pages/_ui/player.js) winds the figure back to any stage in the browser. Nothing is stored frame
by frame, so an animation weighs little more than its last picture, and that picture stands without a player.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from feascore.figures.theme import colour_of
from feascore.procedures import Procedure

_FADED = 0.22


def appearing(stage: int) -> dict[str, Any]:
    """Like the other cues, this gives keyword arguments for a trace."""
    return {"meta": {"opacity": {"stage": stage, "before": 0, "after": 1}}}


def fading(stage: int) -> dict[str, Any]:
    return {"opacity": _FADED, "meta": {"opacity": {"stage": stage, "before": 1, "after": _FADED}}}


def growing(stages: np.ndarray, values: np.ndarray, *, tip_only: bool = False) -> dict[str, Any]:
    """A line against the stage, or just the point at its tip."""
    x, y = stages.tolist(), [float(f"{value:.7g}") for value in values]
    shown = slice(-1 if tip_only else 0, None)
    return {"x": x[shown], "y": y[shown], "meta": {"line": {"x": x, "y": y, "tip": tip_only}}}


def scattering(stages: np.ndarray, x: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    """Markers that each appear at a stage of their own."""
    points = {"x": x.tolist(), "y": y.tolist()}
    return {**points, "meta": {"points": {**points, "stages": stages.tolist()}}}


def turning(stages: np.ndarray, verdicts: np.ndarray) -> dict[str, Any]:
    """The tiles of a heat map, each 0 until its stage. NaN leaves a gap."""
    signed = [[None if np.isnan(tile) else int(tile) for tile in row] for row in stages * verdicts]
    return {"z": verdicts.astype(np.float32), "meta": {"tiles": signed}}


@dataclass(frozen=True)
class Counter:
    """A procedure's running total of observations."""

    procedure: Procedure
    stops: Sequence[int]  # the stage at which each of its systems is decided
    mistakes: Sequence[int]  # those of them at which the decision is wrong
    result: str  # shown once all have stopped


@dataclass(frozen=True, repr=False, eq=False)
class Animation:
    """Captions are plain text. Playing lingers on each."""

    figure: go.Figure
    stages: Sequence[int]  # one a frame, rising from 0; they include every caption's
    captions: dict[int, str]  # by the stage from which each holds
    ending: str  # replaces the last caption, on a frame of its own
    counters: Sequence[Counter]
    unit: str  # what a stage is called

    def script(self) -> dict[str, Any]:
        """For the player. Its `id` depends on the story alone, so a change of view keeps the place."""
        frames = {stage: frame for frame, stage in enumerate(self.stages)}
        captions = [(frames[stage], text) for stage, text in sorted(self.captions.items())]
        script = {
            "stages": [*self.stages, self.stages[-1]],
            "captions": [*captions, (len(self.stages), self.ending)],
            "unit": self.unit,
            "counters": [
                {
                    "name": counter.procedure.marked_title(),
                    "colour": colour_of(counter.procedure),
                    "stops": counter.stops,
                    "mistakes": counter.mistakes,
                    "result": counter.result,
                }
                for counter in self.counters
            ],
        }
        return script | {"id": hashlib.sha256(json.dumps(script).encode()).hexdigest()[:16]}
