"""The verdict on a fit, and its other notes: each is said when it is true, and not otherwise."""

import numpy as np
import pytest
from scipy import stats

import direct_ray as dr
from benchmarks.support.awkward_fits import KINDS, TUNED_ON, Job
from benchmarks.support.fit_notes import FLAWS, NOTES, truths_of
from direct_ray.analysis.explanation import Explanation
from direct_ray.analysis.findings import Findings
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.display.summary import summary_text
from direct_ray.display.words import with_error
from direct_ray.report.page import render

T = np.linspace(0, 8, 40)
NOISE = 0.1 * np.random.default_rng(0).standard_normal(len(T))
BOX = {"a": (1, 50), "k": (0.01, 3)}


def decay(d):
    return d["a"] * np.exp(-d["k"] * T)


CLEAN = decay({"a": 10, "k": 0.4})
WAVY = CLEAN + NOISE + 0.3 * np.sin(2 * T)


def fit(data=CLEAN + NOISE, model=decay, bounds=BOX, **keywords):
    return dr.calibrate(model, bounds, data, **{"max_evals": 40, "backend": "serial"} | keywords)


@pytest.mark.parametrize("flaw", [each for each in FLAWS if each not in KINDS])
@pytest.mark.parametrize("seed", [2, 5])
def test_each_note_is_said_of_its_own_flaw_and_of_no_other(flaw, seed):
    job, known = FLAWS[flaw](Job.of(TUNED_ON[seed], seed))
    result = job.calibrated()
    truths, said = truths_of(job, result, known), " ".join(result.fit.notes)
    if "Too few designs" in said:
        assert flaw == "a small budget"
        truths["The fit has not settled"] = None
    judged = [note for note in NOTES if truths.get(note, False) is not None]
    assert {n: NOTES[n] in said for n in judged} == {n: truths.get(n, False) for n in judged}


def test_chi_square_and_its_chance_are_scipys():
    result = fit(sigma=0.1)
    chi2 = np.sum(((decay(result.x) - CLEAN - NOISE) / 0.1) ** 2)
    assert (result.fit.chi2, result.fit.dof) == (pytest.approx(chi2), 38)
    assert result.fit.p_value == pytest.approx(stats.chi2.sf(chi2, 38))
    assert result.fit.verdict.startswith("The model fits the data: chi-square is")


def test_without_sigma_there_is_no_chance_but_a_pattern_still_shows():
    assert fit().fit.p_value is None
    result = fit(WAVY)
    assert (result.fit.p_value, result.fit.notes) == (None, [result.fit.verdict])
    assert "have a pattern" in result.fit.verdict


@pytest.mark.parametrize("digits", [6, 17])
def test_data_without_noise_have_no_pattern(digits):
    result = fit(CLEAN, lambda d: [float(f"{y:.{digits}g}") for y in decay(d)], sigma=0.1)
    assert result.fit.notes == []
    assert "more closely than sigma implies" in result.fit.verdict


def test_a_pattern_is_sought_along_the_plots_axis_and_not_the_rows():
    order = np.random.default_rng(1).permutation(len(T))

    def notes(**keys):
        data = {"t": T[order].tolist(), "y": WAVY[order].tolist()}
        goal = {"fit": {"data": data, "measured": "y", "model": "value", **keys}}
        tables = {"variables": {name: list(each) for name, each in BOX.items()}, "goal": goal}
        with dr.Optimizer(dr.Study.from_dict(tables | {"stop": {"max_evals": 30}})) as optimizer:
            while trials := optimizer.ask(1):
                optimizer.tell(trials[0], decay(trials[0].x)[order])
            return " ".join(optimizer.result().fit.notes)

    assert ("pattern" in notes(against="t"), "pattern" in notes()) == (True, False)


def test_a_pattern_is_sought_in_each_part_of_complex_data():
    result = fit(WAVY + 1j * (NOISE[::-1] - WAVY), lambda d: decay(d) * (1 - 1j))
    assert "have a pattern" in result.fit.verdict


def test_a_slip_is_named_and_is_no_pattern():
    data = np.where(np.arange(len(T)) == 3, 57.0, CLEAN + NOISE)
    first, second, *others = fit(data, sigma=0.1).fit.notes
    assert "pattern" not in " ".join(others)
    assert first.startswith("The model does not fit")
    assert "number 4 (measured as 57) of 40" in second


def test_a_robust_fit_names_its_outliers_and_leaves_them_out_of_the_test():
    data = np.where(np.arange(len(T)) == 3, 57.0, CLEAN + NOISE)
    result = fit(data, sigma=0.1, loss="huber")
    assert result.fit.chi2 == pytest.approx(np.sum(np.delete(result.fit.residuals, 3) ** 2))
    assert (result.fit.dof, result.fit.verdict[:14]) == (37, "The model fits")
    assert "number 4 (measured as 57)" in result.fit.notes[0]


def test_a_robust_loss_does_not_hide_a_model_that_misses_everywhere():
    assert "does not fit" in fit(WAVY, sigma=0.03, loss="huber").fit.verdict


@pytest.mark.parametrize(("data", "is_good"), [(CLEAN + NOISE, True), (WAVY, False)])
def test_the_verdict_comes_first_and_doubt_is_not_green(tmp_path, data, is_good):
    result = fit(data, sigma=0.1, journal=tmp_path)
    assert result.fit.verdict.startswith("The model fits" if is_good else "The model does not fit")
    with StoredRun.open(tmp_path) as stored:
        text, page = summary_text(stored.status(), stored.goal), render(stored)
    assert text.splitlines()[0] == result.fit.verdict
    assert text.count(result.fit.verdict) == 1
    assert with_error(result.x["a"], result.fit.stderr["a"]) in text
    assert page.index('id="verdict"') < page.index('class="tiles"')
    assert ('class="badge finished"' in page) == is_good


@pytest.mark.parametrize(("top", "side"), [(1e9, ""), (9, "upper")])
def test_a_value_in_a_generous_range_is_on_no_bound(tmp_path, top, side):
    fit(bounds=BOX | {"a": (0, top)}, journal=tmp_path)
    with StoredRun.open(tmp_path) as stored:
        assert Explanation(Findings(stored)).bound("a") == side


@pytest.mark.parametrize(
    ("number", "error", "text"),
    [
        (49.5, 0.5, "49.50 ± 0.50"),
        (49.4567, 0.0996, "49.46 ± 0.10"),
        (1234567.0, 234.0, "1234570 ± 230"),
        (-0.0001, 0.3, "0.00 ± 0.30"),
        (1700000003.0, 0.016, "1700000003.000 ± 0.016"),
        (4.95e-9, 1.2e-11, "(4.950 ± 0.012)e-09"),
        (2e11, 3e9, "(2.000 ± 0.030)e+11"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(number, error, text):
    assert with_error(number, error) == text
