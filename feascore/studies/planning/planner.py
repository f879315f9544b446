"""The steps of a plan, in order."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from feascore.errors import AssumptionWarning
from feascore.files.study import Study
from feascore.montecarlo.threads import checked_workers
from feascore.problem import Constraint
from feascore.procedures import IZE, Mixture, Procedure
from feascore.scenarios import KnownProblem
from feascore.studies.planning.batching import BATCHES, batched
from feascore.studies.planning.forecast import Forecast, forecasts_of
from feascore.studies.planning.hardest import hardest_case
from feascore.studies.planning.inputs import Inputs, read_inputs
from feascore.studies.planning.posterior import PilotBelief
from feascore.studies.planning.result import DEFAULT, PUBLISHED, RECOMMENDED, Plan
from feascore.studies.planning.runner import Runner
from feascore.studies.planning.search import Search
from feascore.studies.planning.sensitivity import by_alpha, by_setting, by_tolerance
from feascore.studies.systems import Systems
from feascore.validation import Progress, progress_or_silent, seed_or_fresh, whole

LARGEST_BUDGET = 10**15


def plan(
    data: pd.DataFrame | KnownProblem,
    constraints: Iterable[Constraint] | None = None,
    *,
    systems: Systems | int | None = None,
    alpha: float = 0.05,
    independent: bool = False,
    budget: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Choose a procedure and its settings for a study that has not started, and forecast its cost.

    `data` is a pilot, a table as `check` takes it, or a scenario, which brings its own constraints.
    `systems` is the study's full list, or its length, when the pilot covers only some. `budget` is in
    replications. One seed gives one plan, whatever the number of `workers` (threads). `progress` is called
    with (done, total). The pilot's replications must not be reused in the study.

    >>> import feascore as fc
    >>> guess = fc.Scenario([4.0, 4.6, 5.5], 1.0, [fc.Constraint("wait", at_most=5, tolerance=0.1)])
    >>> advice = plan(guess, budget=1000, seed=1)
    >>> advice.obs < advice.obs_range[1] < advice.obs_hardest, advice.chance_within_budget > 0.99
    (True, True)
    """
    guarantee = Mixture(alpha=alpha, independent=independent)
    budget = None if budget is None else whole("budget", budget, 1, LARGEST_BUDGET)
    result = quiet_plan(data, constraints, systems, guarantee, seed, progress, workers)
    result = replace(result, budget=budget)
    for doubt in result.doubts:
        warnings.warn(doubt, AssumptionWarning, stacklevel=2)
    return result


def quiet_plan(
    data: pd.DataFrame | KnownProblem,
    constraints: Iterable[Constraint] | None,
    systems: Systems | int | None,
    guarantee: Procedure,
    seed: int | None,
    progress: Progress | None,
    workers: int | None = None,
) -> Plan:
    """`plan` without a budget, which keeps its doubts to itself. Of `guarantee`, alpha and independent count."""
    seed = seed_or_fresh(seed)
    runner = Runner(seed, checked_workers(workers), progress_or_silent(progress))
    runner.begin(0.1, steps=60)
    inputs = read_inputs(data, constraints, systems, runner)
    belief = inputs.belief
    runner.begin(0.5, steps=250 if inputs.shapes else 130)
    search = Search(belief, runner)
    chosen = choose(inputs, search, alpha=guarantee.alpha, independent=guarantee.independent)
    runner.begin(0.75, steps=85)
    hardest, procedures = (
        hardest_case(belief, chosen[RECOMMENDED], runner),
        list(dict.fromkeys(chosen.values())),
    )
    estimates = forecasts_of(belief, procedures, hardest[0], runner)
    forecasts = {role: estimates[procedures.index(procedure)] for role, procedure in chosen.items()}
    best = forecasts[RECOMMENDED]
    hardest = max(hardest, (best.obs, best.obs_se))
    runner.begin(1.0, steps=40 + 4 * min(belief.s, 6))
    result = Plan(
        study=Study(belief.constraints, best.procedure, inputs.systems),
        k=belief.k,
        labels=tuple(inputs.summary.index),
        from_pilot=isinstance(belief, PilotBelief),
        forecasts=forecasts,
        obs_hardest=hardest[0],
        obs_hardest_se=hardest[1],
        budget=None,
        seed=seed,
        table=_candidates(search, forecasts),
        systems=_systems(inputs.summary, best),
        by_tolerance=by_tolerance(belief, search, best),
        by_alpha=by_alpha(search, best),
        by_setting=by_setting(search, list(dict.fromkeys([best, forecasts[PUBLISHED]]))),
        notes=(*_shape_notes(inputs, best.procedure), *inputs.notes, *_stand_in_notes(estimates)),
        doubts=(*inputs.doubts, *_batch_doubts(best.procedure)),
    )
    runner.finish()
    return result


def choose(inputs: Inputs, search: Search, **shared: Any) -> dict[str, Procedure]:
    """The search runs at one batch size; then each leader's own is checked, and the leaders meet."""

    def safe(procedure: Procedure) -> Procedure:
        return batched(procedure, inputs.shapes, inputs.belief.k, inputs.belief.s, search.runner)

    ours, published = map(safe, search.leaders(**shared, batch=safe(Mixture(n0=5, **shared)).batch))
    default = safe(IZE(**shared))
    published = search.race(list(dict.fromkeys([published, default])))
    return {RECOMMENDED: search.race([published, ours]), PUBLISHED: published, DEFAULT: default}


def _candidates(search: Search, forecasts: dict[str, Forecast]) -> pd.DataFrame:
    """The recommended one first, then the cheapest. Those without a role are scaled from the recommended."""
    best, rows = forecasts[RECOMMENDED], []
    for procedure in search.scores:
        roles = [role for role, forecast in forecasts.items() if forecast.procedure == procedure]
        if roles:
            obs, error = forecasts[roles[0]].obs, forecasts[roles[0]].obs_se
        else:
            times, times_error = search.relative(procedure, best.procedure)
            obs, error = times * best.obs, np.hypot(times_error * best.obs, times * best.obs_se)
        if np.isfinite(obs):
            rows.append((procedure, obs, error, ", ".join(roles)))
    rows.sort(key=lambda row: (row[0] != best.procedure, row[1]))
    return pd.DataFrame(rows, columns=["procedure", "obs", "obs_se", "role"])


def _systems(summary: pd.DataFrame, best: Forecast) -> pd.DataFrame:
    """The costliest first. Systems outside the pilot are all alike, so they get equal shares."""
    shares = best.shares.copy()
    if "pilot" in summary and (piloted := int((summary["pilot"] > 0).sum())) < len(shares):
        shares[piloted:] = shares[piloted:].mean()
    table = summary.copy()
    table.insert(0, "share", shares[: len(summary)])
    return table.sort_values("share", ascending=False, kind="stable")


def _shape_notes(inputs: Inputs, best: Procedure) -> list[str]:
    findings = {shape.constraint.name: shape.finding for shape in inputs.shapes}
    if not findings:
        return []
    found = " ".join(f"Output {name!r} is {finding}." for name, finding in findings.items())
    remedy = (
        "the guarantee held without batches"
        if best.batch == 1
        else f"the guarantee held once each observation was the mean of {best.batch:,} replications. "
        "That batch is part of the procedure and of its cost"
    )
    return [f"{found} When that shape was resampled with the means on the tolerance edge, {remedy}."]


def _batch_doubts(best: Procedure) -> list[str]:
    if best.batch < BATCHES[-1]:
        return []
    return [
        f"No batch below {best.batch:,}, the largest that a plan tries, kept the guarantee; even that may not."
    ]


def _stand_in_notes(forecasts: Iterable[Forecast]) -> Sequence[str]:
    if all(forecast.exact for forecast in forecasts):
        return []
    return [
        "Some costs are those of normal, uncorrelated outputs with the same means and variances, because "
        "drawing every replication would take too long."
    ]
