"""The air-to-ground channel: the paper's equations (5) to (9), and 3GPP's formulas for other altitudes."""

import math
from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.fastmath import LN10, exp, greater, lesser, log, log1p
from uavsense_env.compiler.jit import Record, inline, inline_loop, kernel

MIN_DISTANCE_M = 10.0
AERIAL_ABOVE_M = 22.5  # under "3gpp", the terrestrial formulas hold up to here
ALWAYS_LOS_ABOVE_M = 100.0
_LIGHT_MPS = 299_792_458.0
_NLOS_OFFSET_DB = -17.5 + 20 * math.log10(40 * math.pi / 3)


class Link(NamedTuple):
    los_probability: float
    los_loss_db: float
    nlos_loss_db: float


@inline
def carrier_db(carrier_hz: float) -> float:
    return 20 * math.log10(carrier_hz / 1e9)


@inline
def los_loss_db(log_distance: float, carrier_db: float) -> float:
    """The logarithms here and below are of metres, to base 10."""
    return 28 + 22 * log_distance + carrier_db


@inline
def nlos_loss_db(log_distance: float, log_altitude: float, carrier_db: float) -> float:
    return _NLOS_OFFSET_DB + (46 - 7 * log_altitude) * log_distance + carrier_db


@inline
def shannon_nats(snr_db: float) -> float:
    """ln(1 + SNR)."""
    return log1p(exp(snr_db * (LN10 / 10)))


@inline
def _log10(x: float) -> float:
    return log(x) * (1 / LN10)


@inline
def _ground_and_log_distance(mast_m: float, x: float, y: float, z: float) -> tuple[float, float]:
    ground_m2 = x * x + y * y
    height_m = z - mast_m
    return math.sqrt(ground_m2), 0.5 * _log10(greater(ground_m2 + height_m * height_m, MIN_DISTANCE_M**2))


@inline
def aerial_link_to(net: Record, mast_m: float, x: float, y: float, z: float) -> Link:
    """The paper's channel (TR 36.777, urban macro), to a mast of this height. x and y are from its foot."""
    ground_m, log_d = _ground_and_log_distance(mast_m, x, y, z)
    log_z = _log10(z)
    clear_m = greater(460 * log_z - 700, 18.0)  # d1
    clear_share = clear_m / greater(ground_m, clear_m)
    return Link(
        clear_share + exp(ground_m / (3800 - 4300 * log_z)) * (1 - clear_share),
        los_loss_db(log_d, net.carrier_db),
        nlos_loss_db(log_d, log_z, net.carrier_db),
    )


@inline
def _terrestrial_link_to(net: Record, mast_m: float, x: float, y: float, z: float) -> Link:
    """The channel up to 22.5 m (TR 38.901, urban macro)."""
    ground_m, log_d = _ground_and_log_distance(mast_m, x, y, z)
    height, hundreds = greater(z - 13, 0.0) / 10, ground_m / 100
    gain = 1 + 1.25 * height * math.sqrt(height) * (hundreds * hundreds * hundreds) * exp(-ground_m / 150)
    clear_share = 18 / greater(ground_m, 18.0)
    probability = lesser((clear_share + exp(-ground_m / 63) * (1 - clear_share)) * gain, 1.0)
    break_m, drop_m = 4 * (mast_m - 1) * (z - 1) * net.carrier_hz / _LIGHT_MPS, mast_m - z
    far_db = 28 + 40 * log_d + net.carrier_db - 9 * _log10(break_m * break_m + drop_m * drop_m)
    los_db = far_db if ground_m > break_m else los_loss_db(log_d, net.carrier_db)
    return Link(
        probability, los_db, greater(los_db, 13.54 + 39.08 * log_d + net.carrier_db - 0.6 * (z - 1.5))
    )


@inline
def link_to(net: Record, mast_m: float, x: float, y: float, z: float) -> Link:
    """The link to a mast of this height, under the network's own channel. x and y are from its foot."""
    aerial = aerial_link_to(net, mast_m, x, y, z)
    if net.full_3gpp & (z <= AERIAL_ABOVE_M):
        return _terrestrial_link_to(net, mast_m, x, y, z)
    always_los = net.full_3gpp & (z > ALWAYS_LOS_ABOVE_M)
    return Link(1.0 if always_los else aerial.los_probability, aerial.los_loss_db, aerial.nlos_loss_db)


@inline
def mean_loss_db(path: Link) -> float:
    return path.los_probability * path.los_loss_db + (1 - path.los_probability) * path.nlos_loss_db


@inline
def capacity_mbit(net: Record, loss_db: float) -> float:
    """What one subcarrier carries in one slot (Shannon)."""
    return net.mbit_per_nat * shannon_nats(net.budget_db - loss_db)


@kernel
def rate_mbit(net: Record, x: float, y: float, z: float) -> float:
    """What one subcarrier carries in one slot from a position to the paper's one BS, without fading."""
    return capacity_mbit(net, mean_loss_db(link_to(net, net.bs_height_m, x, y, z)))


@kernel
def rates_mbit(net: Record, x: np.ndarray, y: np.ndarray, z: np.ndarray, out: np.ndarray) -> None:
    """`rate_mbit` at many positions: several times faster each, as the loop is vectorised."""
    # Two loops keep each chain of dependent operations short enough for the processor to overlap them.
    mean_losses_db(net, x, y, z, out)
    capacities_mbit(net, out)


@inline
def mean_losses_db(net: Record, x: np.ndarray, y: np.ndarray, z: np.ndarray, out: np.ndarray) -> None:
    """Find the mean loss from each position to the paper's one BS."""
    if net.full_3gpp:
        for i in range(len(out)):
            out[i] = mean_loss_db(link_to(net, net.bs_height_m, x[i], y[i], z[i]))
    else:
        _aerial_losses_db(net, x, y, z, out)


@inline_loop
def _aerial_losses_db(net: Record, x: np.ndarray, y: np.ndarray, z: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = mean_loss_db(aerial_link_to(net, net.bs_height_m, x[i], y[i], z[i]))


@inline_loop
def capacities_mbit(net: Record, losses_db: np.ndarray) -> None:
    """Replace each loss by what a subcarrier carries over it."""
    for i in range(len(losses_db)):
        losses_db[i] = capacity_mbit(net, losses_db[i])
