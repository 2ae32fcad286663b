"""Random obstacles and radio maps, from which varied worlds are made.

Lengths are drawn for an airspace of 500 m, and scaled to the one at hand. The order of the draws is fixed, because a
seed's world never changes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from uavsense_env.maps.heights import CITIES, HeightMap
from uavsense_env.maps.radio import RadioMap

Random = np.random.Generator | np.random.RandomState

_AREA_M = 500.0
_CELL_M = 2


def draw_city(random: Random, area_m: float) -> HeightMap:
    """Draw a city of any kind. In a large airspace it covers only the middle, which keeps its corners few."""
    return HeightMap.city(str(random.choice(list(CITIES))), min(area_m, _AREA_M), int(random.choice(2**31)))


def draw_towers(random: Random, area_m: float) -> HeightMap:
    """Draw scattered square towers of 30 to 200 m."""
    x, y = _cell_centres(area_m)
    heights = np.zeros(x.shape)
    for _ in range(3 + random.choice(10)):
        east, north = random.uniform(-area_m / 2, area_m / 2, 2)
        half_m, height_m = random.uniform(3, area_m / 15), round(random.uniform(30, 200))
        heights[(abs(x - east) < half_m) & (abs(y - north) < half_m)] = height_m
    return HeightMap(heights, _CELL_M)


def draw_streets(random: Random, area_m: float) -> HeightMap:
    """Draw a grid of blocks of 15 to 80 m, some of them no-fly zones, between streets that are 4 to 10 m wide."""
    blocks, street_m = 3 + random.choice(5), random.choice([4, 6, 10])
    roofs_m = random.uniform(15, 80, (blocks, blocks)).round()
    roofs_m[random.random(roofs_m.shape) < random.choice([0, 0.3, 1])] = np.inf
    (column, east_m), (row, north_m) = (
        np.divmod(centres + area_m / 2, area_m / blocks) for centres in _cell_centres(area_m)
    )
    is_street = (east_m < street_m) | (north_m < street_m)
    return HeightMap(np.where(is_street, 0, roofs_m[row.astype(int), column.astype(int)]), _CELL_M)


def draw_zones(random: Random, area_m: float) -> HeightMap:
    """Draw one to three no-fly zones: blocks, discs, cups, and walls with a narrow gap. Some can be flown over."""
    (x, y), scale = _cell_centres(area_m), area_m / _AREA_M
    heights = np.zeros(x.shape)
    for shape in random.choice(["block", "disc", "cup", "wall"], 1 + random.choice(3), replace=False):
        east, north = x / scale - random.uniform(-130, 130), y / scale - random.uniform(-130, 130)
        along, across = random.choice([-1, 1]) * random.permutation([east, north])
        half_m, thick_m, gap_m = random.uniform(30, 100), random.uniform(4, 40), random.choice([4, 8, 20])
        square = np.maximum(abs(along), abs(across))
        inside = {
            "block": (abs(along) < half_m) & (abs(across) < thick_m),
            "disc": np.hypot(along, across) < half_m / 2,
            "cup": (square < half_m) & (np.maximum(along, abs(across)) > half_m - 10),
            "wall": (abs(along) < thick_m) & (abs(across) * scale > gap_m / 2),
        }[shape]
        heights[inside] = random.choice([np.inf, np.inf, np.inf, random.uniform(40, 100)])
    return HeightMap(heights, _CELL_M)


def draw_dead_zones(
    random: Random, gains_db: Callable[[np.ndarray], np.ndarray], area_m: float, z_m: Sequence[float]
) -> RadioMap:
    """Draw a map that is tilted and uneven, has dead zones, and may be strongest away from the stations.

    Args:
        random: The source of the draws.
        gains_db: The channel to start from, as `Network.gains_db` gives it.
        area_m: The side of the airspace.
        z_m: The heights of the map's layers.
    """
    scale = area_m / _AREA_M
    peak = scale * random.uniform(-190, 190, 2) * (random.random() < 0.5)
    tilt, weaker_db = random.normal(0, 0.035, 2), random.choice([0, 0, 6, 12])
    hills = [(*random.uniform(-250, 250, 2), random.uniform(50, 150), random.normal(-3, 9)) for _ in range(4)]
    zones = [
        (*random.uniform(-220, 220, 2), *random.uniform(40, 150, 2)) for _ in range(1 + random.choice(2))
    ]
    if random.random() < 0.5:  # One zone is a whole side, and may cover a station.
        middle = random.permutation([0, random.choice([-250, 250])])
        zones[0] = (*middle, *np.where(middle, random.uniform(120, 310), 1000))
    round_zones, top_m = random.random() < 0.5, random.choice([50.0, 200.0, 200.0, 200.0])
    depth_db, edge = random.choice([30.0, 55.0, 200.0, 200.0]), random.choice([4, 60, 60])

    def gain_db(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        gain = np.moveaxis(gains_db(np.stack((x - peak[0], y - peak[1], z), -1)), -1, 0)
        x, y = x / scale, y / scale
        gain += tilt[0] * x + tilt[1] * y - weaker_db
        for east, north, width_m, height_db in hills:
            gain += height_db * np.exp(-((x - east) ** 2 + (y - north) ** 2) / width_m**2)
        for east, north, half_x, half_y in zones:
            across = np.abs([(x - east) / half_x, (y - north) / half_y])
            outside = (np.hypot(*across) if round_zones else across.max(0)) ** edge
            gain -= depth_db * np.exp(-outside) * (z < top_m)
        return gain.clip(-250.0, -55.0)

    side = np.linspace(-area_m / 2, area_m / 2, 41)
    return RadioMap.from_function(gain_db, side, side, z_m)


def _cell_centres(area_m: float) -> tuple[np.ndarray, ...]:
    """The x and the y of each cell of a height map that covers the airspace."""
    across = np.arange((_CELL_M - area_m) / 2, area_m / 2, _CELL_M)
    return tuple(np.meshgrid(across, across))
