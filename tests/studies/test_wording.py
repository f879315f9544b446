"""A result in words, and what notebooks show."""

from dataclasses import replace

import pandas as pd
import pytest

import feascore as fc
from feascore.studies import guarantee, wording
from feascore.study import Study
from tests.figures.results import CHEAPEST, HOSTILE, WAIT, Page, checked, hostile_result, replications

BOUNDED = fc.Constraint("share", at_least=0.9, tolerance=0.01, bounds=(0, 1))
SLOW = fc.Constraint("wait", above=10, at_most=0.1, tolerance=0.01)


@pytest.mark.parametrize(
    ("waits", "options", "sentence"),
    [
        ([3], {}, "The system is confirmed feasible."),
        ([3, 3], {}, "Confirmed feasible: both systems."),
        ([7, 7], {"systems": 3}, "Confirmed infeasible: 2 systems. Not simulated: 1 other."),
        ([3, 7, 3], {}, "Confirmed feasible: a, c. Confirmed infeasible: b."),
        (
            [3, 7, 7, 5.0, 2],
            {"procedure": fc.Betting(), "constraints": [fc.Constraint("wait", at_most=5)]},
            "Likely feasible: a, e. Likely infeasible: 2 others. Too close to call: d.",
        ),
        ([7, 7], {"objective": CHEAPEST}, "Confirmed infeasible: both systems."),
        (
            [7, 3, 3],
            {"objective": CHEAPEST},
            "Confirmed best: b. It is the feasible system with the lowest mean cost, to within 1.",
        ),
        (
            [7, 3],
            {"objective": fc.Minimize({"a": 1, "b": 2, "c": 0}), "procedure": fc.Betting()},
            "Recommended: b. It is likely feasible, and of the systems that look feasible it has the lowest known "
            "value, 2.",
        ),
        (
            [3, 3],
            {"objective": fc.Maximize({"a": 1, "b": 1500})},
            "Confirmed best: b. It is the feasible system with the highest known value, 1,500.",
        ),
    ],
)
def test_the_answer(waits, options, sentence):
    data = replications(dict(zip("abcde", waits, strict=False)), cost=[10, 20, 30, 40, 50][: len(waits)])
    assert wording.answer(checked(data, **options)) == sentence


@pytest.mark.parametrize(
    ("constraints", "procedure", "objective", "claims"),
    [
        ([WAIT], fc.IZE(), None, {"normally", "theorem"}),
        ([SLOW], fc.Mixture(), None, {"normally", "theorem", "fail badly"}),
        ([WAIT], fc.FB(), CHEAPEST, {"normally", "theorem", "difference"}),
        ([WAIT], fc.FB(independent=True), None, {"normally", "theorem", "share no"}),
        ([BOUNDED, SLOW], fc.Betting(), None, {"theorem"}),
        ([fc.Constraint("wait", at_most=5, tolerance=1, bounds=(0, None))], fc.Betting(), None, {"measured"}),
        ([BOUNDED], fc.Betting(independent=True), CHEAPEST, {"theorem", "measured"}),
    ],
)
def test_a_theorem_is_claimed_only_where_there_is_one(constraints, procedure, objective, claims):
    text = " ".join(guarantee.assumptions(Study(tuple(constraints), procedure, 3, objective=objective)))
    words = ("normally", "theorem", "measured", "fail badly", "difference", "share no")
    assert {word for word in words if word in text} == claims


def test_the_promise_follows_the_direction_and_alpha():
    study = Study((WAIT,), fc.Betting(alpha=1e-12), 3, objective=fc.Maximize("served", tolerance=0.5))
    assert "at least 99.9999999999%" in guarantee.promise(study)
    assert "mean served that is higher by 0.5 or more" in guarantee.promise(study)


def test_a_short_file_says_what_it_cannot_rule_out_and_what_would_confirm_it():
    result = checked(replications({"a": 2, "b": 9}, each=10), procedure=fc.Betting())
    assert wording.explanation(result) == (
        "Likely is not confirmed: 10 replications can miss an outcome that comes 1 time in 4. "
        f"About {result.table['more'].sum()} more replications in all would confirm the answer."
    )


def test_no_sentence_puts_forward_a_system_that_looks_infeasible_or_has_no_replications():
    costs = fc.Minimize({"unseen": 0, "slow": 1})
    result = checked(replications({"slow": 90}, each=10), procedure=fc.Betting(), objective=costs)
    assert (result.leader, result.recommended) == ("unseen", None)
    assert (
        wording.answer(result)
        == "Likely infeasible: slow. Not simulated: unseen. No system can be recommended yet."
    )
    assert "at least" in wording.explanation(result) and "lead" not in result._repr_html_()


def test_a_borderline_design_is_named_beside_the_best_with_room_to_spare():
    data = pd.DataFrame({"system": ["tight", "safe"] * 40, "wait": [4.6, 3.0, 5.3, 3.4] * 20})
    result = checked(data, procedure=fc.Betting(), objective=fc.Minimize({"tight": 1, "safe": 2}))
    assert result.recommended == "tight" and result.intervals["inner_high"]["tight", "wait"] > 5
    assert "borderline" in wording.explanation(result) and "room to spare is safe" in wording.explanation(
        result
    )


def test_a_result_in_a_notebook_has_its_doubts_and_only_text():
    result = hostile_result()
    page = Page(result._repr_html_())
    assert all(part in page.text for part in (wording.answer(result), result.doubts[0]))
    assert sorted(row[0] for row in page.rows[1:]) == sorted(HOSTILE)
    assert set(page.tags) == {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}


@pytest.mark.parametrize("batch", [1, 2])
def test_a_notebook_gives_normality_as_a_condition_and_not_as_a_finding(batch):
    result = fc.check(replications({"a": 3, "b": 7}), [WAIT], fc.FB(batch=batch))
    (sentence,) = [each for each in Page(result._repr_html_()).text.split(". ") if "normally" in each]
    assert sentence.startswith("The promise is a theorem if ")


def test_a_long_table_is_cut_after_the_feasible_systems():
    page = Page(checked(replications({f"s{i}": 9 for i in range(99)} | {"last": 1}, each=20))._repr_html_())
    assert (len(page.rows), page.rows[1][:2]) == (31, ["last", "confirmed feasible"])
    assert "The first 30 of 100 rows" in page.text


def test_a_performance_in_a_notebook():
    scenario = fc.Scenario(pd.DataFrame({"wait": [3.0, 4, 6, 7]}, index=HOSTILE), 1.0, [WAIT])
    performance = fc.evaluate(scenario, fc.FB(), macro_reps=50, seed=1)
    page = Page(performance._repr_html_())
    assert f"{performance.obs:,.1f} ± {performance.obs_se:,.1f} replications" in page.text
    assert [row[:2] for row in page.rows[1:]] == [list(pair) for pair in performance.table["truth"].items()]
    assert page.rows[0] == ["System", "Truth", "Replications", "Called feasible"]
    first = performance.table.iloc[0]
    assert page.rows[1][2:] == [f"{first.obs:.1f} ± {first.obs_se:.1f}", "100.0% ± 0.0%"]
    assert not {"script", "img", "a", "i"} & set(page.tags)


def test_a_plan_in_a_notebook_has_its_doubts_and_only_text():
    plan = fc.plan(fc.benchmark(k=2, s=1, d=1), seed=1)
    page = Page(replace(plan, doubts=tuple(HOSTILE[:2]), notes=tuple(HOSTILE[2:]))._repr_html_())
    assert all(part in page.text for part in (f"Use {plan.best.marked_title()}", *HOSTILE))
    assert [row[0].lower() for row in page.rows[1:]] == list(plan.forecasts)
    assert not {"script", "img", "a", "i"} & set(page.tags)
