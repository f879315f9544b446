"""The layers of a picture of one path. Still and animated pictures are the same drawing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from feascore.figures import motion
from feascore.figures.paths.labels import Labels
from feascore.figures.paths.reading import Reading, thinned
from feascore.figures.paths.views import Window, window_on
from feascore.figures.theme import (
    GREY,
    SUBROUTINE_COLOURS,
    VERDICT_COLOURS,
    Look,
    colour_of,
    faded,
    subscripted,
    symbol_of,
)
from feascore.procedures.rule import DECISIONS, FEASIBLE, INFEASIBLE, OPEN, Boundary

STAGE_TITLE, SUM_TITLE = "Observations", "Sum of (observation − threshold)"

_GROUPS = 500  # of stages across the picture; each gives the path at most two points
_EXIT_SYMBOLS = {FEASIBLE: "triangle-down", INFEASIBLE: "triangle-up"}


def path_picture(
    reading: Reading, rivals: Sequence[Reading], look: Look, view: str, height: int
) -> go.Figure:
    """Of `rivals`, which read the same path, it shows where each stops, and the region of those with one."""
    outlined = [rival for rival in rivals if len(rival.regions) == 1]
    window = window_on(reading, view, [rival.regions[0] for rival in outlined])
    figure = plane(window, look, height)
    figure.add_traces(
        [*_regions(reading, window, look), *(_outline(each, window, look) for each in outlined)]
    )

    stops = [each.trace.used for each in (reading, *rivals)]
    exits = [region.exit_stage for region in reading.regions if region.exit_stage]
    in_sight = reading.path[: int(window.end) + 2]
    stages = thinned(in_sight, window.end / _GROUPS, [reading.trace.set_aside, *stops, *exits])
    figure.add_traces(_path(reading, stages, look))
    labels = Labels(window, stages, in_sight[stages])
    # Labels go to the most important markers first, and those are drawn last, on top.
    markers = [*_stop(reading, labels, look), *_exits(reading, labels, look)]
    markers += [marker for rival in rivals for marker in _stop(rival, labels, look, is_rival=True)]
    figure.add_traces(markers[::-1])
    return figure


def plane(window: Window, look: Look, height: int) -> go.Figure:
    """Empty axes that say which way is which."""
    figure = look.figure(x=STAGE_TITLE, y=SUM_TITLE, height=height, hovermode="closest", showlegend=True)
    figure.update_xaxes(range=(0, window.end), showgrid=False, zeroline=False, title_standoff=6)
    figure.update_yaxes(range=(window.low, window.high), showgrid=False, zerolinecolor=faded(GREY, 0.3))
    for verdict, arrow, y in ((INFEASIBLE, "▲", 1), (FEASIBLE, "▼", 0)):
        font = {"color": VERDICT_COLOURS[verdict], "size": look.font_size}
        text = f"<b>{DECISIONS[verdict]} {arrow}</b>"
        figure.add_annotation(text=text, font=font, x=1, y=y, xref="paper", yref="paper", showarrow=False)
    return figure


def _regions(reading: Reading, window: Window, look: Look) -> list[go.Scatter]:
    traces = []
    for region in reading.regions:
        colour = SUBROUTINE_COLOURS.get(region.name) or colour_of(reading.procedure)
        spent = reading.spent_at(region.level)
        name = _region_name(reading, region)
        strength = 0.2 / np.sqrt(len(reading.levels) - 1) if region.name else 0.07
        traces.append(
            go.Scatter(
                **_polygon(region, window),
                **(motion.fading(spent) if spent else {}),
                name=name,
                legendgroup=name,
                showlegend=region.level == 0 or not region.name,
                line={"color": colour, "width": 1.6 * look.scale},
                fill="toself",
                fillcolor=faded(colour, strength),
            )
        )
    return traces


def _region_name(reading: Reading, region: Boundary) -> str:
    if not region.name:
        return subscripted(f"{reading.name}, last level" if region.level else reading.name)
    tolerance = f", tolerance {region.tolerance:.3g}" if len(reading.levels) == 2 else ""
    return subscripted(region.name + tolerance)


def _outline(rival: Reading, window: Window, look: Look) -> go.Scatter:
    dash = "dot" if rival.is_curved else "dash"
    line = {"color": colour_of(rival.procedure), "width": 1.5 * look.scale, "dash": dash}
    return go.Scatter(**_polygon(rival.regions[0], window), name=subscripted(rival.name), line=line)


def _polygon(region: Boundary, window: Window) -> dict[str, Any]:
    """Out along the upper edge and back along the lower. An infinite edge is put well out of sight."""
    far = 100 * (window.high - window.low)
    heights = np.concatenate([region.upper, region.lower[::-1]])
    return {
        "x": np.concatenate([region.stages, region.stages[::-1]]),
        "y": np.nan_to_num(heights, posinf=window.high + far, neginf=window.low - far),
        "mode": "lines",
        "hoverinfo": "skip",
    }


def _path(reading: Reading, stages: np.ndarray, look: Look) -> list[go.Scatter]:
    """Bold while the procedure adds it up; thin where it is set aside, or no longer needed."""
    start, stop, colour = reading.trace.set_aside, reading.trace.used, colour_of(reading.procedure)
    pieces = [
        ("set aside", stages <= start, {"color": colour, "dash": "dot", "width": 2 * look.scale}),
        ("after the decision", stages >= stop, {"color": GREY, "width": 1.1 * look.scale}),
        ("path", (stages >= start) & (stages <= stop), {"color": colour, "width": 2.4 * look.scale}),
    ]
    lines = [
        go.Scatter(
            **motion.growing(stages[part], reading.path[stages[part]]),
            name=name,
            mode="lines",
            line=line | {"simplify": False},
            showlegend=name == "set aside",
            hovertemplate="sum %{y:,.4~g} after %{x:,d}<extra></extra>",
        )
        for name, part, line in pieces
        if part.sum() > 1
    ]
    tip = go.Scatter(
        **motion.growing(stages, reading.path[stages], tip_only=True),
        name="tip",
        mode="markers",
        marker={"color": colour, "size": 7 * look.scale},
        showlegend=False,
        hoverinfo="skip",
    )
    return [*lines, tip]


def _exits(reading: Reading, labels: Labels, look: Look) -> list[go.Scatter]:
    markers = []
    for region in reading.regions:
        if region.name and region.exit_stage:
            style = {
                "symbol": _EXIT_SYMBOLS[region.verdict],
                "color": VERDICT_COLOURS[region.verdict],
                "size": 13 * look.scale,
                "line": {"color": SUBROUTINE_COLOURS[region.name], "width": 1.5 * look.scale},
            }
            text = f"{region.name}: {DECISIONS[region.verdict]}"
            detail = f"{text} at tolerance {region.tolerance:.3g}"
            markers.append(_marker(reading, region.exit_stage, style, text, detail, labels, look))
    return markers


def _stop(reading: Reading, labels: Labels, look: Look, *, is_rival: bool = False) -> list[go.Scatter]:
    verdict, colour = reading.trace.verdict, colour_of(reading.procedure)
    if verdict == OPEN:
        return []
    detail = f"{reading.name} stops: {DECISIONS[verdict]}"
    if is_rival:
        text = reading.name
        style = {"symbol": symbol_of(reading.procedure), "color": colour, "size": 10 * look.scale}
    else:
        text = f"<b>{detail}</b>"
        ring = {"color": VERDICT_COLOURS[verdict], "width": 2.5 * look.scale}
        style = {"color": faded(VERDICT_COLOURS[verdict], 0.15), "size": 24 * look.scale, "line": ring}
    return [_marker(reading, reading.trace.used, style, text, detail, labels, look)]


def _marker(
    reading: Reading, stage: int, style: dict[str, Any], text: str, detail: str, labels: Labels, look: Look
) -> go.Scatter:
    position = labels.place(stage, reading.path[stage], subscripted(text))
    return go.Scatter(
        **motion.appearing(stage),
        x=[stage],
        y=[reading.path[stage]],
        name=detail,
        mode="markers+text" if position else "markers",
        marker=style,
        text=subscripted(text),
        textposition=position,
        textfont={"size": look.font_size},
        hovertext=subscripted(f"{detail}, at observation {stage:,}"),
        hoverinfo="text",
        showlegend=False,
    )
