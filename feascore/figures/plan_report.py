"""A plan as one HTML file, which needs no network. The template escapes all text."""

from pathlib import Path

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

import feascore
from feascore.figures import plan as figures
from feascore.figures.theme import Look
from feascore.files.study import study_text
from feascore.studies.planning import Plan, wording
from feascore.studies.planning.wording import Pace

_MOST_ROWS = 1000
_FIGURES = {
    "cost": figures.cost_figure,
    "chance": figures.chance_figure,
    "systems": figures.systems_figure,
    "tolerance": figures.tolerance_figure,
    "alpha": figures.alpha_figure,
    "settings": figures.settings_figure,
}


def report_html(plan: Plan, pace: Pace | None, source: str) -> str:
    """`source` says where the inputs came from, such as the pilot's file."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    systems = wording.system_rows(plan)
    return environment.get_template("plan_report.html").render(
        plan=plan,
        pace=pace,
        source=source,
        wording=wording,
        version=feascore.__version__,
        study=study_text(plan.study),
        systems=systems.head(_MOST_ROWS),
        omitted=max(0, len(systems) - _MOST_ROWS),
        plotly=Markup(get_plotlyjs()),
        figures={name: _embedded(name, draw(plan, Look())) for name, draw in _FIGURES.items()},
    )


def _embedded(name: str, figure: go.Figure) -> Markup:
    """Plotly writes "<" as an escape within its JSON, so no label can close the script."""
    figure.update_layout(template="plotly_white")
    config = {"displayModeBar": False}
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config))
