"""A mixed fleet: every second UAV is a small one, with 60% of the top speed and a quarter of the power.

uavsense evaluate --physics examples/physics/mixed_fleet.py:mixed --columns examples/physics/mixed_fleet.py:is_small
"""

import numpy as np

from uavsense_env import Effects


def is_small(world):
    """A column, (B, M, 1), which lets an agent learn which kind each UAV is."""
    return np.indices(world.active.shape)[1, ..., None] % 2


def mixed(world, action):
    small = is_small(world)[..., 0]
    return Effects(speed=np.where(small, 0.6, 1.0), power_db=np.where(small, -6.0, 0.0))
