"""One slot: sense, fly, send. Flying and sending are the same in every problem.

A problem is a module, such as `completion`, which is passed in as an argument. numba compiles it into the caller, so
the choice costs nothing in a step. It has the records `UAV` and `TASK`, and these functions:

- `begin(world)` starts an episode.
- `sense(world, action)` decides who senses what, and returns whether any UAV did.
- `lose(world, i)` is called just before UAV i is lost.
- `settle(world)` applies any effect of the slot's uploads, and sets each UAV's `active` and the episode's end flags.
- `reward(world, spent_j)` scores the slot.
- `goal_of(world, i)` says where over the ground UAV i is bound.
"""

from typing import Any

import numpy as np

from uavsense_env.compiler.fastmath import clamp, lesser
from uavsense_env.compiler.jit import Record, inline, inline_loop, kernel
from uavsense_env.kernel.airspace import hold_back
from uavsense_env.kernel.cells import associate, link_db, share_subcarriers
from uavsense_env.kernel.channel import capacities_mbit, mean_losses_db, rate_mbit
from uavsense_env.kernel.effects import (
    boosted_db,
    forget_effects,
    lose_uavs,
    move_with_drift,
    propose_with_drift,
)
from uavsense_env.kernel.energy import energy_j
from uavsense_env.kernel.fading import faded_losses_db
from uavsense_env.kernel.generate import draw_mission, redraw_blocked
from uavsense_env.kernel.motion import moved
from uavsense_env.kernel.ranking import entry, sort, uav_of
from uavsense_env.kernel.rng import derived_seed
from uavsense_env.kernel.separation import note_who_is_alone
from uavsense_env.kernel.state import (
    BID,
    CARRIED_MBIT,
    GAIN_DB,
    NONE,
    STATION,
    VX,
    VY,
    VZ,
    EffectArrays,
    PerUav,
    Switch,
    World,
)

ONE_BIT_MBIT = 1e-6


@kernel
def begin_episode(world: World, problem: Any, with_rules: Switch) -> None:
    """Start a world's next episode: on a new random mission, or on its fixed one again."""
    net, episode, start = world.net, world.episode, world.mission.start
    later = episode.episodes > 0
    episode.seed = derived_seed(episode.first_seed, episode.episodes) if later else episode.first_seed
    episode.episodes += 1
    episode.slot = episode.held = 0
    episode.terminated = episode.truncated = episode.failed = False
    if episode.is_random:
        draw_mission(net, episode.seed, episode.data_mbit, world.mission, world.scratch)
        if with_rules is not None:
            redraw_blocked(net, world.maps, episode.seed, world.mission)
    for i in range(len(world.uavs)):
        uav, world.energy_j[i] = world.uavs[i], 0.0
        world.x[i], world.y[i], world.z[i] = start[i, 0], start[i, 1], start[i, 2]
        uav.backlog_mbit, uav.sent_mbit, uav.sensed, uav.subcarrier = 0.0, 0.0, False, NONE
        uav.lost = False
        if with_rules is not None:
            world.holds[0, i] = world.holds[1, i] = 0.0
    forget_effects(world.effects)
    _after_moving(world, with_rules)
    typical_mbit = rate_mbit(net, net.half_area_m / 2, net.half_area_m / 2, net.max_altitude_m)
    episode.typical_mbit = max(net.typical_mbit or typical_mbit, net.peak_mbit / 100)
    problem.begin(world)


@inline
def play_slot(world: World, problem: Any, action: np.ndarray) -> bool:
    """Advance one world by one slot, and return whether any UAV sensed. `action` has a row for each UAV."""
    episode = world.episode
    episode.slot += 1
    lose_uavs(world, problem, world.effects)
    sensed = problem.sense(world, action)
    _fly(world, action, world.with_rules, world.effects)
    _send(world, action, world.with_rules)
    problem.settle(world)
    episode.truncated = not episode.terminated and episode.slot >= episode.max_slots
    # Gymnasium's TimeLimit truncates even a last slot.
    episode.truncated |= episode.slot == episode.step_limit
    return sensed


@inline
def _fly(world: World, action: np.ndarray, with_rules: Switch, effects: EffectArrays | None) -> None:
    """Move the UAVs. One that sensed hovers, and one that has finished has landed."""
    to_x, to_y, to_z, airborne = world.moves[0], world.moves[1], world.moves[2], world.spare[0]
    for i in range(len(world.uavs)):
        uav = world.uavs[i]
        free, airborne[i] = np.float32(uav.active & (not uav.sensed)), uav.active
        to_x[i], to_y[i], to_z[i] = free * action[i, VX], free * action[i, VY], free * action[i, VZ]
    drift_m = 0.0
    if effects is None:
        _propose(world.net, world.x, world.y, world.z, to_x, to_y, to_z)
    else:
        drift_m = propose_with_drift(world, effects)
    if with_rules is not None:
        world.episode.held = hold_back(world, drift_m)
    if effects is None:
        _move(world.net, world.x, world.y, world.z, world.moves, airborne, world.energy_j)
    else:
        move_with_drift(world, effects, airborne)
    _after_moving(world, with_rules)


@inline_loop
def _propose(net: Record, x: PerUav, y: PerUav, z: PerUav, to_x: PerUav, to_y: PerUav, to_z: PerUav) -> None:
    """Replace each velocity in the last three arrays by the place where it leads."""
    for i in range(len(x)):
        vx, vy, vz = clamp(to_x[i], -1.0, 1.0), clamp(to_y[i], -1.0, 1.0), clamp(to_z[i], -1.0, 1.0)
        to_x[i], to_y[i], to_z[i] = moved(net, x[i], y[i], z[i], vx, vy, vz)


@inline_loop
def _move(
    net: Record, x: PerUav, y: PerUav, z: PerUav, to: np.ndarray, airborne: PerUav, used_j: PerUav
) -> None:
    for i in range(len(x)):
        used_j[i] += airborne[i] * energy_j(net, to[0, i] - x[i], to[1, i] - y[i], to[2, i] - z[i])
        x[i], y[i], z[i] = to[0, i], to[1, i], to[2, i]


@inline
def _after_moving(world: World, with_rules: Switch) -> None:
    """Update all that follows from the UAVs' positions."""
    if with_rules is not None:
        note_who_is_alone(world)
        if world.net.has_radio:
            associate(world)
    find_rates(world, world.episode.slot, world.rate_mbit)


@inline
def find_rates(world: World, slot: int, out: PerUav) -> None:
    """Find what a subcarrier would carry in a slot from where each UAV is now, with no interference."""
    if not _find_own_losses(world, slot, out, world.with_rules):
        _find_losses(world, slot, out, world.with_fading)
        for i in range(len(world.uavs)):
            out[i] = -boosted_db(world.effects, i, 0, -out[i])
    capacities_mbit(world.net, out)


@inline
def _find_own_losses(world: World, slot: int, out: PerUav, with_rules: Switch) -> bool:
    """If the world has a radio of its own, find each UAV's loss to its station. Return whether it has one."""
    if with_rules is not None:  # noqa: SIM102 (see `Switch`)
        if world.net.has_radio:
            for i in range(len(world.uavs)):
                out[i] = -link_db(world, slot, i, int(world.links[STATION, i]), world.links[GAIN_DB, i])
            for i in range(len(world.uavs), len(world.x)):
                out[i] = 0
            return True
    return False


@inline
def _find_losses(world: World, slot: int, out: PerUav, with_fading: Switch) -> None:
    """Find each UAV's loss to the paper's one BS."""
    if with_fading is not None:  # noqa: SIM102 (see `Switch`)
        if world.net.fading:
            faded_losses_db(world.net, world.episode.seed, slot, world.x, world.y, world.z, out)
            return
    mean_losses_db(world.net, world.x, world.y, world.z, out)


@inline
def _send(world: World, action: np.ndarray, with_rules: Switch) -> None:
    """Give the subcarriers to the highest bidders that have a backlog, and let them upload."""
    m, bidders, count = len(world.uavs), world.scratch, 0
    for i in range(m):
        uav, bid = world.uavs[i], np.float64(clamp(action[i, BID], np.float32(-1), np.float32(1)))
        bidders[count] = entry(bid, i)
        count += (uav.backlog_mbit > 0) & (bid > -1)
        uav.subcarrier, uav.sent_mbit = NONE, 0.0
    ranked = world.scratch[m : m + count]
    sort(bidders[:count], ranked, world.scratch[2 * m :])
    if with_rules is not None:  # noqa: SIM102 (see `Switch`)
        if world.net.n_stations > 1:
            senders = world.scratch[:m]
            for i in senders[: share_subcarriers(world, ranked, senders)]:
                _upload(world.uavs[i], world.links[CARRIED_MBIT, i])
            return
    for subcarrier in range(lesser(count, world.net.subcarriers)):
        i = uav_of(ranked[subcarrier])
        world.uavs[i].subcarrier = subcarrier
        _upload(world.uavs[i], world.rate_mbit[i])


@inline
def _upload(uav: Record, rate_mbit: float) -> None:
    left_mbit = backlog_after(uav.backlog_mbit, rate_mbit)
    uav.sent_mbit, uav.backlog_mbit = uav.backlog_mbit - left_mbit, left_mbit


@inline
def backlog_after(backlog_mbit: float, rate_mbit: float) -> float:
    """Find what is left after a slot on a subcarrier. Less than one bit counts as delivered."""
    left = backlog_mbit - rate_mbit
    return left if left >= ONE_BIT_MBIT else 0.0
