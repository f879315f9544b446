"""From the caller's pilot or scenario to a belief, with what there is to say about it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from feascore.files.table import systems_and_values
from feascore.problem import Constraint, as_constraints
from feascore.scenarios import KnownProblem
from feascore.scenarios.tables import check_size
from feascore.studies.checking import samples_of
from feascore.studies.planning.batching import sampled_pilot
from feascore.studies.planning.pilot import Pilot
from feascore.studies.planning.posterior import PilotBelief
from feascore.studies.planning.runner import Runner
from feascore.studies.planning.shapes import Shape, is_too_small, odd_shapes
from feascore.studies.planning.worlds import Belief, KnownBelief
from feascore.studies.systems import Systems, label_index, listed, missing_from, study_systems
from feascore.validation import refuse

_FRESH_DATA = "Do not reuse the pilot's replications in the study: they chose its settings. Start afresh."


@dataclass(frozen=True)
class Inputs:
    belief: Belief
    shapes: list[Shape]
    systems: (
        tuple[Hashable, ...] | int
    )  # labels only if the caller listed them: a pilot's may not be the model's
    summary: pd.DataFrame  # a row for each of the belief's systems that has a label
    notes: list[str]
    doubts: list[str]


def read_inputs(
    data: object, constraints: Iterable[Constraint] | None, systems: Systems | int | None, runner: Runner
) -> Inputs:
    if isinstance(data, KnownProblem):
        if constraints is not None and as_constraints(constraints) != data.constraints:
            refuse("constraints", constraints, "left out for a scenario, which has its own")
        if study_systems(systems, data.systems)[1] != data.k:
            refuse("systems", systems, f"left out for a scenario, which has its own {data.k:,}")
        return _of_scenario(data, runner)
    if not isinstance(data, pd.DataFrame):
        refuse("data", data, "a pilot, as a DataFrame such as read_replications returns, or a scenario")
    return _of_pilot(data, as_constraints(constraints or ()), systems, runner)


def _of_scenario(scenario: KnownProblem, runner: Runner) -> Inputs:
    belief, shapes = KnownBelief(scenario), []
    if getattr(scenario, "shape", None) != "normal":
        pilot = sampled_pilot(scenario, belief.outputs, runner.rng())
        shapes = odd_shapes(pilot, belief.constraints, belief.outputs)
    names = [constraint.name for constraint in scenario.constraints]
    summary = _summary(label_index(list(scenario.systems)), names, scenario.mean_values, scenario.sd_values)
    note = (
        "The range takes the given means as true. Means nearer a threshold cost more, up to the hardest case."
    )
    return Inputs(belief, shapes, scenario.k, summary, [note], [])


def _of_pilot(
    data: pd.DataFrame, constraints: tuple[Constraint, ...], systems: Systems | int | None, runner: Runner
) -> Inputs:
    names = systems_and_values(data.head(1), constraints)[0]
    samples, k = samples_of(data, constraints, systems)
    labels, values = list(samples), {label: rows for label, rows in samples.items() if len(rows)}
    check_size(k, len(constraints))
    distinct = list(dict.fromkeys(names))
    outputs = np.array([distinct.index(name) for name in names])
    columns = [names.index(name) for name in distinct]
    pilot = Pilot([rows[:, columns] for rows in values.values()], k)
    belief = PilotBelief(pilot, constraints, outputs, runner.rng(), runner.step)

    piloted = label_index(list(values))
    sds = np.sqrt(pilot.squares / np.where(pilot.counts > 1, pilot.counts - 1, np.nan)[:, np.newaxis])
    summary = _summary(piloted, distinct, pilot.means, sds)
    summary.insert(0, "pilot", pilot.counts)
    summary = summary.reindex(label_index([*piloted, *missing_from(values, labels)]))
    summary["pilot"] = summary["pilot"].fillna(0).astype(int)
    notes = [_FRESH_DATA]
    if pilot.piloted < k:
        notes.append(
            f"The pilot covers {pilot.piloted:,} of the {k:,} systems. The others are taken to be broadly like "
            "them; if they lie nearer the thresholds or are noisier, the study will cost more."
        )
    listing = k if systems is None or isinstance(systems, Integral | float) else tuple(labels)
    return Inputs(
        belief,
        odd_shapes(pilot, constraints, outputs),
        listing,
        summary,
        notes,
        _doubts(pilot, distinct, piloted),
    )


def _summary(labels: pd.Index, names: Iterable[Hashable], means: np.ndarray, sds: np.ndarray) -> pd.DataFrame:
    columns: dict[str, np.ndarray] = {}
    for index, name in enumerate(names):
        columns |= {f"mean_{name}": means[:, index], f"sd_{name}": sds[:, index]}
    return pd.DataFrame(columns, index=labels)


def _doubts(pilot: Pilot, names: list[Hashable], labels: pd.Index) -> list[str]:
    doubts = []
    if is_too_small(pilot):
        doubts.append(
            f"The pilot is too small to tell whether the outputs are normal enough ({pilot.counts.sum():,} "
            f"replications, at most {pilot.counts.max():,} of one system). A skewed or discrete output may need "
            "a larger batch than this plan has; 20 replications each of 10 systems would show it."
        )
    for name, estimates in zip(names, pilot.variances.estimates[: pilot.piloted].T, strict=True):
        if (constant := estimates == 0).any():
            where = "any system" if constant.all() else listed(list(labels[constant]), most=4)
            doubts.append(
                f"Output {name!r} shows no variance in the pilot for {where}. The plan takes it to be constant "
                "there. If it counts a rare event not yet seen, the cost is too low and the guarantee needs a "
                "batch long enough to show that event."
            )
    return doubts
