"""A result in words and tables, the same for the page, the terminal, the report and notebooks. All plain text."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

import feascore
from feascore.markup import NOTEBOOK_ROWS, notebook_html
from feascore.names import counted, listed
from feascore.problem import Constraint
from feascore.studies.intervals import DOUBTED
from feascore.studies.result import Result
from feascore.study import Study

BEST = "best"  # shown in place of the chosen system's decision
_MOST_NAMED = 4
_MARK = "†"  # on an interval whose output is not normal


def answer(result: Result) -> str:
    """The answer to the study's question, in a sentence."""
    k, objective = result.study.k, result.study.objective
    if len(result.infeasible) == k:
        return "The system is infeasible." if k == 1 else f"None of the {k:,} systems is feasible."
    if objective is None:
        return _verdicts(result)
    if result.best is None:
        leader = "" if result.leader is None else f"; {_named(result.leader)} leads so far"
        return f"The choice of the system with {objective} is not settled yet{leader}."
    kind = "feasible system" if result.study.constraints else "system"
    if objective.is_known:
        value = objective.values_of([result.best], result.study.factor)[0]
        return f"Choose {_named(result.best)}: it is the {kind} with {objective}, {value:,.12g}."
    return f"Choose {_named(result.best)}: it is the {kind} with {objective}, to within {objective.tolerance:.12g}."


def _verdicts(result: Result) -> str:
    k, feasible = result.study.k, result.feasible
    waiting = k - len(feasible) - len(result.infeasible)
    if k == 1:
        return f"The system is {'feasible' if feasible else 'still undecided'}."
    rest = f"; {waiting:,} {_is(waiting)} still undecided" * bool(waiting)
    if not feasible:
        return f"None of the {k:,} systems has been found feasible{rest}."
    if len(feasible) == k:
        return f"All {k:,} systems are feasible."
    names = listed(list(map(str, feasible)), _MOST_NAMED)
    return f"{len(feasible):,} of the {k:,} systems {_is(len(feasible))} feasible: {names}{rest}."


def _is(count: int) -> str:
    return "is" if count == 1 else "are"


def _named(label: Hashable) -> str:
    return repr(str(label))


def effort(result: Result) -> str:
    """What the answer took, and what is still to do."""
    made = counted(result.observations + result.surplus, "replication")
    used = f"{result.observations:,} of the {made}" if result.surplus else made
    sentences = [f"{result.study.procedure.marked_title()} used {used}."]
    if result.skipped:
        sentences.append(f"The choice needed no verdict on {counted(len(result.skipped), 'system')}.")
    if absent := result.study.k - len(result.table):
        sentences.append(f"The data do not yet have {absent:,} of the study's systems.")
    if more := sum(result.table["more"].tolist()):
        goal = "the choice" if result.study.objective else "the undecided systems"
        sentences.append(f"Roughly {more:,} more would settle {goal}.")
    return " ".join(sentences)


def confidence(study: Study) -> str:
    return f"{100 * (1 - study.procedure.alpha):.14g}%"


def promise(study: Study) -> str:
    """Exactly what is guaranteed, if the `assumptions` hold."""
    start, objective = f"With probability at least {confidence(study)}", study.objective
    verdicts = (
        "no system that meets every constraint by at least its tolerance is called infeasible, and none that "
        "breaks one by at least its tolerance is called feasible. In between, either answer is correct."
    )
    if objective is None:
        return f"{start}, over all {counted(study.k, 'system')} together, {verdicts}"
    if objective.is_known:
        near = f"its known value is no {'higher' if objective.sign > 0 else 'lower'} than that of"
    else:
        worse = "above" if objective.sign > 0 else "below"
        near = f"its mean {objective.name} is less than {objective.tolerance:.12g} {worse} that of"
    if not study.constraints:
        if objective.is_known:
            return "The values are known and there are no constraints, so the choice is certain."
        return f"{start}, the chosen system is good: {near} the best system."
    return (
        f"{start}, the chosen system breaks no constraint by its tolerance or more, and {near} the best system "
        "that meets every constraint by at least its tolerance; and if there is such a system, the answer is not "
        f"that none is feasible. Separately, with the same probability, {verdicts}"
    )


def assumptions(study: Study) -> list[str]:
    """What the promise rests on, and whether it is then proved or only measured."""
    if not study.columns:
        return []
    sharing = "share no" if study.deciding.independent else "may share"
    design = (
        "A system's replications are independent and alike, and none was dropped or reordered for its result. "
        f"The systems {sharing} random numbers. The study's settings were not chosen for the answer they give."
    )
    return [design, *(_if_normal(study) if study.procedure.needs_normal else _if_bounded(study))]


def _if_normal(study: Study) -> list[str]:
    batch = study.procedure.batch
    what = "each output" if batch == 1 else f"the mean of each batch of {batch:,} replications"
    paired = ", and so is the difference between two systems' objectives" * (
        study.columns != study.constraints
    )
    sentences = [f"The promise is a theorem if {what} is normally distributed{paired}."]
    if flags := _outputs([each for each in study.constraints if each.is_probability]):
        how = "may fail badly" if batch == 1 else "is only as good as the batches are nearly normal"
        sentences.append(f"For {flags} a replication is 0 or 1, which is not normal, so the promise {how}.")
    return sentences


def _if_bounded(study: Study) -> list[str]:
    bounded = [each for each in study.columns if all(map(math.isfinite, each.span))]
    unbounded = [each for each in study.columns if each not in bounded]
    if not unbounded:
        return [
            "Every output has both bounds or is 0 or 1, so the promise is a theorem for any distribution."
        ]
    proved = f"For {_outputs(bounded)}, bounded on both sides, the promise is a theorem for any distribution."
    measured = (
        f"For {_outputs(unbounded)}, without both bounds, the promise is measured and not proved. It has held on "
        "skewed and discrete output, and can fail if a rare outcome lies far outside the usual ones."
    )
    return [proved] * bool(bounded) + [measured]


def _outputs(constraints: Sequence[Constraint]) -> str:
    return listed(list(dict.fromkeys(each.output for each in constraints)))


def intervals_meaning(result: Result) -> str:
    notes = result.intervals["note"]
    if notes.empty:
        return ""
    doubted = f" Those marked {_MARK}, and dotted in a picture, may be too narrow: the output is not normal."
    lacking = " There is none for an output that has not varied, or has too few replications."
    return (
        f"The intervals all hold together with probability at least {confidence(result.study)}, however the "
        "study stopped. Under every procedure they assume a normal output, unless it is 0 or 1. A feasible "
        "system's may reach past the threshold: its verdict only rules out a miss by the whole tolerance."
        + doubted * bool(notes.eq(DOUBTED).any())
        + lacking * bool(result.intervals["low"].isna().any())
    )


def constraint_in_words(constraint: Constraint) -> str:
    return f"{'mean ' * (not constraint.is_probability)}{constraint} ({_allowances(constraint)})"


def _allowances(column: Constraint) -> str:
    low, high = column.span
    bounds = f", each replication from {low:.12g} to {high:.12g}".replace("inf", "∞")
    return f"tolerance {column.tolerance:.12g}" + bounds * bool(column.bounds)


def methods(result: Result) -> str:
    """A paragraph for a paper or a report."""
    study, procedure, objective = result.study, result.study.procedure, result.study.objective
    systems, sentences = counted(study.k, "simulated system"), []
    if study.constraints:
        limits = "; ".join(map(constraint_in_words, study.constraints))
        sentences.append(f"The feasibility of {systems} was tested against these constraints: {limits}.")
    if objective:
        among = "the feasible ones" if study.constraints else systems
        allowances = "".join(f" ({_allowances(column)})" for column in objective.columns)
        sentences.append(f"Among {among}, the system with {objective} was sought{allowances}.")
    if not study.columns:
        return " ".join([*sentences, promise(study)])
    settings = ", ".join(f"{name} = {value}" for name, value in procedure.settings().items())
    seed = "on replications made beforehand" if result.seed is None else f"with seed {result.seed}"
    sentences.append(
        f"The study used {procedure.source}, with {settings}, in feascore {feascore.__version__}, {seed}. "
        f"It took {counted(result.observations, 'replication')}."
    )
    if objective and objective.is_known:
        sentences.append(
            "Systems were considered from the best known value on, up to the first feasible one."
        )
    elif objective:
        sentences.append(
            "Systems were compared by one-sided sequential tests on the differences of their objectives, paired by "
            "replication number; this rule is feascore's own, and unpublished."
        )
    doubts = [f"feascore warned: {doubt}" for doubt in result.doubts]
    return " ".join([*sentences, promise(study), "This assumes the following.", *assumptions(study), *doubts])


def decisions_shown(result: Result) -> list[str]:
    """Each system's decision; the chosen one's is "best"."""
    pairs = zip(result.table.index.to_flat_index(), result.table["decision"], strict=True)
    # As text, since NumPy compares a tuple item by item.
    best = None if result.best is None else str(result.best)
    return [BEST if str(label) == best else each for label, each in pairs]


def decision_rows(result: Result) -> pd.DataFrame:
    """`result.table` for reading, without the columns that say nothing."""
    table = result.table.reset_index(drop=True)
    optional = {"Settled by": "constraint", "More to make": "more", "Note": "note"}
    columns = {
        "System": list(map(str, result.table.index)),
        "Decision": decisions_shown(result),
        **({"Known value": table["objective"]} if "objective" in table else {}),
        "Replications used": table["observations"],
        **{title: table[name] for title, name in optional.items() if table[name].astype(bool).any()},
    }
    rows = pd.DataFrame(columns)
    return rows.replace({"More to make": 0}, np.nan) if "More to make" in rows else rows


def intervals_by_output(result: Result) -> dict[str, pd.DataFrame]:
    """`result.intervals` with a table for each output, whose rows are those of `result.table`."""
    outputs = list(dict.fromkeys(column.output for column in result.study.columns))
    return {
        output: result.intervals.iloc[place :: len(outputs)].reset_index(drop=True)
        for place, output in enumerate(outputs)
    }


def estimate_rows(result: Result) -> pd.DataFrame:
    """A column of text for each output: its mean and interval. The rows are those of `result.table`."""
    chances = {each.output for each in result.study.constraints if each.is_probability}
    columns = {
        f"P({output})" if output in chances else f"Mean {output}": estimates(rows)
        for output, rows in intervals_by_output(result).items()
    }
    return pd.DataFrame(columns, index=range(len(result.table)))


def estimates(intervals: pd.DataFrame) -> list[str]:
    columns = (intervals[name].tolist() for name in ("mean", "low", "high", "note"))
    return [estimate(*row) + _MARK * (note == DOUBTED) for *row, note in zip(*columns, strict=True)]


def estimate(mean: float, low: float, high: float) -> str:
    """To the second digit of the interval's half-width, with its ends rounded outwards.

    >>> estimate(4.81387, 4.4712, 5.1561), estimate(12345.6, 11000.4, 13690.8), estimate(3, math.nan, math.nan)
    ('4.81 (4.47 to 5.16)', '12,346 (11,000 to 13,691)', '3')
    """
    if not high > low:
        return "" if math.isnan(mean) else f"{mean:,.6g}"
    decimals = max(0, 1 - math.floor(math.log10((high - low) / 2)))
    scale = 10.0**decimals
    values = (mean, math.floor(low * scale) / scale, math.ceil(high * scale) / scale)
    digits = max(2, decimals + 1 + math.floor(math.log10(max(-low, high))))
    is_plain = decimals <= 8 and max(-low, high) < 1e12
    return "{} ({} to {})".format(
        *(f"{each:z,.{decimals}f}" if is_plain else f"{each:.{min(digits, 15)}g}" for each in values)
    )


def foremost(result: Result, rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """If only `most` of a table's rows can be shown, the choice and the feasible systems come first."""
    if len(rows) <= most:
        return rows
    ranks = {BEST: 0, "feasible": 1, "undecided": 2, "infeasible": 3, "skipped": 4}
    return rows.iloc[np.argsort([ranks[each] for each in decisions_shown(result)], kind="stable")]


def in_notebook(result: Result) -> str:
    rows = foremost(result, decision_rows(result).join(estimate_rows(result)), NOTEBOOK_ROWS)
    footnote = [
        effort(result),
        promise(result.study),
        *assumptions(result.study)[1:],
        intervals_meaning(result),
    ]
    return notebook_html(answer(result), rows, result.doubts, " ".join(footnote))
