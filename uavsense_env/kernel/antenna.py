"""The "3gpp" antenna: a vertical row of 8 of TR 38.901's elements, half a wavelength apart and tilted down."""

import math

from uavsense_env.compiler.fastmath import LN10, atan_squared, cos_turns, greater, log
from uavsense_env.compiler.jit import Record, inline

ELEMENTS = 8
ELEMENT_DBI = 8.0  # towards the horizon
LEAST_DBI = -30.0
MOST_DBI = ELEMENT_DBI + 10 * math.log10(ELEMENTS)
# An element's pattern is 23 dB down at the zenith, so TR 38.901's 30 dB cap on attenuation never applies.
_DB_PER_RADIAN2 = 12 / math.radians(65) ** 2


@inline
def antenna_dbi(net: Record, dx: float, dy: float, dz: float) -> float:
    """Find the antenna's gain towards the offset (dx, dy, dz). An offset of zero counts as the zenith."""
    ground_m2 = dx * dx + dy * dy
    dz = dz if ground_m2 + dz * dz > 0 else 1.0
    distance_m = math.sqrt(ground_m2 + dz * dz)
    elevation2 = 4 * atan_squared(dz / (distance_m + math.sqrt(ground_m2)))  # from the tangent of half of it
    # Neighbouring elements are ψ out of phase, and the sum of 8 has the power 64 cos²(ψ/2) cos²(ψ) cos²(2ψ).
    cos_psi = cos_turns(abs(dz / distance_m + net.sin_downtilt) / 2)
    cosines = cos_psi * (2 * cos_psi * cos_psi - 1)
    array = ELEMENTS / 2 * (1 + cos_psi) * cosines * cosines
    array_db = log(greater(array, 1e-9)) * (10 / LN10)
    return greater(ELEMENT_DBI - _DB_PER_RADIAN2 * elevation2 + array_db, LEAST_DBI)
