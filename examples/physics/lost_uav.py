"""UAVs that fail in flight. A mission fails with a UAV that has work left, so the quicker policy loses fewer.

uavsense evaluate --scenario small --physics examples/physics/lost_uav.py:failures
"""

from uavsense_env import Effects

CHANCE = 0.002  # for each UAV, in each slot


def failures(world, action):
    unlucky = world.random_uniform(world.active.shape[1]) < CHANCE
    return Effects(lost=unlucky & world.active)
