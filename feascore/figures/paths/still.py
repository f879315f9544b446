"""One real path against its boundaries, however far it has come."""

import plotly.graph_objects as go

from feascore.figures.paths.course import Course
from feascore.figures.paths.pictures import PICTURES
from feascore.figures.paths.views import DECISION
from feascore.figures.theme import Look, literal
from feascore.problem import Constraint
from feascore.procedures import Procedure
from feascore.procedures.monitor import Trace


def still_path_figure(
    trace: Trace,
    procedure: Procedure,
    look: Look,
    *,
    constraint: Constraint | None = None,
    view: str = DECISION,
    height: int = 380,
) -> go.Figure:
    """The procedure's own picture. For a sum, up is always infeasible, `constraint` names the axis, and
    `view` is one of VIEWS.

    >>> import feascore as fc
    >>> from feascore.procedures.monitor import PreparedProcedure
    >>> wait = fc.Constraint("wait", at_most=5, tolerance=0.2)
    >>> trace = PreparedProcedure(fc.IZR(), [wait], k=3).trace(0, [6.0, 7.0] * 20)
    >>> still_path_figure(trace, fc.IZR(), Look(), constraint=wait).layout.yaxis.title.text
    'Sum of (wait − 5)'
    """
    course = Course(procedure, trace)
    figure = PICTURES[procedure.picture](course, [], look, view, height).update_traces(meta=None)
    if procedure.batch > 1:
        figure.update_xaxes(title_text=f"Observations (batches of {procedure.batch:,} replications)")
    if constraint is not None and procedure.picture == "sum":
        terms = [literal(constraint.output), f"{constraint.threshold:.12g}"][:: int(constraint.sign)]
        figure.update_yaxes(title_text=f"Sum of ({terms[0]} − {terms[1]})")
    if remark := _remark(course):
        figure.add_annotation(
            text=remark, x=0.01, y=1, xref="paper", yref="paper", align="left", showarrow=False
        )
    return figure


def _remark(course: Course) -> str:
    """Why there is no region to be seen."""
    if course.trace.used < course.first_check:
        awaited = "bets" if course.trace.wealth else "boundaries"
        return f"First stage: {course.trace.used:,} of {course.first_check:,}.<br>No {awaited} until it ends."
    if course.has_no_variance:
        return "No variance in the first stage:<br>the region is empty, and the sign decides."
    return ""
