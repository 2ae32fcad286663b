"""A jammer that wanders over the ground, and raises the noise at the stations near it. The memory is its x and y.

uavsense evaluate --physics examples/physics/jammer.py:jammer --memory 2
"""

import numpy as np

from uavsense_env import Effects

FIELD_M, STEP_M = 250.0, 30.0
RANGE_M = 500.0  # At this distance, the jammer is as loud as the noise.


def jammer(world, action):
    start = FIELD_M * (2 * world.random_uniform(2) - 1)
    moved = (world.memory + STEP_M * world.random_normal(2)).clip(-FIELD_M, FIELD_M)
    xy = np.where(world.slot[:, None] == 0, start, moved)
    ground_m = np.linalg.norm(world.station_m[..., :2] - xy[:, None], axis=-1)
    distance_m = np.hypot(ground_m, world.station_m[..., 2]).clip(min=1)
    return Effects(noise_db=10 * np.log10(1 + (RANGE_M / distance_m) ** 3), memory=xy)
