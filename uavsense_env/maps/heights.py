"""Buildings and no-fly zones."""

import math
from typing import Any, ClassVar, Self

import numpy as np

from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.kernel.obstacles import EDGE_M
from uavsense_env.kernel.rng import BUILDINGS, draw, uniform
from uavsense_env.limits import MAX_CLEARANCE_M, mission_seed, number_between, positive_number
from uavsense_env.maps.base import Map, cell_size_m, check_reach, frame_of, numbers
from uavsense_env.maps.npz import check_size

# ITU-R P.1410: the share of the ground that is built on, buildings per km², and the scale of their heights in m.
CITIES = {
    "suburban": (0.1, 750, 8.0),
    "urban": (0.3, 500, 15.0),
    "dense": (0.5, 300, 20.0),
    "high-rise": (0.5, 300, 50.0),
}
_CELL_M = 5.0  # about, in a city


class HeightMap(Map):
    """The height of whatever stands on each square cell of the ground. Off the map, the ground is at 0.

    Args:
        height_m: (Y, X), with rows from south to north. Infinity is a no-fly zone.
        cell_m: The side of a cell.
        origin_m: The x and y of the south-west corner of cell [0, 0]. By default the map is centred on the BS.
        base_station: The latitude and longitude of x = y = 0. A mission with another `base_station` refuses the map.
    """

    KIND = "height_map"
    ARRAYS = ("height_m", "cell_m", "origin_m")
    BUILT_IN: ClassVar[dict[str, Map]] = {}

    def __init__(self, height_m: Any, cell_m: float, origin_m: Any = None, base_station: Any = None) -> None:
        heights = numbers("height_m", height_m, 2)
        cell = numbers("cell_m", np.squeeze(cell_m), 0)
        cell_size_m(float(cell))
        origin = numbers("origin_m", -cell / 2 * np.flip(heights.shape) if origin_m is None else origin_m, 1)
        if origin.shape != (2,) or not np.isfinite(origin).all():
            raise InputError(f"origin_m: expected a finite x and y, not {origin[:4].tolist()}")
        check_reach("the map", np.array([origin, origin + cell * np.flip(heights.shape)]))
        if not (heights >= 0).all():
            row, column = np.argwhere(~(heights >= 0))[0]
            raise InputError(
                f"height_m[{row}, {column}] is {heights[row, column]:g}; heights are metres above the ground, "
                "from 0 up, with infinity for a no-fly zone"
            )
        self._arrays = {"height_m": heights, "cell_m": cell, "origin_m": origin}
        self.base_station = frame_of(base_station)

    @property
    def height_m(self) -> np.ndarray:
        """The heights, (Y, X), with rows from south to north."""
        return self._arrays["height_m"]

    @property
    def cell_m(self) -> float:
        """The side of a cell."""
        return float(self._arrays["cell_m"])

    @property
    def origin_m(self) -> tuple[float, float]:
        """The x and y of the south-west corner of cell [0, 0]."""
        x, y = self._arrays["origin_m"].tolist()
        return x, y

    def at(self, x: Any, y: Any, *, area_m: float | None = None) -> np.ndarray:
        """The height under each of some places. A cell includes its southern and western edges, and the map all four.

        Args:
            x: Metres east, as a number or an array.
            y: Metres north, in the same shape.
            area_m: The side of an airspace, for the heights that its rules of flight use. The airspace then takes
                the map's part: a place on any of its edges belongs to the cell inside it.

        Returns:
            The heights in metres, in that shape.
        """
        rows, columns = self.height_m.shape

        def index(metres: np.ndarray, origin_m: float, count: int) -> np.ndarray:
            if area_m is None:
                metres = metres - EDGE_M * (np.abs(metres - origin_m - count * self.cell_m) < EDGE_M)
            else:
                metres = np.clip(metres, EDGE_M - area_m / 2, area_m / 2 - EDGE_M)
            return np.floor((metres - origin_m) / self.cell_m)

        column, row = map(index, (np.asarray(x), np.asarray(y)), self.origin_m, (columns, rows))
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        cells = np.where(inside, row, 0).astype(int), np.where(inside, column, 0).astype(int)
        return np.where(inside, self.height_m[cells], 0.0)

    @classmethod
    def from_footprints(
        cls,
        path: PathLike,
        base_station: Any,
        *,
        cell_m: float = 5.0,
        height: str = "height",
        default_m: float | None = None,
        layer: str | None = None,
        crs: str | None = None,
        area_m: float | None = None,
        clearance_m: float = 0.0,
    ) -> Self:
        """The polygons of a map file, such as buildings. Every cell that one touches is covered.

        Args:
            path: GeoJSON, KML, a GeoPackage or a shapefile. Reading one needs the `geo` extra.
            base_station: The latitude and longitude of the BS, or a mission's `base_station`.
            cell_m: The side of a cell.
            height: The attribute that holds each polygon's height in metres, or "inf" for a no-fly zone.
                Where it is missing, a count of storeys is used.
            default_m: The height of a polygon that has neither, which is otherwise refused.
            layer: Read only this layer.
            crs: The file's coordinate system, such as "EPSG:2056", if it states none.
            area_m: Crop the map to an airspace this wide.
            clearance_m: Grow each polygon by this much, sideways and upwards.

        Returns:
            The map, which knows its `base_station`.

        Raises:
            InputError: The file cannot be read, has no polygons, or lacks a height.

        Example:
            >>> heights = HeightMap.from_footprints("buildings.geojson", (48.138, 11.576), default_m=15)
        """
        from uavsense_env.maps.footprints import rasterise, read_footprints

        clearance_m = number_between("clearance_m", clearance_m, 0, MAX_CLEARANCE_M)
        half_m = math.inf if area_m is None else positive_number("area_m", area_m) / 2
        footprints = read_footprints(
            path, base_station, height, default_m, half_m + clearance_m, layer=layer, crs=crs
        )
        heights, origin_m = rasterise(footprints, cell_size_m(cell_m), clearance_m, half_m)
        return cls(heights, cell_m, origin_m, base_station)

    @classmethod
    def city(cls, kind: str = "urban", area_m: float = 500.0, seed: int = 0) -> Self:
        """A random city after ITU-R P.1410: square buildings on a grid, with Rayleigh heights.

        The BS stands at a crossing. A seed's city is the same in every release.

        Args:
            kind: "suburban", "urban", "dense" or "high-rise".
            area_m: The side of the square that it covers.
            seed: Decides the heights.

        Returns:
            The map.

        Example:
            >>> env = gym.make("UAVSenseSend-v0", height_map=HeightMap.city("dense", seed=1))
        """
        if kind not in CITIES:
            raise InputError(unknown_name("kind of city", kind, CITIES))
        built_share, per_km2, scale_m = CITIES[kind]
        pitch_m = 1000 / math.sqrt(per_km2)
        # Cells of about 5 m, in the number for each block that gives a building most nearly its true width.
        counts = range(round(0.8 * pitch_m / _CELL_M), round(1.3 * pitch_m / _CELL_M) + 1)
        cells = min(counts, key=lambda n: abs(round(n * built_share**0.5) / n - built_share**0.5))
        wide, blocks = (
            round(cells * built_share**0.5),
            2 * math.ceil(positive_number("area_m", area_m) / 2 / pitch_m),
        )
        check_size("area_m", (blocks * cells,) * 2)
        with np.errstate(over="ignore"):  # the generator counts modulo 2**64
            key = draw(mission_seed(seed), BUILDINGS)
            draws = np.array([uniform(key, k) for k in range(blocks**2)]).reshape(blocks, blocks)
        footprint = np.arange(cells) < wide
        roofs_m = np.round(scale_m * np.sqrt(-2 * np.log1p(-draws)), 2)
        corner_m = pitch_m * ((1 - wide / cells) / 2 - blocks / 2)
        return cls(np.kron(roofs_m, np.outer(footprint, footprint)), pitch_m / cells, (corner_m, corner_m))
