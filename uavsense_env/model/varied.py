"""Varied, plausible worlds, in which every rule, map and radio is drawn independently of the others.

A seed's world is the same on every machine. The draws come from `RandomState`, whose streams numpy never changes, and
each number is rounded, so that its last bits do not depend on the machine's mathematical library.
"""

import math
from typing import Any, Self

import numpy as np
from numpy.random import RandomState
from pydantic import Field, model_validator

from uavsense_env.limits import MAX_SLOTS, mission_seed, whole_number
from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.maps.random_maps import draw_city, draw_dead_zones, draw_streets, draw_towers, draw_zones
from uavsense_env.model.mission import Mission, Task, Uav
from uavsense_env.model.network import RULES, Network
from uavsense_env.model.packing import flyable_ground
from uavsense_env.model.scenario import Scenario
from uavsense_env.model.schema import Whole

_MOST_DRAWN = 12  # A world draws at most this many UAVs, and this many tasks.
_MOST_UAVS = 64  # A caller may ask for a fleet of up to this size.
_CANDIDATES = 2000  # Tasks and starts are chosen among this many random points.
_LEAST_MBPS = 3.0  # Some place that the UAVs can reach has at least this rate.
# `RadioMap.from_heights` takes these parameters of a network.
_OF_SHADOWS = (
    *("area_m", "min_altitude_m", "max_altitude_m"),
    *("bs_height_m", "stations", "antenna", "downtilt_deg"),
)


def varied_mission(seed: int, *, n_uavs: int | None = None, battery_slots: int = MAX_SLOTS) -> Mission:
    """Draw a mission in a world of its own, to test a policy or to train one far from the named scenarios.

    The airspace is 120 to 800 m wide, the speed limit is 8 to 50 m/s, and a slot lasts 0.3 to 3 s. The band of
    altitudes, each rule of flight, the maps, the stations and the channel are all drawn independently.

    Args:
        seed: A whole number from 0 up.
        n_uavs: The size of the fleet, up to 64. By default it is drawn, from 1 to 12.
        battery_slots: For how many slots a battery lasts in a hover, in the half of the worlds that have one. The
            default is ample.

    Returns:
        A valid mission, which is the same on every machine.

    Raises:
        InputError: An argument is out of range.

    Example:
        env = gym.make("UAVSenseSend-v0", mission=varied_mission(seed=0))
    """
    random = RandomState(divmod(mission_seed(seed), 2**32))
    drawn = random.randint(1, _MOST_DRAWN + 1)
    n_uavs = whole_number("n_uavs", drawn if n_uavs is None else n_uavs, 1, _MOST_UAVS)
    battery_slots = whole_number("battery_slots", battery_slots, 1, MAX_SLOTS)
    # In a quarter of the worlds, some UAVs are left without a task.
    n_busy = random.randint(1, n_uavs + 1) if random.random() < 0.25 else n_uavs
    while True:  # A world is drawn again if its maps leave no room or no coverage, which is rare.
        network = _draw_network(random, n_busy, battery_slots)
        n_tasks = min(random.randint((n_busy + 1) // 2, 2 * n_busy + 3), _MOST_DRAWN)
        sites, starts = _draw_sites(random, network)[:n_tasks], _draw_starts(random, network, n_uavs)
        if len(sites) == n_tasks and len(starts) == n_uavs and _has_coverage(random, network):
            break
    sizes_mbit = (random.choice([5, 20, 20, 40]) * random.uniform(0.1, 1.5, n_tasks)).round(1)
    lists = _draw_lists(random, network, n_uavs, n_busy, n_tasks)
    return Mission(
        network=network,
        tasks=tuple(Task(x=x, y=y, data_mbit=size) for (x, y, _), size in zip(sites, sizes_mbit)),
        uavs=tuple(Uav(start=start, tasks=tasks) for start, tasks in zip(starts, lists)),
    )


class VariedScenario(Scenario):
    """The worlds of `varied_mission` with one size of fleet, so that an environment can fly them all.

    Its observations have the columns of every rule. It takes no other parameters, as each world draws its own.

    Attributes:
        n_uavs: The size of the fleet, up to 64.
        battery_slots: For how many slots a battery lasts in a hover, in the worlds that have one.

    Example:
        env = gym.make("UAVSenseSend-v0", scenario=VariedScenario(n_uavs=6))
    """

    n_uavs: Whole = Field(default=6, ge=1, le=_MOST_UAVS)
    battery_slots: Whole = Field(default=MAX_SLOTS, ge=1, le=MAX_SLOTS)

    @model_validator(mode="after")
    def _refuse_drawn_parameters(self) -> Self:
        for name, field in Scenario.model_fields.items():
            if name != "n_uavs" and getattr(self, name) != field.default:
                raise ValueError(
                    f"{name}: each varied world draws its own; set only n_uavs and battery_slots"
                )
        return self

    def mission(self, seed: int) -> Mission:
        """Draw a mission.

        Args:
            seed: A whole number from 0 up.

        Returns:
            The `varied_mission` of this seed, with the scenario's fleet and battery.
        """
        return varied_mission(seed, n_uavs=self.n_uavs, battery_slots=self.battery_slots)

    def rules_in_use(self) -> tuple[str, ...]:
        """Find which blocks of columns its observations need.

        Returns:
            Every rule, as any of them may be on.
        """
        return RULES


def _draw_network(random: RandomState, n_busy: int, battery_slots: int) -> Network:
    area_m, floor_m = 20 * random.randint(6, 41), random.choice([8, 10, 10, 15, 20, 30, 40])
    draw_heights = [None, None, None, draw_city, draw_towers, draw_streets, draw_zones, draw_zones]
    heights = draw(random, area_m) if (draw := draw_heights[random.randint(len(draw_heights))]) else None
    network = Network(
        area_m=area_m,
        min_altitude_m=floor_m,
        max_altitude_m=floor_m + random.randint(5, 111) * (random.random() < 0.8),
        max_speed_mps=random.randint(8, 51),
        slot_s=random.choice([0.3, 0.5, 0.75, 1, 1, 1.5, 2, 3]),
        subcarriers=random.randint(1, n_busy // 2 + 2),
        channel="3gpp" if random.random() < 0.5 else "paper",
        antenna="3gpp" if random.random() < 0.25 else "isotropic",
        downtilt_deg=random.randint(4, 14),
        height_map=heights,
        separation_m=random.randint(2, 11) * (random.random() < 0.5),
        max_climb_mps=random.randint(2, 11) if random.random() < 0.5 else None,
        return_home=random.random() < 0.5,
        **_draw_masts(random, area_m, heights),
    )
    # The threshold is one that a few of the UAVs can reach together.
    thresholds = [
        each
        for each in (0, 0.5, 0.9, 0.9, 0.9, 0.99, 0.999)
        if -math.log1p(-each) <= min(n_busy, 4) * network.evidence_max
    ]
    hover_wh = (network.aircraft.profile_w + network.aircraft.induced_w) * network.slot_s / 3600
    radio_map = _draw_radio_map(random, network)
    return network.replace(
        sensing_threshold=random.choice(thresholds),
        battery_wh=round(battery_slots * hover_wh, 3) if random.random() < 0.5 else None,
        radio_map=radio_map,
        fading=random.random() < 0.3 and radio_map is None,  # A map has no chance of LoS, which fading needs.
    )


def _draw_masts(random: RandomState, area_m: float, heights: HeightMap | None) -> dict[str, Any]:
    """Draw the one BS, or in a quarter of the worlds up to six stations. A mast on a roof stands on top of it."""

    def mast(x: float, y: float) -> dict[str, float]:
        roof_m = float(heights.at(x, y)) if heights else 0.0
        least_m = round(roof_m) + 3 if roof_m < math.inf else 0
        return {"x": x, "y": y, "height_m": max(random.randint(10, 46), least_m)}

    if random.random() < 0.75:
        return {"bs_height_m": mast(0, 0)["height_m"]}
    places = random.uniform(-0.45 * area_m, 0.45 * area_m, (random.randint(1, 7), 2)).round(2)
    return {"stations": [mast(x, y) for x, y in places]}


def _draw_radio_map(random: RandomState, network: Network) -> RadioMap | None:
    """Draw a map with dead zones, one with the shadows of the buildings, or none."""
    kind = random.choice(["dead zones", "shadows", "none"], p=[0.2, 0.2, 0.6])
    if kind == "dead zones":
        z_m = np.unique(np.linspace(network.min_altitude_m, network.max_altitude_m, 5))
        drawn = draw_dead_zones(random, network.gains_db, network.area_m, z_m.tolist())
        return RadioMap(drawn.x_m, drawn.y_m, drawn.z_m, drawn.gain_db.round(2))
    if kind == "shadows":
        # Without a height map, the shadows fall from buildings that are no obstacle, and that no mast is inside.
        city = network.height_map or draw_city(random, network.area_m)
        if not network.height_map:
            lowest_m = network.station_points[:, 2].min()
            city = HeightMap(city.height_m.clip(max=lowest_m), city.cell_m, city.origin_m)
        cell_m = max(network.area_m / 32, 10)
        return RadioMap.from_heights(
            city, cell_m=cell_m, **{name: getattr(network, name) for name in _OF_SHADOWS}
        )
    return None


def _free_points(random: RandomState, network: Network, low: Any, high: Any) -> np.ndarray:
    """Draw points between two corners, and keep those that break no rule and can be reached from each other."""
    points = random.uniform(low, high, (_CANDIDATES, 3)).round(2)
    points = points[np.abs(points[:, :2]).max(axis=1) <= network.area_m / 2]
    if network.height_map:
        points = points[flyable_ground(network).open_at(points[:, 0], points[:, 1]) <= points[:, 2]]
    to_antennas_m = np.linalg.norm(points[:, None] - network.station_points, axis=-1)
    return points[to_antennas_m.min(axis=1) > network.separation_m]


def _anywhere(random: RandomState, network: Network, top_m: float) -> np.ndarray:
    half_m = network.area_m / 2
    return _free_points(random, network, (-half_m, -half_m, network.min_altitude_m), (half_m, half_m, top_m))


def _draw_sites(random: RandomState, network: Network) -> np.ndarray:
    """Draw points at the lowest altitude, from each of which a task below can be sensed."""
    return _anywhere(random, network, network.min_altitude_m)


def _draw_starts(random: RandomState, network: Network, n_uavs: int) -> list[Any]:
    """Draw starts that are scattered or, in a third of the worlds, close together at a depot. There may be too few."""
    if random.random() < 1 / 3 and len(sites := _draw_sites(random, network)):
        reach_m = max(network.separation_m, 1) * math.sqrt(n_uavs) * np.array([1, 1, 0])
        points = _free_points(random, network, sites[0] - reach_m, sites[0] + reach_m)
    else:
        points = _anywhere(random, network, network.max_altitude_m)
    starts: list[Any] = []
    while len(starts) < n_uavs and len(points):
        starts.append(points[0].tolist())
        points = points[np.linalg.norm(points - points[0], axis=1) > network.separation_m]
    return starts


def _has_coverage(random: RandomState, network: Network) -> bool:
    gains_db = network.gains_db(_anywhere(random, network, network.max_altitude_m))
    return bool((network.rate_mbit(gains_db) >= _LEAST_MBPS * network.slot_s).any())


def _draw_lists(random: RandomState, network: Network, n_uavs: int, n_busy: int, n_tasks: int) -> list[Any]:
    """Give each task a group of the least size that will do or up to two more, and shuffle each UAV's list."""
    lists: list[list[int]] = [[] for _ in range(n_uavs)]
    busy = random.permutation(n_uavs)[:n_busy]
    for j in random.permutation(n_tasks).tolist():
        size = min(max(int(network.least_group), 1) + random.randint(3), n_busy)
        for i in random.choice(busy, size, replace=False):
            lists[i].append(j)
    return [random.permutation(tasks).tolist() for tasks in lists]
