"""Random LoS, shadowing and small-scale fading, drawn afresh for each UAV, station and slot."""

import math

import numpy as np

from uavsense_env.compiler.fastmath import LN10, cos_turns, exp, greater, log
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.channel import AERIAL_ABOVE_M, link_to
from uavsense_env.kernel.rng import FADING, draw, uniform

RICIAN_K = 10 ** (15 / 10)  # in LoS; NLoS is Rayleigh
_DRAWS = 5  # for each link


@inline
def fading_key(seed: int, slot: int, uav: int) -> np.uint64:
    """The draws depend on nothing that a policy does, so every policy meets the same ones."""
    return draw(draw(draw(seed, FADING), slot), uav)


@inline
def shadowing_sigma_db(net: Record, z: float, los: bool) -> float:
    los_db = 4.0 if net.full_3gpp & (z <= AERIAL_ABOVE_M) else 4.64 * exp(-0.0066 * z)
    return los_db if los else 6.0


@inline
def faded_loss_db(
    net: Record, mast_m: float, x: float, y: float, z: float, key: np.uint64, station: int
) -> float:
    """The path loss in one slot, given the `fading_key`. x and y are from the foot of the station's mast."""
    path, first = link_to(net, mast_m, x, y, z), _DRAWS * station
    los = uniform(key, first) < path.los_probability
    normal = math.sqrt(-2 * log(1 - uniform(key, first + 1))) * cos_turns(uniform(key, first + 2))
    loss_db = (path.los_loss_db if los else path.nlos_loss_db) + shadowing_sigma_db(net, z, los) * normal
    scattered = -log(1 - uniform(key, first + 3))  # its power, with mean 1
    cross = 2 * math.sqrt(RICIAN_K * scattered) * cos_turns(uniform(key, first + 4))
    gain = (RICIAN_K + scattered + cross) * (1 / (RICIAN_K + 1)) if los else scattered
    return loss_db - log(greater(gain, 1e-300)) * (10 / LN10)


@kernel
def faded_losses_db(
    net: Record, seed: int, slot: int, x: np.ndarray, y: np.ndarray, z: np.ndarray, out: np.ndarray
) -> None:
    """Find one slot's loss from each UAV's position to the paper's one BS."""
    for i in range(len(out)):
        out[i] = faded_loss_db(net, net.bs_height_m, x[i], y[i], z[i], fading_key(seed, slot, i), 0)
