"""The random networks of the released recipe for `ppo-velocity`. New training should take `VariedScenario`.

Most fleets are small. A slot then costs less, and each UAV's choice shows more clearly in the fleet's reward. None has
a battery: a quick flight saves energy anyway, and the charge for running flat is mostly noise.
"""

from typing import Any

import numpy as np

from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.maps.random_maps import draw_dead_zones, draw_zones
from uavsense_env.model.scenario import SCENARIOS, Scenario


def random_stations(seed: int) -> Scenario:
    """Two to nine stations, anywhere in a square of 500 to 1,000 m. A third have rules of flight."""
    random = np.random.default_rng(seed)
    area_m, fleet = 100.0 * random.integers(5, 11), int(random.integers(8, 21))
    places = random.uniform(-0.42 * area_m, 0.42 * area_m, (random.integers(2, 10), 2)).round()
    return Scenario(
        area_m=area_m,
        n_uavs=fleet,
        n_tasks=fleet,
        subcarriers=int(random.integers(1, 6)),
        antenna="3gpp" if random.random() < 0.7 else "isotropic",
        downtilt_deg=float(random.integers(4, 14)),
        stations=[{"x": x, "y": y, "height_m": float(random.integers(15, 45))} for x, y in places.tolist()],  # type: ignore[arg-type]
        **_rules(random) if random.random() < 0.33 else {},
    )


def random_radio_map(seed: int) -> Scenario:
    """A map that is tilted and uneven, has dead zones, and may be strongest away from the station.

    A quarter have rules of flight.
    """
    random = np.random.default_rng(seed)
    radio_map = draw_dead_zones(random, SCENARIOS["paper"].gains_db, 500, [10, 25, 45, 70, 100])
    fleet = int(random.choice([6, 8, 12, 20]))
    return Scenario(
        radio_map=radio_map,
        n_uavs=fleet,
        n_tasks=fleet,
        subcarriers=round(fleet * random.uniform(0.3, 0.6)),
        **_rules(random) if random.random() < 0.25 else {},
    )


def random_city(seed: int) -> Scenario:
    """Other buildings than those of `city`. Half have its limits, and some have more stations or no-fly zones."""
    random = np.random.default_rng(seed)
    kind = str(random.choice(["urban", "urban", "dense", "dense", "suburban", "high-rise"]))
    city = HeightMap.city(kind, seed=1000 + seed)
    heights = city.height_m.copy()
    for _ in range(random.integers(1, 4) * (random.random() < 0.3)):
        size = random.integers(4, 18, 2)
        row, column = random.integers(6, np.array(heights.shape) - size - 6)
        if max(abs(row + size[0] / 2 - len(heights) / 2), abs(column + size[1] / 2 - len(heights) / 2)) > 14:
            heights[row : row + size[0], column : column + size[1]] = np.inf
    height_map = HeightMap(heights, city.cell_m, city.origin_m)
    stations = _masts_in_streets(city, random) if random.random() < 0.2 else None
    has_shadows = random.random() < 0.8
    return SCENARIOS["city"].replace(
        height_map=height_map,
        radio_map=RadioMap.from_heights(height_map, cell_m=12.5, stations=stations) if has_shadows else None,
        stations=stations,
        battery_wh=None,
        **_fleet(random),
        **_rules(random) if random.random() < 0.5 else {},
    )


def random_zones(seed: int) -> Scenario:
    """Open ground with no-fly zones: blocks, discs, cups, and walls with a narrow gap. Some can be flown over."""
    random = np.random.default_rng(seed)
    return Scenario(
        height_map=draw_zones(random, 500),
        **_fleet(random),
        **_rules(random),
        **_ceiling(random, 0.25),
    )


def random_crowd(seed: int) -> Scenario:
    """Little room, in which UAVs must keep apart. In a third, they all share a few tasks, and most must go there."""
    random = np.random.default_rng(seed)
    rules = {**_rules(random), "separation_m": float(random.integers(3, 11))}
    fleet = _fleet(random, most=12)
    if random.random() < 0.33:
        group = int(random.integers(3, 7))
        fleet |= {"n_uavs": group, "uavs_per_task": group, "n_tasks": int(random.integers(1, 4))}
        fleet["sensing_threshold"] = 1 - 0.1 ** (group - random.choice([0, 1]))
    return Scenario(
        area_m=float(random.choice([100, 150, 250, 500])),
        bs_height_m=float(random.choice([10, 25, 25])),
        **fleet,
        **rules,
        **_ceiling(random, 0.4),
    )


def _fleet(random: np.random.Generator, most: int = 8) -> dict[str, Any]:
    fleet, group = int(random.integers(4, most + 1)), int(random.choice([1, 2, 2, 2, 3, 4]))
    return {
        "n_uavs": fleet,
        "n_tasks": fleet,
        "uavs_per_task": group,
        "subcarriers": max(round(fleet * random.uniform(0.25, 0.6)), 1),
        "sensing_threshold": random.choice([0.9, 0.9, 0.9, 0.99 if group > 1 else 0.9047]),
    }


def _rules(random: np.random.Generator) -> dict[str, Any]:
    """Each is drawn by itself, so that the agent meets it with and without the others.

    No climb is very slow. The descent alone would then decide the time, and nothing would teach a UAV where to fly.
    """
    return {
        "max_speed_mps": float(random.choice([20, 30, 50])),
        "max_climb_mps": random.choice([None, None, 5.0, 10.0]),  # type: ignore[arg-type]
        "separation_m": float(random.choice([0, 5, 5])),
        "return_home": bool(random.random() < 0.5),
    }


def _ceiling(random: np.random.Generator, chance: float) -> dict[str, Any]:
    """By this chance, one so low that nobody can pass overhead."""
    return {"max_altitude_m": 10.0} if random.random() < chance else {}


def _masts_in_streets(city: HeightMap, random: np.random.Generator) -> list[dict[str, float]]:
    """Three stations of 30 m, each where there is no building."""
    places = (np.argwhere(city.height_m == 0)[:, ::-1] + 0.5) * city.cell_m + city.origin_m
    places = random.choice(places[np.abs(places).max(1) < 180], 3, replace=False)
    return [{"x": x, "y": y, "height_m": 30.0} for x, y in places.round(1).tolist()]
