"""Panels of many systems' means and intervals, which stay readable from two systems to thousands."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from feascore.figures import theme
from feascore.figures.stacking import Panel
from feascore.figures.theme import Look
from feascore.figures.ticks import short, short_labels
from feascore.problem import Constraint
from feascore.procedures.rule import FEASIBLE, INFEASIBLE, OPEN
from feascore.studies import wording
from feascore.studies.intervals import DOUBTED
from feascore.studies.result import SKIPPED, Result

# Colour is never the only cue: each decision has its marker too.
DECISION_MARKS = {
    wording.BEST: (theme.BLUE, "star"),
    "feasible": (theme.VERDICT_COLOURS[FEASIBLE], "circle"),
    "undecided": (theme.VERDICT_COLOURS[OPEN], "diamond"),
    "infeasible": (theme.VERDICT_COLOURS[INFEASIBLE], "x"),
    SKIPPED: (theme.PINK, "square"),
}
_MOST_NAMED = 40  # systems that get a labelled row each; more are sorted within their decision
_MOST_DRAWN = 3000  # of one decision in one panel; more would only hide one another
_LONGEST_HOVER = 80
_ROW, _CROWD, _CHOICE = 20, 380, 270  # heights in pixels; 40 rows fit a page
_SMALLEST_GROUP = 0.06  # of a crowd's height, so that a few among thousands still show
# One runaway queue must not squeeze the rest into a line. A panel reaches at most this many times as far from
# the threshold as the median system lies, or this many tolerances if that is more.
_MEDIANS, _TOLERANCES = 15, 60


def systems_table(result: Result, intervals: pd.DataFrame) -> pd.DataFrame:
    """What a panel is drawn from: one output's intervals, with each system's label and decision."""
    return intervals.assign(
        label=[short(label, _LONGEST_HOVER) for label in result.table.index],
        short=short_labels(result.table.index),
        decision=wording.decisions_shown(result),
        estimate=wording.estimates(intervals),
    )


def intervals_panel(title: str, constraint: Constraint | None, systems: pd.DataFrame, look: Look) -> Panel:
    if len(systems) <= _MOST_NAMED:
        rows, height = np.arange(len(systems), dtype=float), _ROW * (len(systems) + 1)
        yaxis = {"tickvals": rows, "ticktext": systems["short"].tolist(), "range": [len(rows) - 0.2, -0.8]}
    else:
        (rows, yaxis), height = _crowd(systems), _CROWD
    window = _window(systems, constraint)
    placed = systems.assign(y=rows, hover=systems["label"] + "<br>" + systems["estimate"])
    traces = _traces(placed, window, look, with_intervals=True)
    if not systems["mean"].dropna().between(*window).all():
        title += "; ▸ off scale"
    return Panel(title, height, traces, {"range": window}, yaxis, _band(constraint, look))


def _crowd(systems: pd.DataFrame) -> tuple[np.ndarray, dict[str, Any]]:
    """Each decision has a stretch of the axis, in which its systems are sorted by their means."""
    rows, top, ticks = np.zeros(len(systems)), 0.0, {}
    for decision, group in _groups(systems):
        share = max(len(group) / len(systems), _SMALLEST_GROUP)
        ranks = group["mean"].rank(method="first", na_option="bottom").to_numpy()
        rows[group.index] = top + share * (ranks - 0.5) / len(group)
        ticks[top + share / 2] = decision if decision == wording.BEST else f"{len(group):,}<br>{decision}"
        top += share + 0.03
    return rows, {
        "tickvals": list(ticks),
        "ticktext": list(ticks.values()),
        "range": [top, -0.03],
        "showgrid": False,
    }


def _groups(systems: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for decision in DECISION_MARKS:
        if len(group := systems[systems["decision"] == decision]):
            yield decision, group


def choice_panel(
    title: str, constraint: Constraint, systems: pd.DataFrame, goal: pd.DataFrame, look: Look
) -> Panel:
    """The objective, whose table is `goal`, against one constraint."""
    window = _window(systems, constraint)
    hover = systems["label"] + "<br>objective: " + goal["estimate"] + "<br>constraint: " + systems["estimate"]
    placed = systems.assign(
        y=goal["mean"], y_low=goal["low"], y_high=goal["high"], y_note=goal["note"], hover=hover
    )
    traces = _traces(placed, window, look, with_intervals=len(systems) <= _MOST_NAMED)
    subject = f"P({constraint.output})" if constraint.is_probability else f"mean {constraint.name}"
    xaxis = {"range": window, "title": {"text": short(subject, 50), "standoff": 6}}
    return Panel(title, _CHOICE, traces, xaxis, {}, _band(constraint, look))


def _window(systems: pd.DataFrame, constraint: Constraint | None) -> tuple[float, float]:
    """The range of a panel's values: the band, and the intervals that are not far beyond the rest."""
    values = systems[["mean", "low", "high"]].to_numpy().ravel()
    values, means = values[np.isfinite(values)], systems["mean"].dropna().to_numpy()
    if constraint:
        threshold, tolerance = constraint.threshold, constraint.epsilon
        typical = np.quantile(np.abs(means - threshold), 0.5, method="lower") if len(means) else 0.0
        reach = max(_MEDIANS * typical, _TOLERANCES * tolerance)
        values = np.append(
            values[np.abs(values - threshold) <= reach], [threshold - tolerance, threshold + tolerance]
        )
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1.0
    return low - margin, high + margin


def _band(constraint: Constraint | None, look: Look) -> list[dict[str, Any]]:
    if constraint is None:
        return []
    threshold, tolerance = constraint.threshold, constraint.epsilon
    band = {
        "x0": threshold - tolerance,
        "x1": threshold + tolerance,
        "fillcolor": theme.faded(theme.VIOLET, 0.18),
    }
    line = {"color": theme.VIOLET, "width": 1.5 * look.scale, "dash": "dash"}
    return [
        {"type": "rect", "layer": "below", "opacity": 1, "line": {"width": 0}} | band,
        {"type": "line", "x0": threshold, "x1": threshold, "opacity": 1, "line": line},
    ]


def _traces(
    systems: pd.DataFrame, window: tuple[float, float], look: Look, with_intervals: bool
) -> list[dict[str, Any]]:
    """A mean beyond the window is an arrowhead at its edge. The choice is drawn last, so nothing hides it."""
    lines, markers = [], []
    drawable = systems.dropna(subset=["mean", "y"])
    for decision, group in _groups(drawable):
        if len(group) > _MOST_DRAWN:
            group = group.sort_values("mean").iloc[
                np.linspace(0, len(group) - 1, _MOST_DRAWN).round().astype(int)
            ]
        colour, symbol = DECISION_MARKS[decision]
        is_few = len(systems) <= _MOST_NAMED or len(group) <= 5
        size = 14 if decision == wording.BEST else 9 if is_few else 5 if len(group) <= 300 else 3.5
        shared = {"type": "scatter", "name": decision, "legendgroup": decision}
        if with_intervals or decision == wording.BEST:
            line = {"color": colour, "width": look.scale * (2 if is_few else 1)}
            paleness = {"opacity": 1 if is_few else 0.35}
            lines += [shared | paleness | each for each in _interval_lines(group, line, dots=is_few)]
        inset = 0.015 * (window[1] - window[0])
        means, (low, high) = group["mean"].to_numpy(), (window[0] + inset, window[1] - inset)
        symbols = np.select([means < low, means > high], ["triangle-left", "triangle-right"], symbol)
        points = shared | {
            "mode": "markers",
            "hoverinfo": "text",
            "legendrank": list(DECISION_MARKS).index(decision),
        }
        for shape in np.unique(symbols).tolist():
            kept = symbols == shape
            own = {
                "x": means[kept].clip(low, high),
                "y": group["y"].to_numpy()[kept],
                "hovertext": group["hover"][kept].tolist(),
                "marker": {"color": colour, "size": size * look.scale, "symbol": shape},
                "showlegend": shape == symbol or symbol not in symbols,
            }
            markers.append(points | own)
    return lines + markers[::-1]


def _interval_lines(systems: pd.DataFrame, line: dict[str, Any], dots: bool) -> Iterator[dict[str, Any]]:
    """One trace for all the intervals along x, and one for those along y if there are any."""
    directions = [(("low", "high"), ("y", "y"), "note")]
    if "y_low" in systems:
        directions.append((("mean", "mean"), ("y_low", "y_high"), "y_note"))
    for x, y, note in directions:
        drawn = systems.dropna(subset=[*x, *y]).assign(gap=np.nan)
        if len(drawn):
            yield {
                "mode": "lines",
                "x": drawn[[*x, "gap"]].to_numpy().ravel(),
                "y": drawn[[*y, "gap"]].to_numpy().ravel(),
                "line": line | {"dash": "dot" if dots and drawn[note].eq(DOUBTED).any() else "solid"},
                "hoverinfo": "skip",
                "showlegend": False,
            }
