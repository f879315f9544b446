"""Planning a study: from a pilot or a guess to a procedure and its cost."""

from feascore.planning.planner import plan
from feascore.planning.recommendation import Plan

__all__ = ["Plan", "plan"]
