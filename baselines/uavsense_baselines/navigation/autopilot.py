"""From each UAV's goal to an action that keeps the rules of flight."""

import math
from typing import Self

import numpy as np

from uavsense_baselines.geometry import distance_m, place, position
from uavsense_baselines.navigation.avoidance import UAV, end_of, head_for, keep_clear, wish_of
from uavsense_baselines.navigation.drift import DriftCorrector
from uavsense_baselines.navigation.paths import roadmap, step_towards
from uavsense_baselines.navigation.peaks import (
    RATE,
    nearest_peak,
    peak_at,
    peaks_in_reach,
    quickest_peak,
    slots_by_peak,
)
from uavsense_baselines.navigation.reckoning import correct_position, origin_of
from uavsense_baselines.navigation.right_of_way import RightOfWay
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.errors import InputError
from uavsense_env.kernel.detours import Roadmap
from uavsense_env.kernel.radio import link_mbit, serving
from uavsense_env.kernel.state import BID, SENSE, VX, VY, VZ, MissionArrays, Point
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import Network
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.model.packing import constants, packed_maps
from uavsense_env.rules.columns import COUNT
from uavsense_env.spaces.rows import rows, without_extra

SLOW_UPLOAD_SLOTS = 30  # An upload that would take longer is carried to a peak, if that halves its time.
# A stranded UAV with this share of its peak's rate bids after all others.
_FAINT_SHARE, _LAST_BID = 0.01, -0.999
_PATIENCE = 2  # A UAV is stuck once it has been held up this often without coming any nearer.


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
        peaks: (M, n, 4): the places with the best radio that each UAV can reach, and their rates.
        drift: Its estimate of each UAV's drift, which `steer` takes off the moves.
    """

    _objective = COMPLETION

    def __init__(self, mission: Mission, step_m: float = math.inf) -> None:
        check_objective(type(self).__name__, self._objective, mission)
        self._net, self._mission = constants(mission.network), mission.arrays()
        self._cruising = self._net.copy()
        self._cruising["step_m"] = min(step_m, self._net["step_m"])
        self._roads, self._has_radio = roadmap(mission.network), mission.network.has_radio
        self.peaks = peaks_in_reach(mission.network, self._mission.start)
        self._maps, self._stations = packed_maps(mission.network), mission.network.station_points
        self.uavs: np.ndarray = np.zeros(mission.n_uavs, UAV)
        self.uavs["end_x"], self.uavs["end_y"], self.uavs["end_z"] = self._mission.start.T
        self.uavs["nearest_m"], self._slot = math.inf, 0
        self.drift = DriftCorrector(mission)
        apart = mission.network.separation_m > 0
        self._right_of_way = RightOfWay(self._cruising, self._roads, self._maps) if apart else None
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
        _fill_next_tasks(self._net, self._mission, self.peaks, self.uavs, goals)
        return goals

    def correct(
        self, observation: np.ndarray, action: np.ndarray, to_bs: np.ndarray | None = None
    ) -> np.ndarray:
        """`observe` and `steer`, for a policy that knows nothing of the rules. Its own moves are the goals.

        Among obstacles or at an antenna those moves could lead nowhere, so there a UAV with no backlog heads for its
        task instead.

        Args:
            observation: As for `observe`.
            action: What the policy chose.
            to_bs: (M,) bool: the UAVs that it sends to the BS to upload. With a radio other than the paper's, that
                may be the worst place to send from, so they head for a peak instead.

        Returns:
            The flat action for the slot.
        """
        fleet = self.observe(observation)
        goals = self.positions() + np.reshape(action, (len(fleet), -1))[:, VX : VZ + 1] * self._net["step_m"]
        if to_bs is not None and self._has_radio:
            for i in np.flatnonzero(to_bs & (fleet["backlog"] > 0)):
                goals[i] = nearest_peak(self._net, self.peaks[i], tuple(self.positions()[i]))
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
        stuck = uavs["stalled"] >= _PATIENCE
        uavs["sensing"] = ((action[:, SENSE] > 0) | (uavs["stalled"] > _PATIENCE)) & (fleet["can_sense"] > 0)
        goals, targets = np.array(goals, float, order="C").reshape(len(uavs), 3), np.empty((len(uavs), 3))
        planned = np.zeros(len(uavs), bool) if planned is None else np.asarray(planned, bool)
        _set_targets(net, self._maps, self._mission, self.peaks, uavs, fleet, planned, targets)
        _wish(self._cruising, self._roads, self._maps, uavs, fleet, goals, targets)
        turn = np.zeros(len(uavs))
        if self._right_of_way and (stuck.any() or self._right_of_way.is_busy):
            self._give_way(self._right_of_way, {i: targets[i] for i in np.flatnonzero(stuck).tolist()}, turn)
        keep_clear(net, self._maps, uavs, np.lexsort([-fleet["work_left"], turn]), self._slot)
        _note_stalls(net, uavs, fleet, targets)
        action[:, VX], action[:, VY], action[:, VZ] = uavs["vx"], uavs["vy"], uavs["vz"]
        np.minimum(action[:, BID], _LAST_BID, out=action[:, BID], where=uavs["faint"])
        action[:, SENSE] = np.where(uavs["sensing"], 1, -1)
        return self.drift.correct(fleet.view(np.float32), action.ravel())

    def _give_way(self, right_of_way: RightOfWay, targets: dict[int, np.ndarray], turn: np.ndarray) -> None:
        """Make the UAVs that have a reserved way follow it. They move first, and a leader after those who yield."""
        uavs = self.uavs
        wishes = np.column_stack([uavs[f"wish_{axis}"] for axis in "xyz"])
        ways = right_of_way.reserve(
            self.positions(), wishes, targets, np.flatnonzero(uavs["airborne"]), self._slot
        )
        for k, (i, way) in enumerate(ways.items()):
            if not uavs[i]["sensing"]:
                (uavs[i]["wish_x"], uavs[i]["wish_y"], uavs[i]["wish_z"]), turn[i] = way[1], -1 - k


@kernel
def _update(net: Record, maps: np.ndarray, uavs: np.ndarray, fleet: np.ndarray) -> None:
    for i in range(len(uavs)):
        uav, seen = uavs[i], fleet[i]
        place(uav, end_of(uav))
        correct_position(net, uav, seen, origin_of(net, maps, seen, position(uav)))
        tasks_left = round(seen.tasks_left * COUNT)
        if tasks_left != uav.tasks_left:
            uav.nearest_m, uav.stalled = math.inf, 0
        uav.tasks_left, uav.airborne = tasks_left, seen.active > 0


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
            goals[i, 0], goals[i, 1], goals[i, 2] = nearest_peak(net, peaks[i], position(uavs[i]))


@kernel
def _set_targets(
    net: Record,
    maps: np.ndarray,
    mission: MissionArrays,
    peaks: np.ndarray,
    uavs: np.ndarray,
    fleet: np.ndarray,
    planned: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Find where each UAV must get to: a peak if it is stranded, or else its next task, or else its home.

    A stranded UAV heads for a peak until its upload ends. If it turned back sooner, it might never finish.
    """
    for i in range(len(uavs)):
        uav, backlog_mbit = uavs[i], fleet[i].backlog * net.peak_mbit
        target, was_stranded = (mission.start[i, 0], mission.start[i, 1], mission.start[i, 2]), uav.stranded
        if uav.tasks_left:
            target = _next_task(net, mission, i, uav.tasks_left)
        uav.stranded, uav.faint = uav.stranded and backlog_mbit > 0, False
        if backlog_mbit > 0 and not planned[i]:
            k = quickest_peak(net, peaks[i], position(uav), backlog_mbit)
            slots = backlog_mbit / link_mbit(net, serving(net, maps, uav.x, uav.y, uav.z)[1], 0.0)
            by_peak = slots_by_peak(net, peaks[i], k, position(uav), backlog_mbit)
            uav.stranded |= slots > max(SLOW_UPLOAD_SLOTS, 2 * by_peak)
            uav.faint = uav.stranded and backlog_mbit / slots < _FAINT_SHARE * peaks[i, k, RATE]
            target = peak_at(peaks[i], k) if uav.stranded else target
        if uav.stranded != was_stranded or not uav.airborne:
            uav.nearest_m, uav.stalled = math.inf, 0
        targets[i, 0], targets[i, 1], targets[i, 2] = target


@kernel
def _wish(
    net: Record,
    roads: Roadmap,
    maps: np.ndarray,
    uavs: np.ndarray,
    fleet: np.ndarray,
    goals: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Find each UAV's next point on the way to its goal, or to its target if it must or if there is no such way."""
    for i in range(len(uavs)):
        uav, target = uavs[i], (targets[i, 0], targets[i, 1], targets[i, 2])
        wish = here = position(uav)
        if uav.airborne and not uav.sensing:
            must = uav.stranded or (uav.tasks_left == 0 and fleet[i].backlog == 0)
            wish, found = step_towards(
                net, roads, maps, here, target if must else (goals[i, 0], goals[i, 1], goals[i, 2])
            )
            if not found:
                wish = step_towards(net, roads, maps, here, target)[0]
        uav.wish_x, uav.wish_y, uav.wish_z = wish
        head_for(net, uav, here)


@kernel
def _note_stalls(net: Record, uavs: np.ndarray, fleet: np.ndarray, targets: np.ndarray) -> None:
    """Count how often each UAV is held up. One that can upload where it is loses no time, and does not count."""
    for i in range(len(uavs)):
        uav, wish = uavs[i], wish_of(uavs[i])
        held_up = distance_m(end_of(uav), wish) > max(0.5 * distance_m(position(uav), wish), 1e-3)
        left_m = distance_m(end_of(uav), (targets[i, 0], targets[i, 1], targets[i, 2]))
        if uav.stalled < _PATIENCE and not held_up and left_m < uav.nearest_m:
            uav.nearest_m, uav.stalled = left_m, 0
        uav.stalled += held_up and (fleet[i].backlog == 0 or uav.stranded)
