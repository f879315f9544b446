"""The steps of a plan, in order."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from feascore.errors import AssumptionWarning
from feascore.montecarlo.threads import checked_workers
from feascore.objective import Objective
from feascore.planning.candidates import Guarantee
from feascore.planning.finalists import choose, searches
from feascore.planning.forecast import Forecast, forecasts_of
from feascore.planning.hardest import hardest_case
from feascore.planning.inputs import read_inputs
from feascore.planning.notes import bounds_remedy, shape_notes, stand_in_notes
from feascore.planning.recommendation import PUBLISHED, RECOMMENDED, Plan
from feascore.planning.runner import Runner
from feascore.planning.search import Search
from feascore.planning.sensitivity import by_alpha, by_setting, by_tolerance
from feascore.problem import Constraint
from feascore.scenarios import KnownProblem
from feascore.studies.systems import Systems
from feascore.study import Study
from feascore.validation import Progress, progress_or_silent, seed_or_fresh, whole

LARGEST_BUDGET = 10**15  # a float still counts single replications here


def plan(
    data: pd.DataFrame | KnownProblem,
    constraints: Iterable[Constraint] | None = None,
    *,
    systems: Systems | int | None = None,
    objective: Objective | None = None,
    alpha: float = 0.05,
    independent: bool = False,
    budget: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Choose a procedure and its settings for a study that has not started, and forecast its cost.

    data         a pilot, which is a table as `check` takes it; or a scenario, which brings its own constraints.
                 The pilot's replications must not be reused in the study.
    constraints  as for `check`; with an objective there need be none
    systems      the study's full list, or its length, when the pilot covers only some
    objective    `Minimize` or `Maximize`, for a study that seeks the best feasible system
    alpha        the chance of any wrong decision is to be at most this
    independent  the systems share no random numbers
    budget       replications that can be afforded; the plan gives the chance of finishing within them
    seed         one seed gives one plan, whatever the number of workers
    workers      threads; by default one a core
    progress     called with (done, total)

    >>> import feascore as fc
    >>> guess = fc.Scenario([4.0, 4.6, 5.5], 1.0, [fc.Constraint("wait", at_most=5, tolerance=0.1)])
    >>> advice = plan(guess, budget=1000, seed=1)
    >>> advice.obs < advice.obs_range[1] < advice.obs_hardest, advice.chance_within_budget > 0.99
    (True, True)
    """
    guarantee = Guarantee(alpha, independent)
    budget = None if budget is None else whole("budget", budget, 1, LARGEST_BUDGET)
    result = quiet_plan(data, constraints, objective, systems, guarantee, seed, progress, workers)
    result = replace(result, budget=budget)
    for doubt in result.doubts:
        warnings.warn(doubt, AssumptionWarning, stacklevel=2)
    return result


def quiet_plan(
    data: pd.DataFrame | KnownProblem,
    constraints: Iterable[Constraint] | None,
    objective: Objective | None,
    systems: Systems | int | None,
    guarantee: Guarantee,
    seed: int | None,
    progress: Progress | None,
    workers: int | None = None,
) -> Plan:
    """`plan` without a budget, which returns its doubts without raising them as warnings."""
    seed = seed_or_fresh(seed)
    runner = Runner(seed, checked_workers(workers), progress_or_silent(progress))
    runner.begin(0.1, steps=60)
    inputs = read_inputs(data, constraints, objective, systems, runner)
    belief = inputs.belief
    runner.begin(0.5, steps=250 if inputs.odd else 130)
    tuning, search = searches(inputs, runner)
    chosen = choose(inputs, tuning, search, guarantee)
    runner.begin(0.75, steps=85)
    hardest = hardest_case(belief, inputs.goal, chosen[RECOMMENDED], runner)
    procedures = list(dict.fromkeys(chosen.values()))
    search.include(procedures)
    estimates = forecasts_of(inputs, procedures, hardest[0], runner)
    forecasts = {role: estimates[procedures.index(procedure)] for role, procedure in chosen.items()}
    best = forecasts[RECOMMENDED]
    hardest = max(hardest, (best.obs, best.obs_se))
    runner.begin(1.0, steps=40 + 4 * min(belief.s, 6))
    constraints = belief.constraints if belief.is_constrained else ()
    result = Plan(
        study=Study(constraints, best.procedure, inputs.systems, inputs.pilot_seed, objective),
        k=belief.k,
        labels=tuple(inputs.summary.index),
        from_pilot=inputs.from_pilot,
        forecasts=forecasts,
        obs_hardest=hardest[0],
        obs_hardest_se=hardest[1],
        budget=None,
        seed=seed,
        table=_candidates(search, forecasts),
        systems=_systems(inputs.summary, best),
        by_tolerance=by_tolerance(belief, objective, search, best),
        by_alpha=by_alpha(search, best),
        by_setting=by_setting(search, list(dict.fromkeys([best, forecasts[PUBLISHED]]))),
        notes=(*shape_notes(inputs, forecasts), *inputs.notes, *stand_in_notes(estimates)),
        doubts=tuple(inputs.doubts),
        remedy=bounds_remedy(inputs, best.procedure),
    )
    runner.finish()
    return result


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
