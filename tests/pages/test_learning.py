"""Sample paths, Tolerance zones and Race, without a browser."""

import json

import pytest

from tests.app import control, errors, open_page, rerun


def script(app):
    return json.loads(
        next(each for each in app.get("bidi_component") if "player" in each.proto.id).proto.json
    )


def ending(app):
    return script(app)["captions"][-1][1]


def press(app, label):
    return rerun(next(button for button in app.button if button.label == label).click())


def test_each_example_sets_up_its_path_from_any_state():
    app = open_page("sample_paths", source="Configuration", show="Mixture")
    assert ending(app).startswith("Mixture (ours) says feasible")
    for example, told in {
        "Clearly infeasible": "IZR says infeasible after 3,575",
        "Clearly feasible": "IZR says feasible after 4,261",
        "The subroutines disagree": "no relaxed level agreed",
        "The hardest case": "0.02 above the threshold",
    }.items():
        app = press(app, example)
        assert told in ending(app)


def test_a_new_path_is_the_next_seed():
    app = open_page("sample_paths")
    first = script(app)
    assert script(press(app, "New path")) == script(open_page("sample_paths", seed=2)) != first


def test_a_system_of_the_configuration_lends_its_mean_and_sd():
    app = open_page("sample_paths", source="Configuration", system=36, constraint=4, variances="IV-C")
    assert "True mean 0.06, σ 1.265" in [caption.value for caption in app.caption]
    assert "0.06 above the threshold" in ending(app)


def test_more_paths_add_up():
    app = press(press(open_page("sample_paths", mean=0.5), "1 more"), "100 more")
    assert app.dataframe[0].value.paths.tolist() == [102] * 4
    assert not press(app, "Start again").dataframe


@pytest.mark.parametrize(
    ("stem", "query", "message", "control"),
    [
        ("sample_paths", {"sd": 1000}, "too long to draw", "sd"),
        ("sample_paths", {"sd": 6, "paths": 10_000}, "Ask for fewer", "paths"),
        ("tolerance_zones", {"sd": 1e9}, "too long", "sd"),
        ("race", {"k": 5000}, "at most 3,000", "k"),
    ],
)
def test_a_refusal_leaves_the_control_that_mends_it(stem, query, message, control):
    app = open_page(stem, **query)
    assert message in errors(app)[0]
    assert errors(rerun(app.number_input(key=control).set_value(1))) == []


@pytest.mark.parametrize(
    ("query", "told"),
    [
        ({"offset": -1.0}, "Case 2 of 5"),
        ({"offset": 4.0, "levels": 3}, "Case 4 of 5"),
        ({"offset": 4.0, "levels": 3, "level": 2}, "Case 5 of 5"),
        ({"levels": 1}, "this mean is **unacceptable**"),
    ],
)
def test_the_zones_name_the_case(query, told):
    assert any(told in block.value for block in open_page("tolerance_zones", sd=0.1, **query).markdown)


def test_the_careless_race_has_a_wrong_decision():
    app = open_page("race")
    assert "Every decision is correct" in ending(app)
    assert "wrong decisions" in ending(press(app, "A careless α"))


def counters(app):
    return {counter["name"]: counter for counter in script(app)["counters"]}


def test_skewed_data_fools_a_triangle_and_not_betting():
    app = press(open_page("sample_paths"), "Skew fools a triangle")
    assert ending(app).startswith("F_B says feasible") and "wrong: its promise needs normal" in ending(app)
    assert counters(app)["F_B"]["mistakes"] and counters(app)["Betting (ours)"]["result"] == "infeasible"
    assert control(app, "shape").value == "lognormal"
    assert "Betting (ours)" not in counters(press(app, "Clearly feasible"))


def test_a_link_can_draw_a_procedure_that_is_not_shown_by_default():
    app = open_page("sample_paths", show="Betting", mean=0.5)
    assert "Two gamblers" in script(app)["captions"][0][1]
    assert ending(app).startswith("Betting (ours) says infeasible")


def test_the_sidebar_chooses_the_procedures_and_keeps_the_last_one():
    app = open_page("sample_paths", procedures="ize, F_B", mean=0.5)
    assert list(counters(app)) == ["F_B", "IZE"] and ending(app).startswith("F_B says")
    app = rerun(control(app, "procedures").set_value(["IZE"]))
    assert list(counters(rerun(control(app, "procedures").set_value([])))) == ["IZE"]
    app = open_page("sample_paths", procedures="FB,KN", mean=0.5)
    assert len(counters(app)) == 4 and "was ignored" in app.toast[0].value


def test_every_step_of_the_tour_shows_what_it_says():
    shown = [
        "above the threshold",
        "inside the band",
        "gains 0.2 an observation",
        "F_B says infeasible after 1,348",
        "F_B says infeasible after 400",
        "fewer than F_B, because F_U and F_D agreed",
        "more than F_B: no relaxed level agreed",
        "IZE says infeasible after 146",
        "IZR 82%, IZE 73%. Every decision is correct",
    ]
    app = open_page("start_here")
    for number, told in enumerate(shown, start=1):
        assert told in ending(app)
        assert script(app) == script(open_page("start_here", step=number))
        if number < len(shown):
            app = press(app, "Next")
    app = rerun(control(press(app, "Back"), "wait").set_value(9.0))
    assert ending(app).startswith("IZE says feasible")
