"""The start of an episode."""

import math

import numpy as np

from uavsense_env.compiler.jit import inline, kernel
from uavsense_env.kernel.channel import rate_mbit
from uavsense_env.kernel.detours import DIRECT
from uavsense_env.kernel.generate import draw_mission, redraw_blocked
from uavsense_env.kernel.rng import derived_seed
from uavsense_env.kernel.slot import task_at, update_rates
from uavsense_env.kernel.state import BLOCKED, CORNER, HELD, NONE, World
from uavsense_env.limits import MAX_SLOTS

_SLOT_LIMIT_MARGIN = 2.0
_POOR_SHARE = (
    0.2  # of the typical rate under `has_radio`, in place of the worst, which may be next to nothing
)
_DETOUR = 2.0  # how much longer a leg may be for going round obstacles


@kernel
def begin_episode(world: World) -> None:
    """Start a world's next episode: on a new random mission, or on its fixed one again."""
    net, episode, mission = world.net, world.episode, world.mission
    later = episode.episodes > 0
    episode.seed = derived_seed(episode.first_seed, episode.episodes) if later else episode.first_seed
    episode.episodes += 1
    episode.slot = 0
    episode.terminated = episode.truncated = episode.failed = False
    episode.held = 0
    if episode.uavs_per_task:
        draw_mission(net, episode.seed, episode.data_mbit, mission, world.scratch)
        _redraw_blocked(world, world.maps)
    for task in world.tasks:
        task.evidence, task.waiting = 0.0, 0
    for j in mission.visit_task:
        world.tasks[j].waiting += 1
    for i in range(len(world.uavs)):
        _place(world, i)
    _forget_moves(world, world.maps)
    update_rates(world, world.maps)
    typical_mbit = rate_mbit(net, net.half_area_m / 2, net.half_area_m / 2, net.max_altitude_m)
    episode.typical_mbit = max(net.typical_mbit or typical_mbit, net.peak_mbit / 100)
    episode.max_slots = episode.slot_limit or _default_max_slots(world)


@inline
def _redraw_blocked(world: World, maps: np.ndarray | None) -> None:
    if maps is not None:
        redraw_blocked(world.net, maps, world.episode.seed, world.mission)


@inline
def _forget_moves(world: World, maps: np.ndarray | None) -> None:
    if maps is not None:
        for i in range(len(world.uavs)):
            world.links[HELD, i] = world.links[BLOCKED, i] = 0.0
            world.links[CORNER, i] = DIRECT


@inline
def _place(world: World, i: int) -> None:
    uav, mission = world.uavs[i], world.mission
    world.x[i], world.y[i], world.z[i] = mission.start[i, 0], mission.start[i, 1], mission.start[i, 2]
    uav.next_visit = mission.first_visit[i]
    uav.tasks_left = mission.first_visit[i + 1] - mission.first_visit[i]
    uav.backlog_mbit, uav.unsensed_mbit, uav.sensed, uav.subcarrier = 0.0, 0.0, False, NONE
    uav.sent_mbit, uav.next_task = 0.0, task_at(uav, mission.visit_task)
    uav.active, uav.away, world.energy_j[i] = uav.tasks_left > 0, False, 0.0
    for visit in range(mission.first_visit[i], mission.first_visit[i + 1]):
        uav.unsensed_mbit += mission.data_mbit[mission.visit_task[visit]]


@inline
def _default_max_slots(world: World) -> int:
    """Twice what the mission would take if every leg crossed the airspace and every upload had its worst rate.

    A UAV waits only while all K subcarriers are busy, so it waits at most the fleet's sending time over K.
    """
    net, corner_m = world.net, world.net.half_area_m
    worst_mbit = min(
        rate_mbit(net, corner_m, corner_m, net.min_altitude_m),
        rate_mbit(net, corner_m, corner_m, net.max_altitude_m),
    )
    if net.has_radio:
        worst_mbit = world.episode.typical_mbit * _POOR_SHARE
    climb_slots = 2 * (net.max_altitude_m - net.min_altitude_m) / net.climb_m
    leg_slots = net.diagonal_m / net.step_m * (_DETOUR if net.heights_at else 1.0) + climb_slots + 2
    fleet_slots, longest_slots = 0.0, 0.0
    for uav in world.uavs:
        sending_slots = uav.unsensed_mbit / worst_mbit + uav.tasks_left
        fleet_slots += sending_slots
        longest_slots = max(longest_slots, sending_slots + (uav.tasks_left + net.return_home) * leg_slots)
    return math.ceil(min(_SLOT_LIMIT_MARGIN * (fleet_slots / net.subcarriers + longest_slots), MAX_SLOTS))
