"""Estimates how far something, such as wind, moves each UAV off its course in a slot, and steers against it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from uavsense_baselines.geometry import Point, distance_m, place, position
from uavsense_baselines.navigation.reckoning import observed_at, origin_of, rounding_m
from uavsense_env.compiler.fastmath import clamp
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.state import VX, VY, VZ
from uavsense_env.model.mission import Mission
from uavsense_env.model.packing import constants, packed_maps
from uavsense_env.rules.columns import LENGTH_STEPS
from uavsense_env.spaces.observation import ROW, ROW_WIDTH

# A UAV could not make headway against more drift than this, so a larger jump is taken as a one-off.
_MOST_STEPS = 0.9
# A UAV that aims within this many gusts of the point above its next task also aims that much lower.
_ALLOWED_GUSTS = 2.0

# This holds a UAV's last position with its rounding error, the move that it then asked for, and its drift, in metres.
_UAV = np.dtype(
    [*((name, "f8") for name in ("x", "y", "z", "error_m", "gust_m")), ("move", "f8", 3), ("drift", "f8", 3)]
)


_IS_ON = ContextVar("corrects_drift", default=True)


@contextmanager
def ignoring_drift() -> Iterator[None]:
    """Make the shipped policies that are reset in this block take no account of drift in that episode.

    Use it for a teacher whose actions are not the ones flown, as it would take the difference for wind.

    Returns:
        A context manager.

    Example:
        with ignoring_drift():
            teacher.reset(mission)
    """
    token = _IS_ON.set(False)
    try:
        yield
    finally:
        _IS_ON.reset(token)


class DriftCorrector:
    """Follows one episode. While every UAV goes where it is sent, it changes no action."""

    def __init__(self, mission: Mission) -> None:
        self._net, self._maps = constants(mission.network), packed_maps(mission.network)
        self._uavs, self._started, self._is_on = np.zeros(mission.n_uavs, _UAV), False, _IS_ON.get()
        self._uavs["x"], self._uavs["y"], self._uavs["z"] = mission.arrays().start.T

    @property
    def drifts_m(self) -> np.ndarray:
        """(M, 3): how far each UAV drifts in a slot."""
        return self._uavs["drift"]

    @property
    def gusts_m(self) -> np.ndarray:
        """By how much each UAV's drift last changed. It cannot hope to reach a place more exactly than that."""
        return self._uavs["gust_m"]

    def correct(self, standard: np.ndarray, action: np.ndarray) -> np.ndarray:
        """Take each UAV's drift off its velocity, in place. Call this once in each slot.

        Args:
            standard: The slot's observation, with only the standard columns. A batch is left alone.
            action: The flat float32 action that the policy would give in still air.

        Returns:
            The action.
        """
        if self._is_on and np.shape(standard) == (len(self._uavs) * ROW_WIDTH,):
            fleet = np.ascontiguousarray(standard, np.float32).view(ROW)
            _correct(self._net, self._maps, self._uavs, fleet, action.reshape(len(fleet), -1), self._started)
            self._started = True
        return action


@kernel
def _correct(
    net: Record, maps: np.ndarray, uavs: np.ndarray, fleet: np.ndarray, action: np.ndarray, started: bool
) -> None:
    for i in range(len(uavs)):
        uav, seen, out = uavs[i], fleet[i], action[i]
        expected = uav.x + uav.move[0], uav.y + uav.move[1], uav.z + uav.move[2]
        origin = origin_of(net, maps, seen, expected)
        here, error_m = observed_at(net, seen, origin), rounding_m(net, seen, origin) + 1e-6 * net.step_m
        if started:
            _estimate(net, uav, here, error_m + uav.error_m)
        place(uav, here)
        uav.error_m = error_m
        velocity = _as_flown((np.float64(out[VX]), np.float64(out[VY]), np.float64(out[VZ])))
        if uav.drift[0] or uav.drift[1] or uav.drift[2]:
            velocity = _with_room(seen, _ALLOWED_GUSTS * uav.gust_m / net.step_m, velocity)
            velocity = out[VX], out[VY], out[VZ] = _against(net, uav.drift, velocity)
        for axis in range(3):
            uav.move[axis] = velocity[axis] * net.step_m


@inline
def _as_flown(velocity: Point) -> Point:
    vx, vy, vz = clamp(velocity[0], -1.0, 1.0), clamp(velocity[1], -1.0, 1.0), clamp(velocity[2], -1.0, 1.0)
    length = max(math.sqrt(vx * vx + vy * vy + vz * vz), 1.0)
    return vx / length, vy / length, vz / length


@inline
def _estimate(net: Record, uav: Record, here: Point, error_m: float) -> None:
    """Take the drift as the last move's error, along each axis on which no limit cut that move short."""
    before, half_m = position(uav), net.half_area_m
    # A UAV that has not moved was sensing, held back or hovering. That says nothing new about the drift.
    has_moved = here != before
    low = -half_m, -half_m, max(net.min_altitude_m, uav.z - net.climb_m)
    high = half_m, half_m, min(net.max_altitude_m, uav.z + net.climb_m)
    last = uav.drift[0], uav.drift[1], uav.drift[2]
    for axis in range(3):
        off_m = here[axis] - before[axis] - uav.move[axis]
        # At a limit, the error only bounds the drift. An estimate beyond that would pin the UAV there for ever.
        if here[axis] <= low[axis] + error_m:
            uav.drift[axis] = min(uav.drift[axis], max(off_m, 0.0))
        elif here[axis] >= high[axis] - error_m:
            uav.drift[axis] = max(uav.drift[axis], min(off_m, 0.0))
        elif has_moved:
            uav.drift[axis] = off_m if abs(off_m) > error_m else 0.0
    if distance_m((uav.drift[0], uav.drift[1], uav.drift[2]), (0.0, 0.0, 0.0)) > _MOST_STEPS * net.step_m:
        uav.drift[0] = uav.drift[1] = uav.drift[2] = 0.0
    if has_moved:
        uav.gust_m = distance_m((uav.drift[0], uav.drift[1], uav.drift[2]), last)


@inline
def _with_room(seen: Record, room: float, velocity: Point) -> Point:
    """Aim lower above a task, with any spare speed. From the top of its reach, the least gust blows a UAV out of it."""
    vx, vy, vz = velocity
    off = math.hypot(seen.task_dx[0] * LENGTH_STEPS - vx, seen.task_dy[0] * LENGTH_STEPS - vy)
    if not seen.task_id[0] or off > room:
        return velocity
    return vx, vy, max(vz - room, -math.sqrt(max(1 - vx * vx - vy * vy, 0.0)))


@inline
def _against(net: Record, drift_m: np.ndarray, velocity: Point) -> Point:
    """Find the velocity through the air that keeps to a track. Against the wind, the UAV may get less far along it."""
    vx, vy, vz = velocity
    dx, dy, dz = drift_m[0] / net.step_m, drift_m[1] / net.step_m, drift_m[2] / net.step_m
    # The share s is the greater root of |s · velocity - drift| = 1.
    squared, along = max(vx * vx + vy * vy + vz * vz, 1e-30), vx * dx + vy * dy + vz * dz
    root = math.sqrt(along * along + squared * (1 - dx * dx - dy * dy - dz * dz))
    share = min((along + root) / squared, 1.0)
    return share * vx - dx, share * vy - dy, share * vz - dz
