"""The settings of the runs that made the shipped weights."""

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
    """The settings that repeat the training of `ppo` or of `ppo-velocity`."""
    if policy == "ppo":
        return Settings.load(SHIPPED / SETTINGS_FILE)
    if policy != "ppo-velocity":
        raise InputError(unknown_name("recipe", policy, ("ppo", "ppo-velocity")))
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


def _smaller(name: str, fleet: int) -> Scenario:
    """A small fleet's slots cost less, and teach more about each UAV's choices."""
    return load_scenario(name, n_uavs=fleet, n_tasks=fleet, subcarriers=fleet // 2)
