"""From buildings to gains: the paper's LoS loss where a station's antenna can be seen, and its NLoS loss elsewhere."""

import math
from typing import Any

import numpy as np

from uavsense_env.compiler.jit import Record, kernel
from uavsense_env.errors import InputError, shown
from uavsense_env.kernel.antenna import antenna_dbi
from uavsense_env.kernel.channel import MIN_DISTANCE_M, carrier_db, los_loss_db, nlos_loss_db
from uavsense_env.kernel.constants import as_record
from uavsense_env.kernel.obstacles import is_clear, packed_heights
from uavsense_env.kernel.state import Point
from uavsense_env.maps.base import check_reach
from uavsense_env.maps.heights import HeightMap


def antennas_of(heights: HeightMap, stations: Any, bs_height_m: float) -> list[Point]:
    """Where each antenna is, from `stations` as a network takes them. One inside a building is refused."""
    given = [{"x": 0, "y": 0, "height_m": bs_height_m}] if stations is None else stations
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"stations: expected a list of stations, not {shown(stations)}")
    antennas = []
    for s, station in enumerate(given):
        name = "bs_height_m" if stations is None else f"stations[{s}]"
        x, y, z = _antenna(name, station)
        check_reach(name, np.array([x, y, z]))
        if z < (roof_m := float(heights.at(x, y))) < math.inf:
            raise InputError(f"{name}: at {z:g} m, the antenna is inside a building {roof_m:g} m high")
        antennas.append((x, y, z))
    return antennas


def _antenna(name: str, station: Any) -> Point:
    try:
        fields = {"height_m": 25.0, **dict(station)}
        x, y, z = (float(fields.pop(key)) for key in ("x", "y", "height_m"))
        if not fields and math.isfinite(x + y + z) and z >= 0:
            return x, y, z
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{name}: expected x, y and height_m in metres, not {shown(station)}")


def shadowed_gains(
    heights: HeightMap,
    antennas: list[Point],
    carrier_hz: float,
    downtilt_deg: float | None,
    across: np.ndarray,
    up: np.ndarray,
) -> np.ndarray:
    """(stations, Z, Y, X), on a square grid. With a downtilt the antennas are "3gpp", and without one isotropic."""
    antenna_constants = {
        "directional": downtilt_deg is not None,
        "sin_downtilt": math.sin(math.radians(downtilt_deg or 0)),
    }
    net = as_record({"carrier_db": carrier_db(carrier_hz), **antenna_constants}, {})
    buildings = np.where(np.isinf(heights.height_m), 0, heights.height_m)  # a no-fly zone hides nothing
    # The map is not cut to the airspace, as a station may stand outside it, behind buildings there.
    packed = packed_heights(buildings, heights.cell_m, heights.origin_m)
    gains = np.empty((len(antennas), len(up), len(across), len(across)))
    for antenna, out in zip(antennas, gains):
        _fill_gains(net, packed, antenna, across, up, out)
    return gains.round(3)  # so that the map's checksum is the same on every machine


@kernel
def _fill_gains(
    net: Record, heights: np.ndarray, antenna: Point, across: np.ndarray, up: np.ndarray, out: np.ndarray
) -> None:
    for k in range(len(up)):
        for j in range(len(across)):
            for i in range(len(across)):
                x, y, z = across[i], across[j], up[k]
                dx, dy, dz = x - antenna[0], y - antenna[1], z - antenna[2]
                log_d = math.log10(max(math.sqrt(dx * dx + dy * dy + dz * dz), MIN_DISTANCE_M))
                if is_clear(heights, antenna, (x, y, z)):
                    out[k, j, i] = -los_loss_db(log_d, net.carrier_db)
                else:
                    out[k, j, i] = -nlos_loss_db(log_d, math.log10(z), net.carrier_db)
                if net.directional:
                    out[k, j, i] += antenna_dbi(net, dx, dy, dz)
