"""How the user's physics acts on a slot. Where `effects` is None, these functions compile to nothing."""

import math
from typing import Any

from uavsense_env.compiler.fastmath import clamp, greater
from uavsense_env.compiler.jit import inline
from uavsense_env.kernel.energy import energy_j
from uavsense_env.kernel.motion import in_airspace
from uavsense_env.kernel.state import EffectArrays, PerUav, World


@inline
def forget_effects(effects: EffectArrays | None) -> None:
    """Clear the effects that an episode's first observation could show."""
    if effects is not None:
        effects.power_db[:] = 0
        effects.noise_db[:] = 0
        effects.memory[:] = 0


@inline
def lose_uavs(world: World, problem: Any, effects: EffectArrays | None) -> None:
    """Land the lost UAVs for good, as the slot begins."""
    if effects is not None:
        for i in range(len(world.uavs)):
            if effects.lost[i] and world.uavs[i].active:
                problem.lose(world, i)
                world.uavs[i].lost, world.uavs[i].active, world.uavs[i].backlog_mbit = True, False, 0.0


@inline
def propose_with_drift(world: World, effects: EffectArrays) -> float:
    """Replace each velocity in `world.moves` by the place where it leads, and return the longest drift."""
    net, moves, longest_m2 = world.net, world.moves, 0.0
    for i in range(len(world.uavs)):
        vx, vy, vz = (
            clamp(moves[0, i], -1.0, 1.0),
            clamp(moves[1, i], -1.0, 1.0),
            clamp(moves[2, i], -1.0, 1.0),
        )
        top = effects.speed[i]
        scale = net.step_m * top / math.sqrt(greater(vx * vx + vy * vy + vz * vz, greater(top * top, 1e-300)))
        free = world.uavs[i].active & (not world.uavs[i].sensed)
        dx, dy, dz = free * effects.drift_m[i, 0], free * effects.drift_m[i, 1], free * effects.drift_m[i, 2]
        end = world.x[i] + vx * scale + dx, world.y[i] + vy * scale + dy, world.z[i] + vz * scale + dz
        moves[0, i], moves[1, i], moves[2, i] = in_airspace(net, end)
        longest_m2 = greater(longest_m2, dx * dx + dy * dy + dz * dz)
    return math.sqrt(longest_m2)


@inline
def move_with_drift(world: World, effects: EffectArrays, airborne: PerUav) -> None:
    """Make the moves. Energy follows the speed through the air, so a UAV that hovers flies against the wind."""
    for i in range(len(world.uavs)):
        x, y, z, drift = world.moves[0, i], world.moves[1, i], world.moves[2, i], effects.drift_m[i]
        dx, dy, dz = x - world.x[i] - drift[0], y - world.y[i] - drift[1], z - world.z[i] - drift[2]
        world.energy_j[i] += airborne[i] * energy_j(world.net, dx, dy, dz)
        world.x[i], world.y[i], world.z[i] = x, y, z


@inline
def boosted_db(effects: EffectArrays | None, i: int, s: int, gain_db: float) -> float:
    """Adjust the gain from UAV i to station s for the UAV's extra power and the station's extra noise."""
    if effects is not None:
        return gain_db + (effects.power_db[i] - effects.noise_db[s])
    return gain_db
