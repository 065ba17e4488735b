"""Numbers, durations and users' text, as they are shown."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from direct_ray.objectives.outcome import ByCase, ByLabel

# A float has no more digits than this after its first.
MOST_DIGITS = 15
# A number is written without a power of ten if its first and last digits have these places.
PLAIN_POWERS, PLAIN_PLACES = range(-4, 12), range(-20, 4)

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
    """Both to the error's second digit, as in 49.50 ± 0.12 or (4.950 ± 0.012)e-09."""
    if not (0 < error < math.inf and math.isfinite(number)):
        return f"{number:.6g} ± {error:.2g}"
    largest = Decimal(f"{max(abs(number), error):.1e}").adjusted()
    place = max(Decimal(f"{error:.1e}").adjusted() - 1, largest - MOST_DIGITS)
    power = 0 if largest in PLAIN_POWERS and place in PLAIN_PLACES else largest
    number_text, error_text = (
        f"{Decimal(each).quantize(Decimal(1).scaleb(place)).scaleb(-power):zf}"
        for each in (number, max(error, 10.0**place))
    )
    text = f"{number_text} ± {error_text}"
    return f"({text})e{power:+03d}" if power else text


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
