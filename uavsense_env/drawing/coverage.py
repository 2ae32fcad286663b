"""A network's coverage at one altitude as a picture, which the figures and the pages both show."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from uavsense_env.drawing.marks import COVERAGE_COLOURS
from uavsense_env.flights.replay import NONE, Replay
from uavsense_env.model.network import Network

SHADES = LinearSegmentedColormap.from_list("coverage", COVERAGE_COLOURS)
_PIXELS = 240


class Coverage(NamedTuple):
    """What a subcarrier carries to the serving station, without interference or fading."""

    above: np.ndarray  # RGBA bytes that span the airspace, with the top row first
    altitude_m: float
    least_mbit: float  # per slot, at the ends of the scale of colours
    most_mbit: float

    @property
    def label(self) -> str:
        """What the scale of colours stands for."""
        return f"coverage at {self.altitude_m:g} m: Mbit per slot"


def sending_altitude_m(replays: Iterable[Replay]) -> float | None:
    """The median altitude from which the UAVs of some flights sent, or None if none did."""
    altitudes_m = np.concatenate([r.uavs["position"][r.uavs["subcarrier"] != NONE, 2] for r in replays])
    return float(f"{np.median(altitudes_m):.2g}") if len(altitudes_m) else None


def coverage(network: Network, altitude_m: float | None) -> Coverage | None:
    """Darker where the radio is worse, with a line round each cell. The paper's one plain BS gets no picture.

    Without an altitude, it shows the lowest that a UAV may fly at.
    """
    if not network.has_radio:
        return None
    altitude_m = float(np.clip(altitude_m or 0, network.min_altitude_m, network.max_altitude_m))
    centres = ((np.arange(_PIXELS) + 0.5) / _PIXELS - 0.5) * network.area_m
    points = np.stack(np.meshgrid(centres, centres[::-1], altitude_m), axis=-1)[:, :, 0]
    gains_db = network.gains_db(points)
    rates_mbit, cells = network.rate_mbit(gains_db.max(axis=-1)), gains_db.argmax(axis=-1)
    step = 10.0 ** math.floor(math.log10(rates_mbit.max() / 3))  # so that the scale ends on round numbers
    least = step * math.floor(rates_mbit.min() / step)
    most = max(step * math.ceil(rates_mbit.max() / step), least + step)
    above = SHADES((rates_mbit - least) / (most - least), bytes=True)
    east, south = np.diff(cells, axis=1, append=cells[:, -1:]), np.diff(cells, axis=0, append=cells[-1:])
    borders = (east != 0) | (south != 0)
    above[borders, :3] = 0.82 * above[borders, :3]
    return Coverage(above, altitude_m, least, most)
