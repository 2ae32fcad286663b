"""The settings of the runs that made the shipped weights."""

import numpy as np

from uavsense_agents.run import SETTINGS_FILE
from uavsense_agents.settings import Settings
from uavsense_agents.training.varied_worlds import (
    random_city,
    random_crowd,
    random_radio_map,
    random_stations,
    random_zones,
)
from uavsense_agents.waypoint.agent import SHIPPED
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.model.scenario import Scenario, ScenarioLike, load_scenario


def recipe_of(policy: str) -> Settings:
    """The settings that repeat the training of `ppo`, `ppo-velocity` or `ppo-aoi`."""
    if policy == "ppo":
        return Settings.load(SHIPPED / SETTINGS_FILE)
    if policy == "ppo-aoi":
        return _of_age()
    if policy != "ppo-velocity":
        raise InputError(unknown_name("recipe", policy, ("ppo", "ppo-velocity", "ppo-aoi")))
    worlds: list[ScenarioLike] = [
        *["paper"] * 72,
        *[_smaller("paper", 12)] * 16,
        *["strict"] * 12,
        *[_smaller("strict", 8), _smaller("strict", 12)] * 18,
        *["scarce", "heavy"] * 18,
        *["spaced"] * 10,
        *["fading", "small", "solo", "cells"] * 4,
        *[load_scenario("city", battery_wh=None)] * 8,
        *map(random_stations, range(12)),
        *map(random_radio_map, range(32)),
        *map(random_city, range(34)),
        *map(random_zones, range(18)),
        *map(random_crowd, range(18)),
    ]
    unseen = [random_radio_map(100), random_city(100), random_zones(100)]
    return Settings(
        agent="velocity",
        scenarios=worlds,  # type: ignore[arg-type]
        imitate=("ppo",),
        imitation_steps=100_000,
        imitation_rate=0.006,
        student_share=0.5,
        steps=4_000_000,
        envs=len(worlds),
        minibatch=256,
        learning_rate=8e-4,
        gamma=0.98,
        entropy_weight=0.005,
        value_weight=3.0,
        landed_weight=0.5,
        widths=(72, 64, 56, 56, 56),
        validate_on=["paper", "strict", "scarce", "heavy", "spaced", "cells", "city", *unseen],  # type: ignore[arg-type]
        validations=6,
        validation_episodes=40,
        checkpoint_s=60,
    )


def _of_age() -> Settings:
    """Fleets are small, as a slot then costs less. `aoi-large` is neither trained nor validated on."""
    city = load_scenario("aoi-city", height_map=None, separation_m=0)
    small_or_slow: list[ScenarioLike] = ["aoi-tiny", city, city.replace(radio_map=None)]
    worlds: list[ScenarioLike] = [
        *["aoi"] * 26,
        *["aoi-weighted", "aoi-scarce"] * 10,
        *small_or_slow * 2,
        *[_crowded(5, 250, 15), _crowded(8, 300, 18)] * 12,
        *[_crowded(14, 420, 22)] * 12,
        *map(_random_age, [*range(20)] * 2),
    ]
    return Settings(
        scenarios=worlds,  # type: ignore[arg-type]
        steps=2_500_000,
        minibatch=512,
        gamma=0.93,
        entropy_weight=0.005,
        widths=(48, 48),
        validate_on=["aoi", "aoi-weighted", "aoi-scarce", "aoi-tiny", "aoi-city", _crowded(14, 420, 22)],  # type: ignore[arg-type]
        validations=4,
        validation_episodes=16,
        checkpoint_s=60,
    )


def _crowded(fleet: int, area_m: float, tx_power_dbm: float) -> Scenario:
    """Tasks are about a step apart. The weaker radio makes uploads as slow as in a wider area."""
    sizes = {"n_uavs": fleet, "n_tasks": 4 * fleet, "subcarriers": round(0.6 * fleet)}
    return load_scenario("aoi", area_m=area_m, tx_power_dbm=tx_power_dbm, **sizes)


def _random_age(seed: int) -> Scenario:
    random = np.random.default_rng(seed)
    fleet, is_slow = int(random.integers(2, 9)), random.random() < 0.25
    return load_scenario(
        "aoi",
        n_uavs=fleet,
        n_tasks=round(fleet * random.uniform(1.5, 4.5 if is_slow else 7)),
        subcarriers=max(round(fleet * random.uniform(0.3, 0.9)), 1),
        area_m=float(random.choice([250, 350, 500, 500, 650])),
        max_speed_mps=25.0 if is_slow else 50.0,
        min_altitude_m=float(random.choice([10, 10, 20, 35])),
        data_mbit=float(random.choice([10, 20, 20, 30])),
        heavy_share=float(random.choice([0, 0, 0.1, 0.3])),
        heavy_weight=float(random.choice([4, 16, 40])),
    )


def _smaller(name: str, fleet: int) -> Scenario:
    """A small fleet's slots cost less, and teach more about each UAV's choices."""
    return load_scenario(name, n_uavs=fleet, n_tasks=fleet, subcarriers=fleet // 2)
