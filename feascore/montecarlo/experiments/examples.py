"""Sample paths that show one idea each. They are searched for, so they hold under any settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from feascore.errors import InputError
from feascore.montecarlo.experiments.alone import Place
from feascore.montecarlo.experiments.paths import Paths
from feascore.montecarlo.experiments.together import decide
from feascore.montecarlo.experiments.zones import zones_of
from feascore.procedures import IZR, Procedure
from feascore.procedures.monitor import Trace
from feascore.procedures.rule import FEASIBLE, INFEASIBLE

_SD = 50  # tolerances, as in the benchmarks
_SEEDS = range(1, 41)
_SKEWED_SD = 10  # tolerances, as on the Assumptions page; short paths make for a quick search
_SKEWED_SEEDS = range(1, 601)  # even on skewed output, most single decisions are right


@dataclass(frozen=True)
class Example:
    mean: Callable[[float], float]  # in tolerances, from the far edge of the widest zone, in tolerances too
    shows: Callable[[Trace], bool]

    def find(self, procedure: IZR, place: Place) -> Paths:
        """The first seed whose path shows the idea."""
        far_edge = max(zone.high for zone in zones_of(procedure, place)) / place.tolerance
        mean, sd = (float(f"{size * place.tolerance:.12g}") for size in (self.mean(far_edge), _SD))
        for seed in _SEEDS:
            paths = Paths(place=place, procedures=(procedure,), mean=mean, sd=sd, seed=seed)
            if self.shows(paths.traces()[0]):
                return paths
        raise InputError(
            f"None of {len(_SEEDS)} paths shows this under the current settings. "
            "Try two or more levels, or a smaller n0."
        )


def fooled(procedures: Sequence[Procedure], place: Place) -> Paths:
    """The first skewed path that fools the first procedure, while those that need no normality get it right."""
    contrasted = (procedures[0], *(each for each in procedures if not each.needs_normal))
    mean, sd = place.tolerance, float(f"{_SKEWED_SD * place.tolerance:.12g}")
    referees = [place.prepared(procedure) for procedure in contrasted]
    for seed in _SKEWED_SEEDS:
        paths = Paths(place=place, procedures=contrasted, mean=mean, sd=sd, seed=seed, shape="lognormal")
        first, *others = decide(referees, paths.blocks(0))
        if first.verdict == FEASIBLE and all(other.verdict == INFEASIBLE for other in others):
            return paths
    raise InputError(
        f"None of {len(_SKEWED_SEEDS)} paths fools {procedures[0].title} under the current settings. "
        "Try a smaller n0, or fewer systems."
    )


def _disagreed(trace: Trace) -> bool:
    return {edge.verdict for edge in trace.boundaries if edge.level == 0} == {FEASIBLE, INFEASIBLE}


EXAMPLES = {
    "Clearly infeasible": Example(
        lambda far_edge: far_edge + 1,
        lambda trace: (trace.verdict, trace.level) == (INFEASIBLE, 0),
    ),
    "Clearly feasible": Example(
        lambda far_edge: -far_edge - 1,
        lambda trace: (trace.verdict, trace.level) == (FEASIBLE, 0),
    ),
    "The subroutines disagree": Example(
        lambda far_edge: -1.25,
        lambda trace: _disagreed(trace) and trace.verdict == FEASIBLE,
    ),
    "The hardest case": Example(
        lambda far_edge: 1,
        lambda trace: (trace.verdict, trace.level) == (INFEASIBLE, trace.boundaries[-1].level),
    ),
}
