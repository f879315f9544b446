"""Animations: a finished figure whose traces say when they come and go, and a script for the player.

The player (pages/_ui/animation/player.js) winds the figure back to any stage in the browser. Nothing is stored frame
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

_FADED = 0.3


def appearing(stage: int) -> dict[str, Any]:
    """Keyword arguments for a trace that is hidden until this stage. The other cues are used alike."""
    return {"meta": {"appears": stage}}


def fading(stage: int) -> dict[str, Any]:
    return {"opacity": _FADED, "meta": {"fades": stage}}


def growing() -> dict[str, Any]:
    """For a line whose x is the stage: it is drawn only as far as the present one."""
    return {"meta": {"grows": True}}


def following(stages: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    """One marker, at the tip of a growing line."""
    x, y = stages.tolist(), [float(f"{value:.7g}") for value in values]
    return {"x": x[-1:], "y": y[-1:], "meta": {"follows": {"x": x, "y": y}}}


def per_point(stages: np.ndarray) -> dict[str, Any]:
    """Each point has a stage of its own. Until then a marker is hidden, and a bar is grey."""
    return {"meta": {"turns": stages.tolist()}}


@dataclass(frozen=True)
class Counter:
    """A procedure's running total of observations."""

    procedure: Procedure
    stops: Sequence[int]  # the stage at which each of its systems is decided
    mistakes: Sequence[int]  # those of them at which the decision is wrong
    result: str  # shown once all have stopped


@dataclass(frozen=True, repr=False, eq=False)
class Animation:
    """A finished figure, and what to say as it is played. Captions are plain text, and playing pauses on each."""

    figure: go.Figure
    stages: Sequence[int]  # one a frame, rising from 0; they include every caption's
    captions: dict[int, str]  # by the stage from which each holds
    ending: str  # replaces the last caption, on a frame of its own
    counters: Sequence[Counter]
    unit: str  # what a stage is called

    def script(self) -> dict[str, Any]:
        """What the player needs, as JSON. The `id` ignores the figure, so a change of view keeps the position."""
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
