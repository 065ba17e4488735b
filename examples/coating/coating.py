"""The reflectance of coated glass, by the transfer-matrix method."""

import numpy as np
from tmm import unpolarized_RT

# From the air side inwards. Dispersion and absorption are small here, and are left out.
INDICES = {"mgf2_outer": 1.38, "tio2_outer": 2.35, "mgf2_inner": 1.38, "tio2_inner": 2.35}
AIR, GLASS = 1.0, 1.52
WAVELENGTHS = np.linspace(420, 680, 27)  # nm
ANGLES = np.radians([0, 15, 30])


def reflectance(thickness: dict[str, float]) -> dict[str, float]:
    """The mean and the worst reflectance over the band and the angles, in percent."""
    indices = [AIR, *INDICES.values(), GLASS]
    layers = [np.inf, *(thickness[name] for name in INDICES), np.inf]
    percent = [
        100 * unpolarized_RT(indices, layers, angle, wavelength)["R"]
        for angle in ANGLES
        for wavelength in WAVELENGTHS
    ]
    return {"mean": np.mean(percent), "worst": np.max(percent)}
