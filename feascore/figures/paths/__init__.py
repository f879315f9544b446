"""Paths against their boundaries: one still, one animated, or many."""

from feascore.figures.paths.animation import path_animation
from feascore.figures.paths.still import still_path_figure
from feascore.figures.paths.views import VIEWS

__all__ = ["VIEWS", "path_animation", "still_path_figure"]
