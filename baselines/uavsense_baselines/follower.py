"""Turns a plan into actions. Each UAV keeps its own place in the plan, so one delay holds up no one else."""

import math
from abc import ABC, abstractmethod

import numpy as np

from uavsense_baselines.geometry import Point, distance_m, mast, nearest_within, place, position
from uavsense_baselines.navigation import Autopilot
from uavsense_baselines.navigation.drift import DriftCorrector
from uavsense_baselines.navigation.peaks import nearest_peak
from uavsense_baselines.navigation.reckoning import correct_position
from uavsense_baselines.plan import Plan
from uavsense_baselines.plan_checks import NEAR_STEPS, checked, checked_ranks
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.errors import InputError
from uavsense_env.kernel.motion import moved
from uavsense_env.kernel.sensing import evidence
from uavsense_env.kernel.state import ACTION_WIDTH, BID, SENSE, VX, VY, VZ
from uavsense_env.model.mission import Mission, MissionArrays
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.model.packing import constants
from uavsense_env.rules.columns import COUNT, LENGTH_STEPS
from uavsense_env.spaces.rows import StandardReader, rows, without_extra

# What the follower remembers of one UAV.
PILOT = np.dtype(
    [
        *((axis, np.float64) for axis in "xyz"),  # by dead reckoning, as the observation is only float32
        *((axis, np.float64) for axis in ("vx", "vy", "vz")),  # its last action
        ("drifts", np.bool_),
        ("gust_m", np.float64),  # how far a gust may have blown it from where it was sent
        ("row", np.int64),  # the row of the plan that it is to fly next
        ("rows", np.int64),  # how many rows it has work in
        ("visit", np.int64),  # its next visit to be sensed
        ("asked_for", np.float32),  # the `task_id` that its last action asked to sense, or 0
        ("refused", np.bool_),  # A request was refused, so the planned sensing location is too far away.
        ("late", np.bool_),  # The planned slot of its next sensing has passed.
    ],
    align=True,
)
# A UAV that others keep from its planned place senses within this many separations, if it loses this little evidence.
_NEAR_SEPARATIONS, _SMALL_LOSS = 3.0, 0.03
_BID_PER_RANK = 2.0**-16  # Ranked bids stay near 1, so a planned link outbids a UAV that is overdue.
_RATE_WORTH_SLOTS = 6.0  # Under fading, being able to send a peak slot of data now adds this much urgency.


class Follower:
    """Flies a plan, and finishes in the plan's time or sooner if the plan keeps the rules.

    A UAV whose upload ends late waits at its sensing location, or under interference heads for a station. One that is
    refused moves nearer to the task. Subcarriers that the plan leaves idle go to whoever has a backlog, unless it is a
    `RankedPlan`. Under fading, they all go by urgency and by the slot's rates, and a UAV whose upload ends early cuts
    its detour short. Outside the paper's world, the plan's positions become the autopilot's goals.

    Args:
        mission: The one that is flown.
        plan: A plan for it.

    Raises:
        InputError: The plan does not fit the mission.
    """

    def __init__(self, mission: Mission, plan: Plan) -> None:
        check_objective("Follower", COMPLETION, mission)
        self._net, self._mission = constants(mission.network), mission.arrays()
        self._plan = checked(plan, self._net, self._mission)
        self._pilots = np.zeros(mission.n_uavs, PILOT)
        self._pilots["x"], self._pilots["y"], self._pilots["z"] = self._mission.start.T
        self._pilots["visit"] = self._mission.first_visit[:-1]
        busy = self._plan.sensing | self._plan.sending
        self._pilots["rows"] = (busy * np.arange(1, len(busy) + 1)[:, None]).max(axis=0)
        self._autopilot = Autopilot.if_needed(mission, self._cruising_step_m(mission))
        self._drift = self._autopilot.drift if self._autopilot else DriftCorrector(mission)
        self._ranks = checked_ranks(plan)
        if mission.network.return_home:
            self._pilots["rows"] = len(busy)

    def _cruising_step_m(self, mission: Mission) -> float:
        """Find the plan's top speed. It may be slow to save the battery, so a UAV that falls behind keeps to it."""
        if not mission.network.battery_wh:
            return math.inf
        places = np.concatenate([self._mission.start[None], self._plan.positions])
        longest_m = np.linalg.norm(np.diff(places, axis=0), axis=-1).max()
        return longest_m if longest_m > 0.1 * self._net["step_m"] else math.inf

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Fly the next slot.

        Args:
            observation: The environment's.

        Returns:
            The flat action.

        Raises:
            InputError: The observation is of another fleet.
        """
        fleet = rows(without_extra(observation, len(self._pilots)))
        if fleet.shape != self._pilots.shape:
            raise InputError(f"the plan is for {len(self._pilots)} UAVs, and the observation is not")
        action = np.empty((len(fleet), ACTION_WIDTH), np.float32)
        self._pilots["drifts"], self._pilots["gust_m"] = self._drift.drifts_m.any(axis=1), self._drift.gusts_m
        if autopilot := self._autopilot:
            autopilot.observe(observation)
            goals, planned = autopilot.positions(), np.empty(len(fleet), bool)
            given = self._net, self._mission, self._plan, self._ranks, autopilot.peaks
            _set_goals(*given, self._pilots, fleet, action, goals, planned)
            return autopilot.steer(goals, action, planned)
        follow(self._net, self._mission, self._plan, self._pilots, fleet, action)
        return self._drift.correct(fleet.view(np.float32), action.ravel())


class Planner(StandardReader, ABC):
    """A policy that plans in `reset` and then follows its plan. A subclass need only define `plan`."""

    _follower: Follower | None = None

    @abstractmethod
    def plan(self, mission: Mission) -> Plan:
        """Decide the whole flight.

        Args:
            mission: The one to plan.

        Returns:
            Its plan.
        """

    def reset(self, mission: Mission) -> None:
        """Plan an episode.

        Args:
            mission: The one that is about to be flown.
        """
        self._begin(mission)
        self._follower = Follower(mission, self.plan(mission))

    def _begin(self, mission: Mission | None) -> None:
        if mission is None:
            raise InputError(
                f"{type(self).__name__} plans from the whole mission, so it cannot be decentralised"
            )
        super()._begin(mission)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Fly the next slot of the plan.

        Args:
            observation: The environment's.

        Returns:
            The flat action.

        Raises:
            InputError: `reset` has not been called.
        """
        if self._follower is None:
            raise InputError("call reset(mission) before act")
        return self._follower.act(self._standard(observation))


@kernel
def follow(
    net: Record, mission: MissionArrays, plan: Plan, pilots: np.ndarray, fleet: np.ndarray, action: np.ndarray
) -> None:
    """Fill one slot's `action`, (M, ACTION_WIDTH). `fleet` is the observation's rows."""
    for i in range(len(pilots)):
        pilot, seen = pilots[i], fleet[i]
        _note_last_action(net, pilot, seen)
        has_task = pilot.visit < mission.first_visit[i + 1]
        if net.fading and has_task and seen.backlog == 0:
            while not plan.sensing[pilot.row, i]:
                pilot.row += 1
        t = pilot.row
        on_plan = t < pilot.rows
        target = mast(net)
        if on_plan:
            target = plan.positions[t, i, 0], plan.positions[t, i, 1], plan.positions[t, i, 2]
        overdue = not on_plan
        if on_plan and plan.sensing[t, i]:
            j = mission.visit_task[pilot.visit]
            target = _approach(net, pilot, seen, target, (mission.task_xy[j, 0], mission.task_xy[j, 1], 0.0))
            overdue = seen.backlog > 0
        elif on_plan:
            pilot.row += 1
        if pilot.drifts and has_task and pilot.row < pilot.rows and plan.sensing[pilot.row, i]:
            # Gusts leave its team-mates short of their places, so it may have to come nearer than planned.
            j = mission.visit_task[pilot.visit]
            reach_m = max(seen.task_reach[0] * LENGTH_STEPS * net.step_m - _near_m(net, pilot), 0.0)
            task = mission.task_xy[j, 0], mission.task_xy[j, 1], 0.0
            target = nearest_within(target, task, reach_m, net.min_altitude_m)
        action[i, SENSE] = 1.0 if pilot.asked_for else -1.0
        action[i, BID] = _bid(net, seen, pilot.rows - t, overdue or plan.sending[t, i])
        _head_for(net, pilot, target)
        action[i, VX], action[i, VY], action[i, VZ] = pilot.vx, pilot.vy, pilot.vz


@kernel
def _set_goals(
    net: Record,
    mission: MissionArrays,
    plan: Plan,
    ranks: np.ndarray,
    peaks: np.ndarray,
    pilots: np.ndarray,
    fleet: np.ndarray,
    action: np.ndarray,
    points: np.ndarray,
    planned: np.ndarray,
) -> None:
    """Like `follow`, but it leaves the flying to the autopilot. It replaces each position in `points` by a goal.

    A UAV is `planned` unless its upload should have ended by now.
    """
    for i in range(len(pilots)):
        pilot, seen, here = pilots[i], fleet[i], (points[i, 0], points[i, 1], points[i, 2])
        visit = mission.first_visit[i + 1] - round(seen.tasks_left * COUNT)
        # Whatever the observation says, the index stays in range and advances by one at most.
        visit = min(max(visit, pilot.visit), pilot.visit + 1, mission.first_visit[i + 1])
        if visit > pilot.visit:
            while not plan.sensing[pilot.row, i]:  # The autopilot made it sense early.
                pilot.row += 1
            pilot.row, pilot.visit, pilot.refused, pilot.late = pilot.row + 1, visit, False, False
        t, goal, senses = pilot.row, nearest_peak(net, peaks[i], here), False
        overdue, sends = t >= pilot.rows, t < pilot.rows and plan.sending[t, i]
        if t < pilot.rows or net.return_home:
            row = min(t, len(plan.positions) - 1)
            goal = plan.positions[row, i, 0], plan.positions[row, i, 1], plan.positions[row, i, 2]
        if t < pilot.rows and plan.sensing[t, i]:
            j = mission.visit_task[visit]
            goal, senses = _close_in(
                net, pilot, seen, here, goal, (mission.task_xy[j, 0], mission.task_xy[j, 1], 0.0)
            )
            overdue = seen.backlog > 0
            if overdue and net.interference:  # Far from a station, interference could stall its upload.
                goal = nearest_peak(net, peaks[i], here)
        elif t < pilot.rows:
            pilot.row += 1
        place(pilot, here)
        points[i, 0], points[i, 1], points[i, 2] = goal
        action[i, SENSE], action[i, BID] = senses, _bid(net, seen, pilot.rows - t, overdue or sends)
        planned[i] = not overdue
        if len(ranks) and not overdue:
            action[i, BID] = 1 - ranks[t, i] * _BID_PER_RANK if sends else -1.0


@inline
def _near_m(net: Record, pilot: Record) -> float:
    return NEAR_STEPS * min(net.step_m, net.diagonal_m) + pilot.gust_m


@inline
def _close_in(
    net: Record, pilot: Record, seen: Record, here: Point, planned: Point, task: Point
) -> tuple[Point, bool]:
    """Return a goal, and whether to sense. The planned place may be taken or blocked, so one as good will do."""
    near_m = _near_m(net, pilot)
    range_m, planned_m = distance_m(here, task), distance_m(planned, task)
    nearby = distance_m(here, planned) <= _NEAR_SEPARATIONS * net.separation_m + near_m
    loss = evidence(net.decay_per_m, planned_m) - evidence(net.decay_per_m, range_m)
    good = (range_m <= planned_m + near_m and (nearby or pilot.late)) or (nearby and loss < _SMALL_LOSS)
    stopped = pilot.late and distance_m(here, position(pilot)) <= near_m
    pilot.refused |= seen.backlog == 0 and ((good and not seen.can_sense) or (stopped and not good))
    pilot.late = True
    return (task[0], task[1], net.min_altitude_m) if pilot.refused else planned, good


@inline
def _note_last_action(net: Record, pilot: Record, seen: Record) -> None:
    """Work out what the last action did."""
    if pilot.asked_for and seen.task_id[0] != pilot.asked_for:
        pilot.row, pilot.visit, pilot.refused = pilot.row + 1, pilot.visit + 1, False
    else:
        pilot.refused |= pilot.asked_for > 0
        pilot.x, pilot.y, pilot.z = moved(net, pilot.x, pilot.y, pilot.z, pilot.vx, pilot.vy, pilot.vz)
    pilot.asked_for = 0
    correct_position(net, pilot, seen, (0.0, 0.0, 0.0))


@inline
def _approach(net: Record, pilot: Record, seen: Record, planned: Point, task: Point) -> Point:
    """Ask to sense once the UAV is ready, and return where to fly if it does not sense."""
    here, near_m = position(pilot), _near_m(net, pilot)
    arrived = pilot.refused or distance_m(here, planned) <= near_m
    if pilot.drifts:  # It may never be exactly at its place, so any other will do that is nearly as good.
        range_m, planned_m = distance_m(here, task), distance_m(planned, task)
        loss = evidence(net.decay_per_m, planned_m) - evidence(net.decay_per_m, range_m)
        is_last = seen.can_sense > 0 and seen.task_mates[0] == 0
        arrived |= range_m <= planned_m + near_m or loss < _SMALL_LOSS or is_last
    if seen.backlog > 0 or not arrived:
        return planned
    pilot.asked_for = seen.task_id[0]
    reach_m = min(seen.task_reach[0] * LENGTH_STEPS * net.step_m, distance_m(here, task))
    return nearest_within(here, task, max(reach_m - near_m, 0.0), net.min_altitude_m)


@inline
def _bid(net: Record, seen: Record, rows_left: int, due: bool) -> float:
    """Choose a bid, which is above 0 for a UAV that is `due` to send, and higher the more of its plan is left."""
    urgency = 1.0 + rows_left
    if net.fading:
        urgency += _RATE_WORTH_SLOTS * (min(seen.rate, seen.backlog) if seen.backlog else seen.rate)
    return (0.0 if due or net.fading else -1.0) + math.log1p(urgency) / 16


@inline
def _head_for(net: Record, pilot: Record, target: Point) -> None:
    dx, dy, dz = target[0] - pilot.x, target[1] - pilot.y, target[2] - pilot.z
    scale = 1 / max(distance_m(target, position(pilot)), net.step_m)
    if target[2] <= net.min_altitude_m:
        dz *= 1 + 1e-6  # It aims a little low, so that the floor stops it exactly.
    pilot.vx, pilot.vy = np.float32(dx * scale), np.float32(dy * scale)
    pilot.vz = np.float32(max(dz * scale, -1.0))
