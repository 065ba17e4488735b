"""A pattern written from a healthy log never yields an earlier or a partial value."""

import math

import pytest

from direct_ray.formats.logs import WINDOW, tail
from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.outputs.readers import Reader


def read(tmp_path, text, pattern, encoding="utf-8"):
    (log := tmp_path / "log").write_bytes(text.encode(encoding))
    try:
        number, *_ = Reader(pattern=pattern).read(tmp_path, log, {})
    except EvaluationError:
        return None
    return number if math.isfinite(number) else None


@pytest.mark.parametrize(
    "last",
    ["NaN", "nan", "-nan", "-nan(ind)", "Infinity", "+Inf", "********", "1.#QNAN", "-1.#IND"],
)
@pytest.mark.parametrize(
    ("log", "pattern"),
    [
        ("y = 0.01\ny = {}\ndone\n", r"y = ([-+0-9.eE]+)"),
        ("step 1: y =   0.01 Pa\nstep 12: y ={} Pa\n", r"y =\s*([\d.]+) Pa"),
        ("step 1: y = 0.01\nstep 2: y = {} (diverged)\n", r"step \d+: y = (\d+\.\d+)"),
        ("  1  0.5  0.01\n  2  {0}  {0}\n", r"^\s*\d+\s+[\d.]+\s+([\d.]+)"),
        ("TOTAL\n   0.01\nTOTAL\n   {}\n", r"TOTAL\n\s*([\d.]+)"),
        ("y = 0.01\ny = {}\n", r"(?<=y = )([\d.]+)"),
        ("    0.01\n{:>8}\n", r"^\s*([\d.]+)$"),
    ],
)
def test_a_last_value_that_diverged_is_a_failure(tmp_path, log, pattern, last):
    assert read(tmp_path, log.format("7.25"), pattern) == 7.25
    assert read(tmp_path, log.format(last), pattern) is None


@pytest.mark.parametrize(
    ("log", "pattern", "value"),
    [
        ("y = 1.0e-04", r"y = ([0-9.]+)", 1e-4),
        ("y = 1.5D+02", r"y = ([-+0-9.eE]+)", 150),
        ("y = 0.25-104", r"y = ([0-9.]+)", 2.5e-105),
        ("y = 12.5", r"y = (\d+)", 12.5),
        ("y = 12.5", r"y.*([\d.]+)", 12.5),
        ("y = 2.5e-03", r"([\d.]+)$", 2.5e-3),
        ("y = -0.5", r"y.*?([\d.]+)", -0.5),
        ("y = \u22120.5", r"y.*?([\d.]+)", -0.5),
        ("y = 1.250E-03", r"y = (\d\.\d{3})", 1.25e-3),
        ("y = 0.5\ny = -0.25", r"y = ([\d.]+)", -0.25),
        ("y = 0.5 m\ny = 1e-05 m", r"y = (\d+\.\d+) m", 1e-5),
        ("y = 10.5\ny =  9.5", r"y = ([\d.]+)", 9.5),
        ("y = 1,5", r"y = ([\d.]+)", None),
        ("y = 1,234.5", r"y = ([\d.]+)", None),
    ],
)
def test_a_number_is_read_whole_or_not_at_all(tmp_path, log, pattern, value):
    assert read(tmp_path, log, pattern) == value


@pytest.mark.parametrize(
    ("log", "pattern", "value"),
    [
        ("y = NaN\ny = 2\n", r"y = ([\d.]+)", 2),
        ("mode 1: 2.5\nmode 2: NaN\nmode 3: -4\n", r"mode 1: ([\d.]+)", 2.5),
        ("mode 1: 2.5\nmode 2: 4.5\n", r"mode 1: ([\d.]+)", 2.5),
        ("f = 2.5 Hz\nf = 3 kg\n", r"f = ([\d.]+) Hz", 2.5),
        ("2.5\n*** normal end ***\n********************\n", r"([\d.]+)", 2.5),
        ("2.5\nDone in 3 steps, inf norm used\n", r"(\d+\.\d+)", 2.5),
        ("norm 2.5\nnorm information follows\n", r"norm ([\d.]+)", 2.5),
        ("y = -2.5\n", r"y = -?([\d.]+)", 2.5),
        ("case-2.5\n", r"case.([\d.]+)", 2.5),
        ("1.2345.678\n", r"^(\d\.\d{3})", 1.234),
        ("1.234-200.567\n", r"^([\d.]+)", 1.234),
        ("1,5,7\n", r"^(\d+)", 1),
        ("E = 2.5eV\n", r"E = ([\d.]+)", 2.5),
        ("It took 12.\n", r"took (\d+)", 12),
        ("RESULT\ny = 2.5\ny = 4\n", r"(?s)RESULT.*?y = ([\d.]+)", 2.5),
    ],
)
def test_a_pattern_that_chooses_on_purpose_keeps_its_choice(tmp_path, log, pattern, value):
    assert read(tmp_path, log, pattern) == value


def test_a_divergence_is_found_megabytes_after_the_last_good_value(tmp_path):
    padding = "cell 17 is fine\n" * (WINDOW // 8)
    assert read(tmp_path, f"y = 1\n{padding}", r"y = ([\d.]+)") == 1
    assert read(tmp_path, f"y = 1\n{padding}y = NaN\n{padding}", r"y = ([\d.]+)") is None


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-8-sig"])
@pytest.mark.parametrize("lines", [0, WINDOW // 6])
def test_a_log_is_read_in_any_unicode_encoding(tmp_path, encoding, lines):
    text = "R = 1 \u03a9\r\n" + "x\r\n" * lines + "R = 2.5 \u03a9\r\n" + "x\r\n" * lines
    assert read(tmp_path, text, "^R = (\\S+) \u03a9$", encoding) == 2.5
    assert tail(tmp_path / "log", 41).endswith("x\n" if lines else "\u03a9\n")
