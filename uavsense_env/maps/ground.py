"""A height map within one airspace: what a UAV can fly over, and which parts it can reach from which."""

from typing import NamedTuple

import numpy as np

from uavsense_env.kernel.obstacles import EDGE_M, HEADER, packed_heights
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.maps.heights import HeightMap


class Ground(NamedTuple):
    """The arrays of two axes are laid out as the kernel's cells are, with a border for all that is off the map."""

    heights: np.ndarray  # the map, as the kernel reads it
    open_ground: np.ndarray  # likewise, with all but the largest region as a no-fly zone
    regions: np.ndarray  # a number for each connected part that can be flown over, and 0 elsewhere
    x_edges_m: np.ndarray  # of the cells, cut to the airspace
    y_edges_m: np.ndarray

    def region_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For places inside the airspace."""
        return self.regions[self._cells(x, y)]

    def open_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The heights at places inside the airspace, with infinity outside the largest region."""
        return self.open_ground[HEADER:].reshape(self.regions.shape)[self._cells(x, y)]

    def _cells(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(
            np.minimum(edges.searchsorted(v, "right"), edges.searchsorted(edges[-1])) - 1
            for edges, v in ((self.y_edges_m, y), (self.x_edges_m, x))
        )

    def open_m2(self, altitude_m: float) -> float:
        """How much of the largest region is no higher than this."""
        low = self.open_ground[HEADER:].reshape(self.regions.shape) <= altitude_m
        return float(np.diff(self.y_edges_m) @ low @ np.diff(self.x_edges_m))


@bounded_cache
def ground_of(heights: HeightMap, area_m: float, ceiling_m: float) -> Ground:
    """Regions that meet only at a corner are not connected."""
    from scipy import ndimage  # slow to import

    packed, cells = (
        packed_heights(heights.height_m, heights.cell_m, heights.origin_m, area_m),
        np.pad(heights.height_m, 1),
    )
    x_edges, y_edges = (
        _cut_to_airspace(origin + heights.cell_m * np.arange(count + 1), area_m / 2)
        for origin, count in zip(heights.origin_m, heights.height_m.shape[::-1])
    )
    areas_m2 = np.outer(np.diff(y_edges), np.diff(x_edges))
    regions = ndimage.label((cells <= ceiling_m) & (areas_m2 > 0))[0]
    sizes_m2 = np.bincount(regions.ravel(), (areas_m2 * (regions > 0)).ravel())
    open_ground = np.where((regions == sizes_m2.argmax()) & (regions > 0), cells, np.inf)
    return Ground(packed, np.concatenate([packed[:HEADER], open_ground.ravel()]), regions, x_edges, y_edges)


def _cut_to_airspace(lines_m: np.ndarray, half_m: float) -> np.ndarray:
    """Add the border's far edges, and move each line that is beyond or nearly on an edge of the airspace onto it."""
    lines_m = np.array([-np.inf, *lines_m, np.inf])
    return np.where(np.abs(lines_m) > half_m - EDGE_M, np.copysign(half_m, lines_m), lines_m)
