"""From each UAV's goal to an action that keeps the rules of flight."""

import math
from typing import Self

import numpy as np

from uavsense_baselines.geometry import distance_m, place, position, towards
from uavsense_baselines.navigation.avoidance import UAV, aside, end_of, head_for, keep_clear, wish_of
from uavsense_baselines.navigation.paths import above_roof, next_point, roadmap
from uavsense_baselines.navigation.peaks import nearest_peak, peak_at, peaks_of, quickest_peak, slots_by_peak
from uavsense_baselines.navigation.reckoning import correct_position, observed_at
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.errors import InputError
from uavsense_env.kernel.detours import Roadmap
from uavsense_env.kernel.radio import link_mbit, serving, station_at
from uavsense_env.kernel.separation import comes_within
from uavsense_env.kernel.state import SENSE, VX, VY, VZ, MissionArrays, Point
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants, packed_maps
from uavsense_env.rules.columns import COUNT
from uavsense_env.spaces.rows import rows, without_extra

SLOW_UPLOAD_SLOTS = 30  # an upload that would take longer is carried to a peak, if that halves its time
_TRAPPED_SLOTS = 12
_PATIENCE_SLOTS = 2  # a UAV that gets nowhere for this long gains the right of way


def needs_autopilot(network: Network) -> bool:
    """Tell whether a policy that was made for the paper's world could get stuck in another.

    Args:
        network: The other world's.

    Returns:
        True if it has a radio map, stations, an antenna pattern, or any rule of flight but a battery.
    """
    return bool(set(network.flight_rules) - {"battery_wh"} or network.has_radio)


class Autopilot:
    """Flies each UAV towards its goal, round obstacles and clear of the others, and home once its work is done.

    Make one for each episode. In each slot, call `observe` and then `steer`.

    Args:
        mission: The one that is flown.
        step_m: Fly no further than this in a slot, except to avoid another UAV. That saves energy.

    Attributes:
        uavs: A record for each UAV, whose `x`, `y` and `z` are its position in metres.
    """

    def __init__(self, mission: Mission, step_m: float = math.inf) -> None:
        self._net, self._mission = constants(mission.network), mission.arrays()
        self._cruising = self._net.copy()
        self._cruising["step_m"] = min(step_m, self._net["step_m"])
        self._roads, self._peaks = roadmap(mission.network), peaks_of(mission.network)
        self._maps, self._stations = packed_maps(mission.network), mission.network.station_points
        self.uavs: np.ndarray = np.zeros(mission.n_uavs, UAV)
        self.uavs["end_x"], self.uavs["end_y"], self.uavs["end_z"] = self._mission.start.T
        self._slot = 0
        self._fleet: np.ndarray = np.empty(0)

    @classmethod
    def if_needed(cls, mission: Mission | None, step_m: float = math.inf) -> Self | None:
        """Make an autopilot, unless the mission is in the paper's world.

        Args:
            mission: The one that is flown, or None if that is not known.
            step_m: As for the class.

        Returns:
            The autopilot, or None if `needs_autopilot` is false.
        """
        is_needed = isinstance(mission, Mission) and needs_autopilot(mission.network)
        return cls(mission, step_m) if mission and is_needed else None

    def observe(self, observation: np.ndarray) -> np.ndarray:
        """Begin a slot.

        Args:
            observation: The environment's, with any further columns or none.

        Returns:
            Its standard columns, as `rows` gives them.

        Raises:
            InputError: It is not an observation of this mission.
        """
        fleet = rows(without_extra(observation, len(self.uavs)))
        if fleet.shape != self.uavs.shape:
            raise InputError(f"the mission has {len(self.uavs)} UAVs, and the observation does not")
        self._slot, self._fleet = self._slot + 1, fleet
        _update(self._net, self._maps, self.uavs, fleet)
        left = self.uavs["tasks_left"]
        if ((left < 0) | (left > np.diff(self._mission.first_visit))).any():  # compiled code indexes by it
            raise InputError("observation: it is not of the mission that the policy was reset with")
        return fleet

    def positions(self) -> np.ndarray:
        """Tell where the UAVs are.

        Returns:
            (M, 3), in metres from the middle of the area.
        """
        return np.column_stack([self.uavs[axis] for axis in "xyz"])

    def next_tasks(self) -> np.ndarray:
        """Give each UAV the obvious goal.

        Returns:
            (M, 3): the point at the lowest altitude over its next task, or a peak of the radio if it has none.
        """
        goals = np.empty((len(self.uavs), 3))
        _fill_next_tasks(self._net, self._mission, self._peaks, self.uavs, goals)
        return goals

    def correct(self, observation: np.ndarray, action: np.ndarray) -> np.ndarray:
        """`observe` and `steer`, for a policy that knows nothing of the rules. Its own moves are the goals.

        Those could lead nowhere among obstacles or at an antenna, where a UAV with no backlog heads for its task.

        Args:
            observation: As for `observe`.
            action: What the policy chose.

        Returns:
            The flat action for the slot.
        """
        fleet = self.observe(observation)
        goals = self.positions() + np.reshape(action, (len(fleet), -1))[:, VX : VZ + 1] * self._net["step_m"]
        from_antenna_m = np.linalg.norm(goals[:, None] - self._stations, axis=-1).min(axis=1)
        blocked = (from_antenna_m < self._net["separation_m"]) | (len(self._roads.heights) > 0)
        goals = np.where((blocked & (fleet["backlog"] == 0))[:, None], self.next_tasks(), goals)
        return self.steer(goals, action)

    def steer(self, goals: np.ndarray, action: np.ndarray, planned: np.ndarray | None = None) -> np.ndarray:
        """Choose the slot's moves.

        Args:
            goals: (M, 3) points in metres, near or far. One that cannot be reached stands for the next task.
            action: The policy's own. Its bids are kept, and so are its requests to sense that could be granted.
                A UAV that is stuck senses from where it is, if it may.
            planned: (M,) bool: the UAVs whose goals come from a plan that allows for the radio. Any other whose
                upload is very slow, as in a dead zone, first carries it to a peak of the radio.

        Returns:
            The flat action, of which the environment holds back no move.
        """
        net, uavs, fleet = self._net, self.uavs, self._fleet
        action = np.array(action, np.float32).reshape(len(uavs), -1)
        uavs["sensing"] = ((action[:, SENSE] > 0) | (uavs["stalled"] > _PATIENCE_SLOTS)) & (
            fleet["can_sense"] > 0
        )
        goals = np.array(goals, float, order="C").reshape(len(uavs), 3)
        planned = np.zeros(len(uavs), bool) if planned is None else np.asarray(planned, bool)
        _leave_dead_zones(net, self._maps, self._peaks, uavs, fleet, planned, goals)
        _wish(self._cruising, self._roads, self._maps, self._mission, uavs, fleet, goals)
        order = np.lexsort([-fleet["work_left"], uavs["rank"], uavs["rank"] == 0])
        keep_clear(net, self._maps, uavs, order, self._slot, np.empty_like(order))
        _note_stalls(uavs, fleet, self._slot)
        action[:, VX], action[:, VY], action[:, VZ] = uavs["vx"], uavs["vy"], uavs["vz"]
        action[:, SENSE] = np.where(uavs["sensing"], 1, -1)
        return action.ravel()


@kernel
def _update(net: Record, maps: np.ndarray, uavs: np.ndarray, fleet: np.ndarray) -> None:
    for i in range(len(uavs)):
        uav, seen = uavs[i], fleet[i]
        place(uav, end_of(uav))
        correct_position(net, uav, seen, _origin_of(net, maps, seen, position(uav)))
        tasks_left = round(seen.tasks_left * COUNT)
        if tasks_left != uav.tasks_left:
            uav.rank = uav.stalled = 0
        uav.tasks_left, uav.airborne = tasks_left, seen.active > 0


@inline
def _origin_of(net: Record, maps: np.ndarray, seen: Record, here: Point) -> Point:
    """The station from which a row measures its position: the one that puts it nearest to where it should be."""
    origin = station_at(net, maps, 0)
    for s in range(1, net.n_stations):
        station = station_at(net, maps, s)
        if distance_m(observed_at(net, seen, station), here) < distance_m(
            observed_at(net, seen, origin), here
        ):
            origin = station
    return origin


@inline
def _next_task(net: Record, mission: MissionArrays, i: int, tasks_left: int) -> Point:
    j = mission.visit_task[mission.first_visit[i + 1] - tasks_left]
    return mission.task_xy[j, 0], mission.task_xy[j, 1], net.min_altitude_m


@kernel
def _fill_next_tasks(
    net: Record, mission: MissionArrays, peaks: np.ndarray, uavs: np.ndarray, goals: np.ndarray
) -> None:
    for i in range(len(uavs)):
        if uavs[i].tasks_left:
            goals[i, 0], goals[i, 1], goals[i, 2] = _next_task(net, mission, i, uavs[i].tasks_left)
        else:
            goals[i, 0], goals[i, 1], goals[i, 2] = nearest_peak(net, peaks, position(uavs[i]))


@kernel
def _leave_dead_zones(
    net: Record,
    maps: np.ndarray,
    peaks: np.ndarray,
    uavs: np.ndarray,
    fleet: np.ndarray,
    planned: np.ndarray,
    goals: np.ndarray,
) -> None:
    """A stranded UAV heads for a peak until its upload ends. If it turned back sooner, it might never finish."""
    for i in range(len(uavs)):
        uav, backlog_mbit = uavs[i], fleet[i].backlog * net.peak_mbit
        uav.stranded &= backlog_mbit > 0
        if backlog_mbit > 0 and not planned[i]:
            k = quickest_peak(net, peaks, position(uav), backlog_mbit)
            slots = backlog_mbit / link_mbit(net, serving(net, maps, uav.x, uav.y, uav.z)[1], 0.0)
            by_peak = slots_by_peak(net, peaks, k, position(uav), backlog_mbit)
            uav.stranded |= slots > max(SLOW_UPLOAD_SLOTS, 2 * by_peak)
            if uav.stranded:
                goals[i, 0], goals[i, 1], goals[i, 2] = peak_at(peaks, k)


@kernel
def _towards(net: Record, roads: Roadmap, maps: np.ndarray, here: Point, goal: Point) -> tuple[Point, bool]:
    """The next point on the way to a goal or to the nearest allowed place, and whether there is such a way."""
    least_m, antennas = net.separation_m, range(net.n_stations if net.separation_m > 0 else 0)
    for s in antennas:
        if distance_m(goal, station_at(net, maps, s)) < least_m:
            goal = towards(station_at(net, maps, s), here, 1.01 * least_m)
    goal = above_roof(net, roads.heights, goal)
    ahead = next_point(net, roads, here, goal)
    for s in antennas:
        antenna = station_at(net, maps, s)
        if distance_m(here, antenna) < 1.5 * least_m and comes_within(here, ahead, antenna, antenna, least_m):
            return _round_antenna(net, antenna, here, goal), True
    return ahead, ahead != here or distance_m(here, goal) < 1e-3


@inline
def _round_antenna(net: Record, antenna: Point, here: Point, goal: Point) -> Point:
    """A level move along the tangent, on the goal's side."""
    x, y = here[0] - antenna[0], here[1] - antenna[1]
    side = x * (goal[1] - antenna[1]) - y * (goal[0] - antenna[0])
    angle, length_m = math.atan2(y, x) + math.copysign(math.pi / 2, side), min(net.step_m, net.separation_m)
    return here[0] + length_m * math.cos(angle), here[1] + length_m * math.sin(angle), here[2]


@inline
def _unless_trapped(net: Record, uav: Record, goal: Point, i: int) -> Point:
    """A UAV that has long been short of its goal in one spot tries another direction for a few slots, now and then."""
    here = position(uav)
    anchor = (uav.anchor_x, uav.anchor_y, uav.anchor_z)
    room_m = 4 * net.separation_m
    if distance_m(here, anchor) > room_m or distance_m(here, goal) < 1e-2:
        uav.anchor_x, uav.anchor_y, uav.anchor_z = here
        uav.trapped = 0
    uav.trapped += 1
    spell = _TRAPPED_SLOTS + int(room_m / min(net.step_m, net.climb_m))
    tries, slot = divmod(uav.trapped, spell)
    return aside(anchor, i + tries, tries, 0.75 * room_m) if tries and slot < spell // 2 else goal


@kernel
def _wish(
    net: Record,
    roads: Roadmap,
    maps: np.ndarray,
    mission: MissionArrays,
    uavs: np.ndarray,
    fleet: np.ndarray,
    goals: np.ndarray,
) -> None:
    for i in range(len(uavs)):
        uav, seen = uavs[i], fleet[i]
        wish = here = position(uav)
        if uav.airborne and not uav.sensing:
            goal = goals[i, 0], goals[i, 1], goals[i, 2]
            fallback = mission.start[i, 0], mission.start[i, 1], mission.start[i, 2]
            if uav.tasks_left:
                fallback = _next_task(net, mission, i, uav.tasks_left)
            elif seen.backlog == 0:
                goal = fallback
            if seen.backlog == 0 and net.separation_m > 0:
                goal = _unless_trapped(net, uav, goal, i)
            wish, found = _towards(net, roads, maps, here, goal)
            if not found:
                wish = _towards(net, roads, maps, here, fallback)[0]
        uav.wish_x, uav.wish_y, uav.wish_z = wish
        head_for(net, uav, here)


@kernel
def _note_stalls(uavs: np.ndarray, fleet: np.ndarray, slot: int) -> None:
    """A UAV with a backlog gets on with its work wherever it is, so it seldom needs the right of way."""
    for i in range(len(uavs)):
        uav = uavs[i]
        short_m = distance_m(end_of(uav), wish_of(uav))
        wanted_m = distance_m(position(uav), wish_of(uav))
        stalled = short_m > max(0.5 * wanted_m, 1e-3) and (fleet[i].backlog == 0 or uav.stranded)
        uav.stalled = uav.stalled + 1 if stalled else 0
        if uav.stalled >= _PATIENCE_SLOTS and not uav.rank:
            uav.rank = slot * len(uavs) + i
