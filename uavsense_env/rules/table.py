"""The list of the rules. This module declares the short ones and writes their columns. Each long one has its own."""

import math
from typing import Any

import numpy as np

from uavsense_env.compiler.fastmath import greater, lesser
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.kernel.energy import energy_j
from uavsense_env.kernel.state import World
from uavsense_env.rules.columns import (
    LENGTH,
    LIMIT,
    TIME,
    TIME_SLOTS,
    Column,
    Rule,
    capped,
    length_per_m,
    signed,
)
from uavsense_env.rules.obstacles import OBSTACLES, describe_obstacles
from uavsense_env.rules.radio import RADIO, STATIONS, describe_radio, describe_stations
from uavsense_env.rules.separation import SEPARATION, describe_neighbours

HOME = Rule(
    "return_home",
    (Column("home", -LIMIT, LIMIT, LENGTH, "The start's x, y and z minus the UAV's", 3),),
    lambda network: {"return_home": network.return_home},
)
BATTERY = Rule(
    "battery_wh",
    (
        Column("battery", 0, 1, "a full one", "The energy left"),
        Column("endurance", 0, LIMIT, TIME, "How long that would last in a hover"),
    ),
    lambda network: {"battery_j": (network.battery_wh or math.inf) * 3600},
)
CLIMB = Rule(
    "max_climb_mps",
    (Column("climb", 0, 1, "a step", "The most that it can climb or descend in a slot"),),
    lambda network: {"climb_m": (network.max_climb_mps or math.inf) * network.slot_s},
)

# Their columns come in this order, after the problem's and before the user's own.
OF_FLIGHT = (HOME, BATTERY, CLIMB, SEPARATION, OBSTACLES)
ALL_RULES = (*OF_FLIGHT, RADIO, STATIONS)


@inline
def describe_rules(world: World, problem: Any, corners: np.ndarray, at: Record, rows: np.ndarray) -> None:
    """Write the rules' columns into `rows`, (M, width). `at` has each rule's first column, or 0 if rows lack it.

    In a mixed batch, a world that lacks one of the rules shows zeros for it, a full battery or no limit on climbing.
    """
    net, start, per_m = world.net, world.mission.start, length_per_m(world.net) * world.net.return_home
    per_battery, per_hover = 1 / net.battery_j, 1 / (energy_j(net, 0.0, 0.0, 0.0) * TIME_SLOTS)
    for i in range(len(world.uavs)):
        if at.return_home:
            rows[i, at.return_home] = signed((start[i, 0] - world.x[i]) * per_m)
            rows[i, at.return_home + 1] = signed((start[i, 1] - world.y[i]) * per_m)
            rows[i, at.return_home + 2] = signed((start[i, 2] - world.z[i]) * per_m)
        if at.battery_wh:
            rows[i, at.battery_wh] = greater(1 - world.energy_j[i] * per_battery, 0.0)
            rows[i, at.battery_wh + 1] = capped(greater(net.battery_j - world.energy_j[i], 0.0) * per_hover)
        if at.max_climb_mps:
            rows[i, at.max_climb_mps] = lesser(net.climb_m / net.step_m, 1.0)
    if net.separation_m > 0:
        describe_neighbours(world, rows, at.separation_m)
    if net.heights_at:
        describe_obstacles(world, problem, corners, rows, at.height_map)
    if net.has_radio:
        describe_radio(world, rows, at.radio)
    if net.stations_at:
        describe_stations(world, rows, at.stations)
