"""A result as one picture: every system's intervals against the thresholds, and the choice."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from feascore.figures import theme
from feascore.figures.intervals import choice_panel, intervals_panel, systems_table
from feascore.figures.stacking import Panel, stacked
from feascore.figures.theme import Look
from feascore.figures.ticks import short
from feascore.problem import Constraint, excess
from feascore.studies import wording
from feascore.studies.intervals import DOUBTED
from feascore.studies.result import Result

_ACROSS = 2  # panels side by side; more would not fit a phone or a page


def result_figure(result: Result, look: Look) -> go.Figure:
    return stacked(_rows(result, look), look)


def result_pieces(result: Result, look: Look) -> list[go.Figure]:
    """The same picture with a figure for each row of panels, so that paper can break between them."""
    return [stacked([row], look) for row in _rows(result, look)]


def _rows(result: Result, look: Look) -> list[list[Panel]]:
    constraints, objective = result.study.constraints, result.study.objective
    tables = {
        output: systems_table(result, rows) for output, rows in wording.intervals_by_output(result).items()
    }
    panels = [
        intervals_panel(_title(each, tables[each.output]), each, tables[each.output], look)
        for each in constraints
    ]
    rows = [panels[first : first + _ACROSS] for first in range(0, len(panels), _ACROSS)]
    if objective:
        goal = tables[objective.name] if objective.name else systems_table(result, _known(result))
        name = f"mean {short(objective.name)}" if objective.name else "known value"
        title = f"<b>The {'lowest' if objective.sign > 0 else 'highest'} {name}</b>"
        if constraints:
            tightest = _tightest(result, tables, objective.sign * goal["mean"].to_numpy())
            systems = tables[tightest.output]
            panel = choice_panel(f"{title}<br>against the tightest constraint", tightest, systems, goal, look)
            panel.yaxis["title"] = {"text": name}
            if (leader := _leader(result)) is not None:
                _tag(panel, systems.iloc[leader], goal["mean"].iloc[leader], tightest.sign, objective.sign)
        else:
            panel = intervals_panel(title, None, goal, look)
        rows.insert(0, [panel])
    return rows


def _known(result: Result) -> pd.DataFrame:
    values = result.table["objective"].to_numpy()
    return pd.DataFrame({"mean": values, "low": np.nan, "high": np.nan, "note": ""})


def _title(constraint: Constraint, systems: pd.DataFrame) -> str:
    doubt = "; not normal" * bool(systems["note"].eq(DOUBTED).any())
    return f"<b>{short(constraint, 34)}</b><br>band ± {constraint.epsilon:.6g}{doubt}"


def _leader(result: Result) -> int | None:
    return None if result.leader is None else list(map(str, result.table.index)).index(str(result.leader))


def _tightest(result: Result, tables: dict[str, pd.DataFrame], costs: np.ndarray) -> Constraint:
    """The one that most systems with a better objective seem to break; then that with the leader's least slack."""
    constraints, leader = result.study.constraints, _leader(result)
    means = np.column_stack([tables[each.output]["mean"] for each in constraints])
    over = np.nan_to_num(
        excess(means, constraints) / [each.epsilon or 1 for each in constraints], nan=-np.inf
    )
    if leader is None:
        return constraints[int((over > 0).sum(axis=0).argmax())]
    return constraints[np.lexsort((over[leader], (over[costs < costs[leader]] > 0).sum(axis=0)))[-1]]


def _tag(panel: Panel, system: pd.Series, y: float, constraint_sign: float, objective_sign: float) -> None:
    """Name the leader. The corner that is both feasible and better is empty, so the name goes there if it fits."""
    if np.isnan([system["mean"], y]).any():
        return
    low, high = panel.xaxis["range"]
    x = float(np.clip(system["mean"], low, high))
    share = (x - low) / (high - low)
    is_left = share > 0.3 if constraint_sign > 0 else share > 0.7
    panel.notes.append(
        {"x": x, "y": y, "ax": -24 if is_left else 24, "ay": 26 * objective_sign, "standoff": 7}
        | {"text": f"{'best' if system['decision'] == wording.BEST else 'leads'}: {system['short']}"}
        | {"xanchor": "right" if is_left else "left", "arrowcolor": theme.BLUE, "arrowwidth": 1.2}
        | {"bgcolor": theme.BLUE, "font": {"color": "white"}, "borderpad": 3}
    )
