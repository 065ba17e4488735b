"""Numbers, durations and users' text, as they are shown."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from direct_ray.objectives.outcome import ByCase, ByLabel

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def harmless(text: object) -> str:
    """Text in which a simulator's escape codes can no longer drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def value(number: Any, digits: int = 6) -> str:
    if isinstance(number, bool):
        return str(number).lower()
    if isinstance(number, ByCase):
        return ", ".join(
            f"{harmless(case)}: {value(each, min(digits, 6))}" for case, each in number.items()
        )
    if isinstance(number, tuple):
        return ", ".join(value(each, digits) for each in number)
    if isinstance(number, list):
        labels = number.labels if isinstance(number, ByLabel) else None

        def element(index: int) -> str:
            label = f"{harmless(labels[index])}: " if labels else ""
            return label + value(number[index], min(digits, 6))

        shown = map(element, range(len(number) if len(number) <= 6 else 3))
        more = f", ... {element(-1)}; {len(number):,} in all" if len(number) > 6 else ""
        return f"[{', '.join(shown)}{more}]"
    if isinstance(number, float):
        return f"{number:.{digits}g}"
    return "-" if number is None else harmless(number)


def with_error(number: float, error: float) -> str:
    """To the error's second digit."""
    if not (error and number):
        return f"{number:.6g} ± {error:.2g}"
    digits = 2 + math.floor(math.log10(abs(number))) - math.floor(math.log10(error))
    return f"{number:.{min(max(digits, 3), 15)}g} ± {error:.2g}"


def design(x: Mapping[str, Any]) -> str:
    return ", ".join(f"{harmless(name)} = {value(each)}" for name, each in x.items())


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [harmless("  " + "  ".join(map(str.ljust, row, widths)).rstrip()) for row in rows]


def duration(seconds: float) -> str:
    if seconds < 0.0995:
        return f"{1000 * seconds:.0f} ms"
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s" if minutes else f"{rest} s"
    return f"{minutes // 60} h {minutes % 60} min"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('s') else 's'}"
