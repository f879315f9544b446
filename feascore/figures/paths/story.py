"""Sentences that tell what has just happened to a path, and why."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from feascore.figures.paths.reading import Reading
from feascore.montecarlo.experiments.paths import Paths
from feascore.procedures.rule import DECISIONS, FEASIBLE, INFEASIBLE, OPEN, Boundary

_SIDES = {FEASIBLE: "bottom", INFEASIBLE: "top"}


def captions(reading: Reading, rivals: Sequence[Reading]) -> dict[int, str]:
    """By the number of observations from which each holds."""
    told: dict[int, list[str]] = defaultdict(list)
    decision = reading.trace.used
    for stage in {region.exit_stage for region in reading.regions if region.exit_stage}:
        left = [region.level for region in reading.regions if region.exit_stage == stage]
        told[stage].append(_exit(reading, reading.trace.level if stage == decision else left[0], stage))
    for rival in rivals:
        stage = rival.trace.used
        told[stage].append(f"{rival.name} stops too." if told[stage] else _rival_stop(rival, reading))
    return {0: _opening(reading)} | {stage: " ".join(sentences) for stage, sentences in told.items()}


def ending(reading: Reading, baseline: Reading, paths: Paths) -> str:
    trace = reading.trace
    cost = f"{reading.name} says {DECISIONS[trace.verdict]} after {trace.used:,} observations"
    if reading is not baseline:
        change = trace.used / baseline.trace.used - 1
        difference = f"{abs(change):.0%} {'more' if change > 0 else 'fewer'} than"
        cost += f", {difference if abs(change) >= 0.005 else 'about as many as'} {baseline.name}"
    if reading.has_no_variance:
        cost += ": with no variance the region is empty, and the sign of the sum decides"
    elif len(reading.levels) > 1 and trace.level < len(reading.levels) - 1:
        cost += ", because F_U and F_D agreed in their smaller triangles"
    elif len(reading.levels) > 1:
        cost += ": no relaxed level agreed, so the last triangle decided"
    return f"{cost}. {_judgement(trace.verdict, paths)}"


def estimate(reading: Reading) -> str:
    """For a procedure that sets observations aside: what it learns from them."""
    aside = reading.trace.observations[: reading.trace.set_aside]
    return (
        f"{reading.name} sets aside the first {len(aside):,} observations. Their mean, {_signed(aside.mean())} "
        f"from the threshold, gives it the relaxed tolerance {reading.regions[0].tolerance:.3g}."
    )


def _opening(reading: Reading) -> str:
    if reading.trace.set_aside:
        return f"{estimate(reading)} Its sum and its triangles start where those observations end."
    start = "The path is the running sum: it drifts up if the mean is above the threshold, and down if below."
    if reading.is_curved:
        return f"{start} The curves follow the variance, estimated afresh at every look."
    if len(reading.levels) > 1:
        return f"{start} If it leaves both F_U's and F_D's small triangles on the same side, that settles it early."
    sd = np.std(reading.trace.observations[: reading.first_check], ddof=1)
    return f"{start} The first {reading.first_check:,} put σ at {sd:.3g}, which sets the triangle's size."


def _exit(reading: Reading, level: int, stage: int) -> str:
    regions = reading.levels[level]
    if len(regions) == 1:
        return f"{_crossing(reading, regions[0])}, so {reading.name} stops: {DECISIONS[regions[0].verdict]}."
    earlier, latest = sorted(regions, key=lambda region: (region.exit_stage == stage, region.name != "F_U"))
    says = f"{_crossing(reading, latest)}, so {latest.name} says {DECISIONS[latest.verdict]}"
    if earlier.verdict == OPEN or (earlier.exit_stage or 0) > stage:
        return f"{says}, and that stands. One verdict is not enough: {earlier.name} must agree."
    if earlier.verdict == latest.verdict:
        return f"{says}. {earlier.name} agrees, so {reading.name} stops."
    return (
        f"{says}, but {earlier.name} said {DECISIONS[earlier.verdict]}. The mean is too near the threshold "
        f"for tolerance {latest.tolerance:.3g}: this level is spent, and a finer one must decide."
    )


def _crossing(reading: Reading, region: Boundary) -> str:
    if reading.is_curved:
        shape = "the curves"
    elif region.name:
        shape = f"{region.name}'s triangle" + (f" of level {region.level + 1}" * (len(reading.levels) > 2))
    else:
        shape = "the last triangle" if region.level else "the triangle"
    if region.exit_stage == reading.first_check:
        where = "below" if region.verdict == FEASIBLE else "above"
        return f"At the first check the path is already {where} {shape}"
    return f"The path leaves {shape} through the {_SIDES[region.verdict]}"


def _rival_stop(rival: Reading, reading: Reading) -> str:
    verdict, lead = rival.trace.verdict, rival.trace.used - reading.trace.used
    if len(rival.regions) == 1:
        why = f"the path has left its {'curves' if rival.is_curved else 'triangle'} through the {_SIDES[verdict]}"
    else:
        tolerance = rival.levels[rival.trace.level][0].tolerance
        why = f"its own triangles, not drawn here, settle it at tolerance {tolerance:.3g}"
    since = f"That is {lead:,} more than {reading.name} took." if lead > 0 else f"{reading.name} goes on."
    return f"On the same observations {rival.name} stops and says {DECISIONS[verdict]}: {why}. {since}"


def _judgement(verdict: int, paths: Paths) -> str:
    if paths.wrong_verdict == OPEN:
        return "The true mean is within the tolerance of the threshold, so either answer is correct."
    truth = f"The true mean is {abs(paths.mean):.4g} {'above' if paths.mean > 0 else 'below'} the threshold"
    return f"{truth}, so this is {'one of its rare errors' if verdict == paths.wrong_verdict else 'correct'}."


def _signed(value: float) -> str:
    return f"{value:+.3g}".replace("-", "−")
