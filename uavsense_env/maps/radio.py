"""Radio maps: any channel at all, as a table of gains."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.kernel.radio_map import packed_gains
from uavsense_env.limits import MAX_MAP_REACH_M, MIN_GRID_STEP_M, number_between, positive_number
from uavsense_env.maps.base import Map, cell_size_m, check_reach, frame_of, numbers
from uavsense_env.maps.functions import Channel, sample_functions
from uavsense_env.maps.gains import LEAST_GAIN_DB, check_gains
from uavsense_env.maps.heights import HeightMap
from uavsense_env.maps.npz import check_size
from uavsense_env.maps.samples import grid_samples
from uavsense_env.maps.shadows import antennas_of, shadowed_gains
from uavsense_env.maps.sionna_layers import stack_layers

_ANTENNAS = ("isotropic", "3gpp")


class RadioMap(Map):
    """The mean gain from each point of a grid to each station. Between points it is interpolated in dB.

    Args:
        x_m: The grid's points from west to east. This and the next two must increase.
        y_m: From south to north.
        z_m: Upwards.
        gain_db: (stations, Z, Y, X): the antenna's gain minus the path loss. NaN, or less than -150,
            counts as -150.
        base_station: The latitude and longitude of x = y = 0. A mission with another `base_station` refuses the map.

    Raises:
        InputError: The shapes disagree, the map is too large, or the gains are in other units.

    Example:
        >>> env = gym.make("UAVSenseSend-v0", radio_map=RadioMap.load("campus.npz"))
    """

    KIND = "radio_map"
    ARRAYS = ("x_m", "y_m", "z_m", "gain_db")
    BUILT_IN: ClassVar[dict[str, Map]] = {}

    def __init__(self, x_m: Any, y_m: Any, z_m: Any, gain_db: Any, base_station: Any = None) -> None:
        axes = {name: _axis(name, values) for name, values in zip(self.ARRAYS, (x_m, y_m, z_m))}
        gains = numbers("gain_db", gain_db, 3, 4)
        if gains.shape[1:] != (shape := tuple(len(axis) for axis in reversed(axes.values()))):
            raise InputError(
                f"gain_db: expected the shape (stations, Z, Y, X), with {shape} last, not {gains.shape}"
            )
        gains = np.nan_to_num(check_gains(gains), copy=False, nan=LEAST_GAIN_DB)
        gains.flags.writeable = False
        self._arrays = {**axes, "gain_db": gains}
        self.base_station = frame_of(base_station)

    @property
    def x_m(self) -> np.ndarray:
        """The grid's points from west to east."""
        return self._arrays["x_m"]

    @property
    def y_m(self) -> np.ndarray:
        """The grid's points from south to north."""
        return self._arrays["y_m"]

    @property
    def z_m(self) -> np.ndarray:
        """The grid's heights above the ground."""
        return self._arrays["z_m"]

    @property
    def gain_db(self) -> np.ndarray:
        """The gains, (stations, Z, Y, X)."""
        return self._arrays["gain_db"]

    @cached_property
    def packed(self) -> np.ndarray:
        """As the kernel reads it."""
        return packed_gains(self.x_m, self.y_m, self.z_m, self.gain_db)

    @classmethod
    def from_function(cls, function: Channel | Sequence[Channel], x_m: Any, y_m: Any, z_m: Any) -> Self:
        """Sample a channel on a grid.

        Args:
            function: From x, y and z in metres to the gain in dB. It gets arrays of shape (Z, Y, X), or one point at
                a time if it cannot take arrays. For several stations, it returns a list with a gain for each, or
                you give a list with a function for each.
            x_m: The grid's points from west to east.
            y_m: From south to north.
            z_m: Upwards.

        Returns:
            The map.

        Raises:
            InputError: The function fails or returns something else, or the grid is too large.

        Example:
            >>> edges = [-250, 250]
            >>> two = RadioMap.from_function(lambda x, y, z: [-80 - x / 20, -80 + x / 20], edges, edges, [10, 100])
        """
        axes = _grid(x_m, y_m, z_m)
        return cls(*axes, sample_functions(function, *axes))

    @classmethod
    def from_samples(
        cls,
        points_m: Any,
        gain_db: Any,
        x_m: Any,
        y_m: Any,
        z_m: Any,
        *,
        station: Any = None,
        reach_m: float | None = None,
        serving: bool | None = None,
    ) -> Self:
        """Grid gains that were measured at scattered points.

        Each gain is kriged in dB from the nearest samples, with the smoothing that best predicts samples that are
        held out. A sample whose place or gain is NaN is left out, with a note.

        Args:
            points_m: (N, 3): each sample's x, y and height, in metres.
            gain_db: (N,), or (N, stations): minus the path loss, or the received power minus the power sent.
            x_m: The grid's points from west to east.
            y_m: From south to north.
            z_m: Upwards.
            station: (N,): the number of each sample's station, from 0, for a log with one station in each row.
            reach_m: Where a station has no sample this near, it has no coverage. By default there is no limit.
            serving: Whether the log holds only the strongest cells, so that a station is weaker wherever it is
                missing. By default that is judged from the log, with a note.

        Returns:
            The map.

        Raises:
            InputError: The shapes disagree, a station has no sample, or places or gains are in other units.

        Example:
            >>> log = np.loadtxt("drive-test.csv", delimiter=",", skiprows=1)  # x, y, z, path loss
            >>> across = np.linspace(-250, 250, 26)
            >>> radio = RadioMap.from_samples(log[:, :3], -log[:, 3], across, across, [10, 40, 70, 100])
        """
        axes = _grid(x_m, y_m, z_m)
        reach_m = math.inf if reach_m is None else positive_number("reach_m", reach_m)
        return cls(*axes, grid_samples(points_m, gain_db, station, axes, reach_m, serving))

    @classmethod
    def from_sionna(cls, layers: Any, origin_m: Any = (0, 0, 0)) -> Self:
        """Stack Sionna RT's radio maps. Each transmitter is a station, and a cell that no ray reached is dead.

        Keep each layer a few metres above or below the antennas, as rays that run along a layer do not cross it.
        A path gain of 1 or more is cut to that of the cells next to it, with a note.

        Args:
            layers: What `RadioMapSolver` returned for each height, in any order, all level and with the same cells.
            origin_m: The point of the scene that is the middle of the airspace, on the ground.

        Returns:
            The map.

        Raises:
            InputError: A layer is no planar radio map, is tilted, or does not match the others.

        Example:
            >>> plane = {"orientation": [0, 0, 0], "size": [500, 500], "cell_size": [10, 10]}
            >>> radio = RadioMap.from_sionna(solver(scene, center=[0, 0, z], **plane) for z in (10, 40, 70, 100))
        """
        return cls(*stack_layers(layers, origin_m))

    @classmethod
    def from_heights(
        cls,
        heights: HeightMap,
        *,
        area_m: float = 500.0,
        min_altitude_m: float = 10.0,
        max_altitude_m: float = 100.0,
        bs_height_m: float = 25.0,
        carrier_hz: float = 2e9,
        cell_m: float = 5.0,
        stations: Any = None,
        antenna: str = "isotropic",
        downtilt_deg: float = 10.0,
    ) -> Self:
        """The paper's LoS loss wherever no building hides a station's antenna, and its NLoS loss elsewhere.

        Args:
            heights: The buildings. A no-fly zone hides nothing.
            area_m: The airspace's side. All but `heights` and `cell_m` are the network's parameters.
            min_altitude_m: The lowest layer.
            max_altitude_m: The highest layer.
            bs_height_m: The antenna's height, without `stations`.
            carrier_hz: The carrier's frequency.
            cell_m: The most that the grid's points are apart.
            stations: A list of `Station`, or of dicts with x, y and height_m.
            antenna: "isotropic" or "3gpp". Its gain becomes part of the map.
            downtilt_deg: Of the "3gpp" antenna.

        Returns:
            The map.

        Raises:
            InputError: An antenna is inside a building, or the grid is too large.

        Example:
            >>> stations = [{"x": -150, "y": 0, "height_m": 60}, {"x": 150, "y": 0, "height_m": 60}]
            >>> radio = RadioMap.from_heights(HeightMap.city(), stations=stations, antenna="3gpp")
        """
        if not isinstance(heights, HeightMap):
            raise InputError(f"heights: expected a HeightMap, not {shown(heights)}")
        lengths = {"area_m": area_m, "min_altitude_m": min_altitude_m, "max_altitude_m": max_altitude_m}
        for name, value in lengths.items():
            number_between(name, positive_number(name, value), 0, MAX_MAP_REACH_M)
        number_between("carrier_hz", positive_number("carrier_hz", carrier_hz), 1e6, 1e12)
        cell_m = cell_size_m(cell_m)
        if antenna not in _ANTENNAS:
            raise InputError(unknown_name("antenna", antenna, _ANTENNAS))
        if not abs(tilt_deg := float(numbers("downtilt_deg", downtilt_deg, 0))) <= 90:
            raise InputError(f"downtilt_deg: expected -90 to 90, not {tilt_deg:g}")
        antennas = antennas_of(heights, stations, bs_height_m)
        spans = ((-area_m / 2, area_m / 2), (min_altitude_m, max(max_altitude_m, min_altitude_m)))
        counts = [math.ceil((high - low) / cell_m) + 1 for low, high in spans]
        check_size("cell_m", (len(antennas), counts[1], counts[0], counts[0]))
        across, up = (np.linspace(*span, count) for span, count in zip(spans, counts))
        gains = shadowed_gains(
            heights, antennas, carrier_hz, tilt_deg if antenna == "3gpp" else None, across, up
        )
        return cls(across, across, up, gains, heights.base_station)


def _grid(x_m: Any, y_m: Any, z_m: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x, y, z = _axis("x_m", x_m), _axis("y_m", y_m), _axis("z_m", z_m)
    check_size("the grid", (len(z), len(y), len(x)))
    return x, y, z


def _axis(name: str, values: Any) -> np.ndarray:
    axis = numbers(name, values, 1)
    if not (np.isfinite(axis).all() and (axis[1:] > axis[:-1]).all()):
        raise InputError(f"{name}: the points must be finite, and each greater than the one before")
    check_reach(name, axis)
    if (np.diff(axis) < MIN_GRID_STEP_M).any():
        raise InputError(f"{name}: the points must be at least {MIN_GRID_STEP_M:g} m apart")
    return axis
