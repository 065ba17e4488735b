"""Stands in for the laboratory: fills in a sheet from made-up kinetics, A → product → impurity."""

import csv
import math
import sys
from pathlib import Path


def react(temperature: float, minutes: float, catalyst: float) -> tuple[float, float]:
    """The yield and the impurity, in percent."""
    warmth = 1 / 353.15 - 1 / (temperature + 273.15)
    forming = 0.06 * catalyst / (1 + catalyst) * math.exp(6_000 * warmth)
    spoiling = 0.0008 * (1 + catalyst**2 / 4) * math.exp(10_000 * warmth)
    left = math.exp(-forming * minutes)
    product = forming / (forming - spoiling) * (math.exp(-spoiling * minutes) - left)
    return round(100 * product, 1), round(100 * (1 - left - product), 1)


def fill(sheet: Path) -> None:
    with sheet.open(newline="") as file:
        header, *rows = csv.reader(file)
    with sheet.open("w", newline="") as file:
        csv.writer(file).writerows([header, *([*r[:4], *react(*map(float, r[1:4]))] for r in rows)])


if __name__ == "__main__":
    fill(Path(sys.argv[1]))
