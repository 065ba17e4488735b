import runpy
import shutil

import pytest

import direct_ray as dr
from tests.support import ROOT, cli, cli_json

EXAMPLES = ROOT / "examples"
# For models whose libraries take longer to import, in each worker, than the whole search takes.
ONE_WORKER = {"workers": 1}


def run(name, **keywords):
    return dr.run(dr.Study.load(EXAMPLES / name / f"{name}.toml"), **keywords)


@pytest.mark.slow
def test_the_coating_reflects_a_tenth_of_what_bare_glass_does(own_ray):
    bare_glass = 100 * ((1.52 - 1) / (1.52 + 1)) ** 2
    assert run("coating", target=bare_glass / 10).stop_reason == "target"


@pytest.mark.slow
@pytest.mark.needs("ngspice")
def test_the_filter_meets_its_mask(own_ray):
    outputs = run("filter", target=0.5, max_evals=1500).outputs
    assert outputs["ripple"] <= 0.5
    assert outputs["attenuation"] >= 38


@pytest.mark.slow
def test_the_servo_settles_quickly_within_its_overshoot(own_ray):
    result = run("servo", target=0.2, **ONE_WORKER)
    assert result.stop_reason == "target"
    assert result.outputs["overshoot"] <= 1


@pytest.mark.slow
def test_the_best_known_pipes_cost_419000_and_keep_the_pressure(own_ray):
    best_known = {f"pipe{i}": size for i, size in enumerate([18, 10, 16, 4, 16, 10, 10, 1], 1)}
    result = run("pipes", initial=best_known, max_evals=20, **ONE_WORKER)
    assert (result.fun, result.feasible) == (419_000, True)
    assert min(result.outputs[f"p{node}"] for node in range(2, 8)) == pytest.approx(30.44, abs=0.01)


def test_the_reaction_takes_four_plates(tmp_path):
    study = shutil.copy(EXAMPLES / "reaction/reaction.toml", tmp_path)
    sheet, bench = tmp_path / "plate.xlsx", runpy.run_path(str(EXAMPLES / "reaction/bench.py"))
    for _ in range(4):
        assert "Wrote 24 rows" in cli("ask", study, "-n", 24, "--to", sheet).stdout
        bench["fill"](sheet)
        told = cli("tell", study, sheet).stdout
    assert "Estimated mean" in told
    assert "24 more would gain about" in told
    status = cli_json("status", study)
    assert (status["state"], status["nfev"], status["feasible"]) == ("finished", 96, True)
    product, impurity = bench["react"](**status["x"])
    assert (product > 88, impurity < 5.3) == (True, True)
    assert abs(status["fun"] - product) < 3 * status["fun_error"]


@pytest.mark.slow
@pytest.mark.needs("ccx")
def test_the_arm_is_at_its_limits_and_rerun_gives_its_result_files(own_ray, tmp_path):
    # Unless it is ordered, the path depends on which solver ends first. It then takes 40 designs
    # as a rule, but now and then more than the example's budget of 100.
    result = run("arm", target=1.7, options={"ordered": True, "batch": 2}, journal=tmp_path / "run")
    assert result.stop_reason == "target"
    width, *heights = result.x.values()
    # By beam theory, the tip sinks F / (3 E) times the sum of each part's (a³ - b³) / I.
    parts = [
        ((600 - 150 * i) ** 3 - (450 - 150 * i) ** 3) / (width * h**3 / 12)
        for i, h in enumerate(heights)
    ]
    assert result.outputs["deflection"]["lift"] == pytest.approx(
        1500 / 210_000 * sum(parts), rel=0.1
    )
    cli("rerun", EXAMPLES / "arm/arm.toml", "--out", tmp_path / "run", "--to", tmp_path / "best")
    assert "STRESS" in (tmp_path / "best/lift/arm.frd").read_text()


@pytest.mark.slow
@pytest.mark.needs("simpleFoam")
def test_the_diffuser_recovers_pressure_and_rerun_gives_its_fields(own_ray, tmp_path):
    result = run("diffuser", target=0.205, journal=tmp_path / "run")
    ideal = 1 - 1 / result.x["exit"] ** 2
    assert (result.stop_reason, result.fun < ideal) == ("target", True)
    cli(
        "rerun",
        EXAMPLES / "diffuser/diffuser.toml",
        "--out",
        tmp_path / "run",
        "--to",
        tmp_path / "best",
    )
    assert list(tmp_path.glob("best/case/[1-9]*/U"))


@pytest.mark.slow
@pytest.mark.needs("ngspice")
def test_the_diodes_true_parameters_lie_within_three_errors(own_ray):
    result = run("diode")
    for name, truth in {"is": 2.5e-9, "n": 1.75, "rs": 0.57, "eg": 1.11}.items():
        assert abs(result.x[name] - truth) < 3 * result.fit.stderr[name] < 0.1 * truth


@pytest.mark.slow
@pytest.mark.needs("ccx")
def test_the_arms_front_trades_mass_for_stiffness(own_ray):
    result = dr.run(dr.Study.load(EXAMPLES / "arm/tradeoff.toml"), max_evals=40)
    (light, soft), *_, (heavy, stiff) = (each.fun for each in result.front)
    assert light < 2.5 < 3.3 < heavy <= 4
    assert stiff < soft / 2
