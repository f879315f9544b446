"""Intervals for the means that hold together, however the study stopped. docs/best.md has the method."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaln, expit, xlog1py, xlogy

from feascore.diagnostics.adviser import not_normal
from feascore.problem import Constraint, is_constant, is_zero_or_one, shows_zero_and_one
from feascore.procedures.evidence import critical_values
from feascore.procedures.monitor import batch_means
from feascore.stack import means_of, sds_of
from feascore.study import Study

DOUBTED = "may be too narrow: the output is not normal"
_UNVARIED, _TOO_FEW = "no interval: the output has not varied", "no interval: too few replications"


def intervals_of(study: Study, samples: Mapping[Hashable, np.ndarray]) -> pd.DataFrame:
    """A row for each system and output. `samples` has a column for each of the study's `columns`."""
    outputs: dict[str, list[int]] = {}
    for index, column in enumerate(study.columns):
        outputs.setdefault(column.output, []).append(index)
    error, tables = study.procedure.alpha / (study.k * max(1, len(outputs))), []
    for indices in outputs.values():
        column, values = study.columns[indices[0]], [rows[:, indices[:1]] for rows in samples.values()]
        if _is_flag(np.concatenate(values), study, indices):
            tables.append(_for_probabilities(values, error))
        else:
            tables.append(_for_means(values, column, study.procedure.batch, error))
    levels = [
        pd.Index(list(samples), dtype=object, tupleize_cols=False),
        pd.Index(list(outputs), dtype=object),
    ]
    codes = [np.repeat(np.arange(len(samples)), len(outputs)), np.tile(np.arange(len(outputs)), len(samples))]
    columns: dict[str, Any] = {
        name: np.column_stack([table[name] for table in tables]).ravel() if tables else []
        for name in ("mean", "low", "high", "replications", "note")
    }
    return pd.DataFrame(columns, index=pd.MultiIndex(levels, codes, names=["system", "output"]))  # type: ignore[arg-type]


def _is_flag(values: np.ndarray, study: Study, indices: list[int]) -> bool:
    """Only 0 or 1 in every system, with no bound beyond them and a threshold between them.

    An objective has no threshold, so it must show both.
    """
    column = study.columns[indices[0]]
    ends = np.array([study.columns[index].span for index in indices])
    if (np.abs(ends[np.isfinite(ends)] - 0.5) > 0.5).any() or not is_zero_or_one(
        values, column.epsilon
    ).all():
        return False
    if thresholds := [study.columns[index].threshold for index in indices if index < len(study.constraints)]:
        return any(0 <= threshold <= 1 for threshold in thresholds)
    return shows_zero_and_one(values, column.epsilon)


def _for_means(
    values: list[np.ndarray], column: Constraint, batch: int, error: float
) -> dict[str, np.ndarray]:
    """Mixture's test, turned inside out."""
    observations = [batch_means(rows, batch) for rows in values]
    n, means = np.array([len(rows) for rows in observations]), means_of(observations)
    varied = np.array([len(rows) > 1 and not is_constant(rows, column.epsilon)[0] for rows in observations])
    margins = np.full(len(n), np.nan)
    if varied.any():
        sizes, size_of = np.unique(n[varied], return_inverse=True)
        sds = sds_of([rows for rows, kept in zip(observations, varied, strict=True) if kept], means[varied])
        margins[varied] = critical_values(sizes, error / 2)[size_of] * sds[:, 0] / np.sqrt(n[varied])
    margins[np.isinf(margins)] = np.nan
    doubt = DOUBTED if not_normal(values, [column], batch)[0] else ""
    notes = np.select([np.isfinite(margins), ~varied & (n > 1)], [doubt, _UNVARIED], _TOO_FEW)
    mean = means[:, 0]
    return {
        "mean": mean,
        "low": mean - margins,
        "high": mean + margins,
        "replications": n * batch,
        "note": notes,
    }


def _for_probabilities(values: list[np.ndarray], error: float) -> dict[str, np.ndarray]:
    """Robbins's interval: the p at which Jeffreys' mixture is less than 1 / error times as likely as p itself."""
    from scipy.optimize.elementwise import find_root  # slow to import

    n = np.array([len(rows) for rows in values])
    ones = np.array([np.rint(rows).sum() for rows in values])
    needed = betaln(ones + 0.5, n - ones + 0.5) - betaln(0.5, 0.5) + np.log(error)

    def surplus(logit: np.ndarray, hits: np.ndarray, n: np.ndarray, needed: np.ndarray) -> np.ndarray:
        return xlogy(hits, expit(logit)) + xlog1py(n - hits, -expit(logit)) - needed

    def lower_end(hits: np.ndarray) -> np.ndarray:
        inside = np.log((hits + 0.5) / (n - hits + 0.5))
        root = find_root(surplus, (-700.0, inside), args=(hits, n, needed))
        return np.where(n > 0, np.where(hits > 0, expit(root.x), 0.0), np.nan)

    return {
        "mean": ones / np.where(n > 0, n, np.nan),
        "low": lower_end(ones),
        "high": 1 - lower_end(n - ones),
        "replications": n,
        "note": np.where(n > 0, "", _TOO_FEW),
    }
