"""Age of information: UAVs sense whichever task is nearest, and the fleet is to keep every task fresh.

`slot` says which functions a problem has, and docs/aoi.md has the rules.
"""

import math
from typing import Any

import numpy as np

from uavsense_env.compiler.fastmath import clamp, exp, greater, lesser
from uavsense_env.compiler.jit import inline, inline_loop, kernel
from uavsense_env.kernel.airspace import has_run_flat
from uavsense_env.kernel.nearest import find_nearest, sort_tasks
from uavsense_env.kernel.rng import READINGS, draw, uniform
from uavsense_env.kernel.state import NONE, SENSE, UAV_FIELDS, PerUav, World

UAV = np.dtype(
    [
        *UAV_FIELDS,
        ("nearest_task", np.int16),
        ("success", np.float64),  # the probability that a reading of that task would be valid
        # These three describe its last reading. The outcome is not kept, but drawn when the upload ends.
        ("reading_task", np.int16),
        ("reading_slot", np.int32),
        ("reading_success", np.float64),
        ("last_x", np.float64),  # before the last slot
        ("last_y", np.float64),
    ],
    align=True,
)
TASK = np.dtype(
    [
        ("own_weight", np.float64),  # the mission's
        ("weight", np.float64),  # in the last slot
        ("fresh_slot", np.int64),  # the slot of its latest valid reading that has been delivered, or 0
    ]
)


@inline
def begin(world: World) -> None:
    episode = world.episode
    sort_tasks(world)
    for task in world.tasks:
        task.weight, task.fresh_slot = task.own_weight, 0
    for i in range(len(world.uavs)):
        uav = world.uavs[i]
        uav.active, uav.last_x, uav.last_y = True, world.x[i], world.y[i]
        uav.reading_task, uav.reading_slot, uav.reading_success = NONE, 0, 0.0
    _note_nearest(world)
    episode.age, episode.age_sum, episode.peak_age, episode.potential = 1.0, 0.0, 1, 0.0
    episode.max_slots = lesser(episode.slot_limit or episode.horizon_slots, episode.horizon_slots)


@inline
def _note_nearest(world: World) -> None:
    """Find each UAV's nearest task, and the chance of a valid reading."""
    task, values = world.spare[0][: len(world.x)], world.spare[1][: len(world.x)]
    find_nearest(world, task, values)
    _to_success(world.net.decay_per_m, world.z, values)
    for i in range(len(world.uavs)):
        world.uavs[i].nearest_task, world.uavs[i].success = int(task[i]), values[i]


@inline_loop
def _to_success(decay_per_m: float, z: PerUav, values: PerUav) -> None:
    """Replace each squared distance over the ground by exp(-λd). As a loop of its own, this vectorises."""
    for i in range(len(z)):
        values[i] = exp(-decay_per_m * math.sqrt(values[i] + z[i] * z[i]))


@inline
def sense(world: World, action: np.ndarray) -> bool:
    """Let each UAV that asks, and has no backlog, take a reading of its nearest task."""
    any_sensed = False
    for i in range(len(world.uavs)):
        uav = world.uavs[i]
        uav.last_x, uav.last_y = world.x[i], world.y[i]
        uav.sensed = (action[i, SENSE] > 0) & uav.active & (uav.backlog_mbit == 0)
        if uav.sensed:
            j, any_sensed = uav.nearest_task, True
            uav.reading_task, uav.reading_slot, uav.backlog_mbit = (
                j,
                world.episode.slot,
                world.mission.data_mbit[j],
            )
            uav.reading_success = uav.success
    return any_sensed


@kernel
def is_valid(seed: int, slot: int, uav: int, success: float) -> bool:
    """Draw the outcome of a reading. Every policy meets the same draws."""
    return uniform(draw(draw(seed, READINGS), slot), uav) < success


@inline
def lose(world: World, i: int) -> None:
    """The episode goes on without the UAV."""


@inline
def settle(world: World) -> None:
    """Apply the readings that were delivered, lose the UAVs that have run flat, and score the slot."""
    episode = world.episode
    for i in range(len(world.uavs)):
        uav = world.uavs[i]
        delivered = (uav.sent_mbit > 0) & (uav.backlog_mbit == 0)
        if delivered and is_valid(episode.seed, uav.reading_slot, i, uav.reading_success):
            task = world.tasks[uav.reading_task]
            task.fresh_slot = greater(task.fresh_slot, np.int64(uav.reading_slot))
        if has_run_flat(world, i):
            uav.lost, uav.active, uav.backlog_mbit = True, False, 0.0
    _note_nearest(world)
    _reweigh(world, world.effects)
    total, weights, stalest = 0.0, 0.0, episode.slot
    for task in world.tasks:
        total, weights = total + task.weight * (episode.slot + 1 - task.fresh_slot), weights + task.weight
        stalest = lesser(stalest, task.fresh_slot)
    episode.age = total / weights
    episode.age_sum += episode.age
    episode.peak_age = max(episode.peak_age, episode.slot + 1 - stalest)


@inline
def _reweigh(world: World, effects: Any) -> None:
    if effects is not None:
        for j in range(len(world.tasks)):
            world.tasks[j].weight = effects.weight[j] if effects.weight[j] >= 0 else world.tasks[j].own_weight


@inline
def reward(world: World, spent_j: float) -> float:
    """A slot earns its share of the mean age, negated."""
    return -spent_j / 1000 if world.episode.pays_energy else -world.episode.age / world.episode.max_slots


@inline
def goal_of(world: World, i: int) -> tuple[float, float]:
    """The world does not know where a UAV is bound, so this repeats its last move."""
    uav, half_m = world.uavs[i], world.net.half_area_m
    return clamp(2 * world.x[i] - uav.last_x, -half_m, half_m), clamp(
        2 * world.y[i] - uav.last_y, -half_m, half_m
    )
