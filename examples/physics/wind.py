"""A wind of 5 m/s towards the east, with gusts of 1 m/s. Slots last a second, so these are also metres in a slot.

uavsense evaluate --scenario small --physics examples/physics/wind.py:gusts
"""

import numpy as np

from uavsense_env import Effects

WIND_M = np.array([5.0, 0.0, 0.0])
GUST_M = np.array([1.0, 1.0, 0.0])  # the standard deviation along each axis


def gusts(world, action):
    """The whole fleet meets the same gust."""
    return Effects(drift_m=WIND_M + GUST_M * world.random_normal((1, 3)))


def eddies(world, action):
    """Each UAV meets a gust of its own."""
    return Effects(drift_m=WIND_M + GUST_M * world.random_normal((world.active.shape[1], 3)))
