"""What the figures and the pages both show of a height map: its picture, and the roofs under the UAVs."""

from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgba

from uavsense_env.drawing.marks import BUILDING_COLOURS, NO_FLY_COLOUR
from uavsense_env.maps import HeightMap
from uavsense_env.model.network import Network

_PIXELS, _SIDE_PIXELS = 600, 120
_STRIPE = 8  # pixels
_GRAZE_M = 1e-5  # This is more than the verifier lets a UAV cut into a wall.


class Skyline(NamedTuple):
    """RGBA bytes, with the top row first. Both span the airspace, and the side view runs from 0 to `top_m`."""

    above: np.ndarray
    side: np.ndarray  # This is the tallest roof at each x, which a UAV at another y may well fly below.
    tallest_m: float  # 0 if there are no buildings
    has_no_fly: bool


def skyline(network: Network, top_m: float) -> Skyline | None:
    """Buildings are darker the taller they are, and no-fly zones are striped."""
    if network.height_map is None:
        return None
    centres = ((np.arange(_PIXELS) + 0.5) / _PIXELS - 0.5) * network.area_m
    heights = network.height_map.at(*np.meshgrid(centres, centres[::-1]))
    closed = np.isinf(heights)
    roofs = np.where(closed, 0, heights)
    low, high = (np.array(to_rgba(colour)) for colour in BUILDING_COLOURS)
    above = (low + (roofs / (roofs.max() or 1))[..., None] * (high - low)) * (roofs > 0)[..., None]
    if network.has_radio:  # the coverage lies underneath
        above[..., :3], above[..., 3] = high[:3], (0.3 + 0.6 * roofs / (roofs.max() or 1)) * (roofs > 0)
    stripes = np.add.outer(np.arange(_PIXELS), np.arange(_PIXELS)) // _STRIPE % 2 == 0
    above[closed], above[closed & stripes] = to_rgba(NO_FLY_COLOUR, 0.2), to_rgba(NO_FLY_COLOUR, 0.5)
    altitudes = (1 - (np.arange(_SIDE_PIXELS) + 0.5) / _SIDE_PIXELS) * top_m
    side = (altitudes[:, None] < roofs.max(axis=0))[..., None] * low
    above, side = ((255 * each).astype(np.uint8) for each in (above, side))
    return Skyline(above, side, float(roofs.max()), bool(closed.any()))


def roofs_under(heights: HeightMap, positions: np.ndarray) -> np.ndarray:
    """The height in metres under each of some positions. A UAV that touches a wall is on its lower side."""
    x, y = positions[..., 0], positions[..., 1]
    return np.min([heights.at(x + dx, y + dy) for dx, dy in product((-_GRAZE_M, _GRAZE_M), repeat=2)], axis=0)
