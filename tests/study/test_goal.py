import math

import pytest

import direct_ray as dr
from tests.support import cli, cli_json, designs, serial, write

SQUARE = {"a": (0, 1), "b": (0, 1)}
CUBE = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}


def bowl(d):
    return sum((value - aim) ** 2 for value, aim in zip(d.values(), (0.9, 0.6, 0.3), strict=False))


def outputs(d):
    return {"lift": d["a"] + 1, "drag": d["b"] + 1, "modes": [d["a"], 2 * d["b"]]}


def test_goals_constraints_and_derived_values_are_expressions():
    goal = {"objective": "gain - area", "maximize": True, "constraints": ["0.2 <= modes <= 0.8"]}
    derived = {"gain": "lift / drag", "area": "a * b / 10"}
    result = serial(outputs, SQUARE, method="auto", max_evals=30, derived=derived, **goal)
    assert result.x == pytest.approx({"a": 0.8, "b": 0.1}, abs=1e-6)
    assert result.outputs["modes"] == pytest.approx([0.8, 0.2], abs=1e-6)
    assert result.fun == result.outputs["gain"] - result.outputs["area"]


@pytest.mark.parametrize(
    "name", ["a/b", "a", "R^2", "drag (N)", "max", "pi", "yield", "T(x=0)", "7"]
)
def test_text_that_is_an_outputs_name_means_that_output(name):
    def model(d):
        return {name: 1 - d["b"], "f": d["b"]}

    goal = {"objective": "f", "constraints": [f"{name} <= 0.25"], "max_evals": 40}
    plain = serial(
        lambda d: {"g": 1 - d["b"], "f": d["b"]}, SQUARE, **goal | {"constraints": ["g <= 0.25"]}
    )
    assert designs(serial(model, SQUARE, **goal)) == designs(plain)
    assert serial(model, SQUARE, objective=name, max_evals=1).fun == 0.5


def test_a_bare_number_is_labelled_by_the_objective_unless_that_computes_with_it():
    assert serial(lambda d: 3.0, SQUARE, objective="a/b", max_evals=1).outputs == {"a/b": 3}
    assert serial(lambda d: 3.0, SQUARE, objective="value - a", max_evals=1).fun == 2.5


def test_editing_an_expression_on_outputs_simulates_nothing(tmp_path):
    settings = {"objective": "loss", "max_evals": 12, "method": "auto", "journal": tmp_path}
    first = serial(outputs, SQUARE, derived={"loss": "drag"}, **settings)
    again = serial(outputs, SQUARE, derived={"loss": "-lift"}, **settings)
    assert (again.calls, again.fun) == (0, -max(each.outputs["lift"] for each in first.evaluations))


def test_editing_a_value_that_the_function_is_given_is_a_change(tmp_path):
    def model(d):
        return d["area"]

    assert (
        serial(model, SQUARE, derived={"area": "a * b"}, max_evals=1, journal=tmp_path).fun == 0.25
    )
    assert (
        serial(model, SQUARE, derived={"area": "(a*b)"}, max_evals=1, journal=tmp_path).calls == 0
    )
    with pytest.raises(dr.ConfigError, match="derived value area changed"):
        serial(model, SQUARE, derived={"area": "a + b"}, journal=tmp_path)


def test_a_design_without_a_value_fails_alone_and_keeps_its_outputs():
    result = serial(outputs, SQUARE, objective="drag + log(lift - 1.4)", max_evals=5)
    (failed,) = [each for each in result.evaluations if each.status == "failed"]
    assert failed.error == "log(lift - 1.4) is nan, in drag + log(lift - 1.4)"
    assert failed.outputs["lift"] == pytest.approx(7 / 6)


@pytest.mark.parametrize(
    ("keywords", "message", "calls"),
    [
        ({"objective": "lift / darg"}, "Did you mean 'drag'", 1),
        ({"objective": "lift", "constraints": ["darg <= 1"]}, "Did you mean 'drag'", 1),
        ({"objective": "modes"}, r"is a series.* max\(modes\)", 1),
        ({"objective": "lift +* 2"}, "an operator or a value is missing", 1),
        (
            {"objective": "lift", "derived": {"drag": "2 * lift"}},
            "both a derived value and an output",
            1,
        ),
        ({"objective": "lift", "constraints": ["a >= 2"]}, "no value of the variable a", 1),
        ({"objective": "x.__class__"}, "is Python", 0),
        ({"objective": "lift", "constraints": ["a < 3"]}, "Write <= for <", 0),
        ({"objective": "lift", "constraints": ["a = 3"]}, "Write == for =", 0),
        ({"objective": "lift", "constraints": ["drag == 3"]}, "narrow band", 0),
        ({"objective": "lift", "constraints": ["a * b == 0.5"]}, "must be linear", 0),
        ({"objective": "lift", "constraints": ["a + b == 1", "a + b == 2"]}, "cannot hold", 0),
        ({"derived": {"p": "q + 1", "q": "2 * p"}}, "p -> q -> p|q -> p -> q", 0),
        ({"derived": {"a": "1"}}, "derived.a: is a variable too", 0),
        ({"derived": {f"d{i + 1}": f"d{i} + d{i}" for i in range(40)}}, "written out", 0),
    ],
)
def test_a_mistake_in_the_goal_is_refused_at_the_latest_at_the_first_result(
    keywords, message, calls
):
    made = []
    with pytest.raises(dr.ConfigError, match=message):
        serial(lambda d: made.append(d) or outputs(d), SQUARE, method="auto", **keywords)
    assert len(made) == calls


def test_an_output_that_differs_from_the_variable_of_its_name_is_refused_in_an_expression():
    assert serial(lambda d: {**d, "f": 1}, SQUARE, objective="f + a", max_evals=1).fun == 1.5
    with pytest.raises(dr.ConfigError, match="'a' is both an input and an output"):
        serial(lambda d: {"a": 9, "f": 1}, SQUARE, objective="f + a")


def test_declared_outputs_catch_a_misspelling_ahead():
    objective = {"command": ["echo", "{{a}}"], "outputs": {"stress": {}}}
    with pytest.raises(dr.ConfigError, match=r"goal\.minimize: .*Did you mean 'stress'"):
        dr.Study.from_dict(
            {"variables": {"a": [0, 1]}, "objective": objective, "goal": {"minimize": "a + stres"}}
        )


@pytest.mark.parametrize("method", ["auto", "direct", "hybrid"])
def test_a_constraint_on_the_variables_costs_nothing(method):
    result = serial(bowl, CUBE, constraints=["a + b + c <= 1"], method=method, max_evals=150)
    assert (result.calls, max(map(sum, designs(result))) <= 1 + 1e-15) == (150, True)
    assert result.fun == pytest.approx(0.64 / 3, rel=1e-6 if method == "auto" else 0.1)


@pytest.mark.parametrize(
    ("constraint", "best"),
    [
        (
            "(a - 0.1)**2 + (b - 0.2)**2 + (c - 0.7)**2 <= 0.0288**2",
            (math.sqrt(0.96) - 0.0288) ** 2,
        ),
        ("a + b + c <= 0.0843", (0.9 - 0.0843) ** 2 + 0.45),
        ("0.5 <= a + b <= 0.5002", (1 - 0.0002) ** 2 / 2),
    ],
)
def test_auto_finds_a_ten_thousandth_of_the_box(constraint, best):
    result = serial(bowl, CUBE, constraints=[constraint], method="auto", max_evals=60)
    assert (result.nfev, result.fun) == (60, pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize("constraint", ["a + b <= -1", "a + b + c == 7"])
def test_constraints_that_leave_nothing_end_the_run(constraint):
    result = serial(bowl, CUBE, constraints=[constraint], method="auto")
    assert (result.stop_reason, result.calls, result.success) == ("nothing_allowed", 0, False)


def test_auto_is_the_default_for_an_equality_and_moves_within_it():
    result = serial(bowl, CUBE, constraints=["a + b + 2 * c == 0.9"], max_evals=60)
    assert [a + b + 2 * c for a, b, c in designs(result)] == pytest.approx([0.9] * 60, abs=1e-12)
    # The processor's rounding decides whether the first descent or a later one gives the last
    # digits, so the first 25 designs are held to the value alone.
    early = [bowl(dict(zip("abc", design, strict=True))) for design in designs(result)[:25]]
    assert min(early) == pytest.approx(0.27, abs=1e-7)
    assert result.x == pytest.approx({"a": 0.6, "b": 0.3, "c": 0}, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_mixture_on_steps_sums_to_100_and_is_exhausted(method):
    parts = dict.fromkeys("abc", dr.Real(0, 100, step=10))
    result = serial(bowl, parts, constraints=["a + b + c == 100"], method=method)
    grid = {(a, b, 100 - a - b) for a in range(0, 101, 10) for b in range(0, 101 - a, 10)}
    assert (set(designs(result)), result.nfev, result.stop_reason) == (grid, 66, "exhausted")


def test_steps_that_add_up_to_the_limit_are_allowed():
    steps = dict.fromkeys("ab", dr.Real(0.1, 0.2, step=0.1))
    assert len(designs(serial(bowl, steps, constraints=["a + b <= 0.3"]))) == 3


def test_a_sheet_has_a_column_for_each_output_that_an_expression_names(tmp_path):
    text = '[variables]\nt = [0, 10]\n[goal]\nmaximize = "yield - 2 * t"\n'
    text += 'constraints = ["mg/L <= 5"]'
    study, sheet = write(tmp_path, "lab.toml", text), tmp_path / "plate.csv"
    cli("ask", study, "-n", 1, "--to", sheet)
    assert sheet.read_text().split() == ["id,t,yield,mg/L", "1,5.0,,"]
    sheet.write_text("id,t,yield,mg/L\n1,5,80,3\n")
    cli("tell", study, sheet)
    assert cli_json("status", study)["fun"] == 70


def test_a_sheet_with_a_column_for_the_whole_text_is_still_taken(tmp_path):
    study = write(
        tmp_path, "lab.toml", '[variables]\nt = [0, 10]\n[goal]\nmaximize = "gain - net"\n'
    )
    cli("ask", study, "-n", 1, "--to", sheet := tmp_path / "plate.csv")
    sheet.write_text("id,t,gain - net\n1,5,80\n")
    cli("tell", study, sheet)
    cli("ask", study, "-n", 1, "--to", sheet)
    assert (cli_json("status", study)["fun"], sheet.read_text().split("\n")[0]) == (
        80,
        "id,t,gain - net",
    )
