"""Stands in for the laboratory: fills in a sheet from made-up kinetics, A → product → impurity."""

import math
import random
import sys
from pathlib import Path

import openpyxl


def react(temperature: float, minutes: float, catalyst: float) -> tuple[float, float]:
    """The true yield and impurity, in percent."""
    warmth = 1 / 353.15 - 1 / (temperature + 273.15)
    forming = 0.06 * catalyst / (1 + catalyst) * math.exp(6_000 * warmth)
    spoiling = 0.0008 * (1 + catalyst**2 / 4) * math.exp(10_000 * warmth)
    left = math.exp(-forming * minutes)
    product = forming / (forming - spoiling) * (math.exp(-spoiling * minutes) - left)
    return 100 * product, 100 * (1 - left - product)


def fill(path: Path) -> None:
    """The yield scatters by 1.5 points, and the impurity by 0.2."""
    book = openpyxl.load_workbook(path)
    for trial, *settings, product, impurity in book.active.iter_rows(min_row=2):
        scatter = random.Random(trial.value).gauss
        true_product, true_impurity = react(*(cell.value for cell in settings))
        product.value = round(scatter(true_product, 1.5), 1)
        impurity.value = round(scatter(true_impurity, 0.2), 1)
    book.save(path)


if __name__ == "__main__":
    fill(Path(sys.argv[1]))
