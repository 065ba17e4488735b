"""How many digits the objective's values have, read off the values themselves."""

import math
import struct
import sys
from decimal import Decimal

FULL, SINGLE = 15, 7  # the digits of a double and of a float32
FEWEST = 4  # shorter values are more likely round numbers than rounded ones


class Precision:
    """Simulators print a fixed number of significant digits or of decimals, or use float32."""

    def __init__(self) -> None:
        self.digits = 0
        self._last_place = math.inf
        self._single = True

    def observe(self, value: float) -> None:
        if (self.digits >= FULL and not self._single) or not value or math.isinf(value):
            return
        _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
        self.digits = max(self.digits, len(digits))
        self._last_place = min(self._last_place, 10.0 ** int(exponent))
        self._single &= (
            abs(value) < 1e38 and struct.unpack("f", struct.pack("f", value))[0] == value
        )

    @property
    def relative(self) -> float:
        digits = min(self.digits, SINGLE) if self._single else self.digits
        return 10.0 ** (1 - max(digits, FEWEST)) if digits < FULL else sys.float_info.epsilon

    def resolution(self, value: float) -> float:
        """The least change that would show in a value of this size."""
        if self.digits >= FULL:
            return abs(value) * self.relative
        power = 10.0 ** math.floor(math.log10(abs(value))) if value else 0.0
        return max(power * self.relative, self._last_place if self.digits else 0.0)
