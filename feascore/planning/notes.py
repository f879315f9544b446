"""What a finished plan says of the outputs' shapes, and of its own shortcuts."""

from collections.abc import Iterable, Sequence

from feascore.findings import Change
from feascore.planning.batching import BATCHES
from feascore.planning.forecast import Forecast
from feascore.planning.inputs import Inputs
from feascore.planning.recommendation import ANY_SHAPE, PUBLISHED, RECOMMENDED
from feascore.problem import Bounds
from feascore.procedures import Betting, Procedure


def shape_notes(inputs: Inputs, forecasts: dict[str, Forecast]) -> list[str]:
    findings = {each.shape.constraint.output: each.finding for each in inputs.odd}
    if not findings:
        return []
    best = forecasts[RECOMMENDED].procedure
    note = " ".join(f"Output {name!r} is {finding}." for name, finding in findings.items())
    if best.needs_normal:
        held = (
            "without batches"
            if best.batch == 1
            else f"with batches of {best.batch:,}, which the cost includes"
        )
        note += (
            f" When that shape was resampled with the means on the tolerance edge, the guarantee held {held}. "
            f"{forecasts[ANY_SHAPE].procedure.title}, which needs no normality, would cost more."
        )
    else:
        note += f" {best.title} needs no normality, and costs less than batches large enough to restore it."
        if isinstance(best, Betting) and best.reach > Betting.reach:
            note += (
                " Its reach is raised to allow for rare values far from the usual ones. Declaring the output's "
                "bounds, if it has any, would make the guarantee a theorem."
            )
    if forecasts[PUBLISHED].procedure.batch == BATCHES[-1]:
        note += f" The published procedures may not keep the guarantee even with batches of {BATCHES[-1]:,}."
    if remedy := bounds_remedy(inputs, best):
        note += (
            f" Declaring bounds=(0, 1) for {', '.join(map(repr, remedy.bounds))} can make Betting cheaper."
        )
    return [note]


def bounds_remedy(inputs: Inputs, best: Procedure) -> Change | None:
    """Bounds for the outputs that are 0 or 1 and do not say so."""
    shapes = [
        each.shape for each in inputs.odd_constraints if each.shape.is_binary and len(each.shape.varied)
    ]
    bounds: dict[str, Bounds] = {
        each.constraint.output: (0.0, 1.0) for each in shapes if each.constraint.span != (0, 1)
    }
    return Change("Declare bounds 0 and 1, and plan again", best, bounds) if bounds else None


def stand_in_notes(forecasts: Iterable[Forecast]) -> Sequence[str]:
    if all(forecast.exact for forecast in forecasts):
        return []
    return [
        "Some costs are those of uncorrelated outputs with the same means and variances, taken to be normal "
        "unless the procedure is one for any shape."
    ]
