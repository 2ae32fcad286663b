"""The verifier's own copy of the paper's problem (12): lists of tasks, groups that sense them, and the finish."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uavsense_env.verifier.constraints import TOLERANCE, FlightReferee, Violation

if TYPE_CHECKING:
    from uavsense_env.model.mission import Mission

HOME_M = 1.0


class Referee(FlightReferee):
    """Follows a flight of the paper's problem."""

    def __init__(self, mission: Mission, fading_seed: int | None) -> None:
        self.to_sense = [list(reversed(uav.tasks)) for uav in mission.uavs]
        self.waiting = [len(group) for group in mission.groups()]
        self.evidence = [0.0] * len(mission.tasks)
        super().__init__(mission, fading_seed)

    def take_reading(self, i: int) -> Violation | None:
        if not self.to_sense[i]:
            return self.broken("sensed-without-task", i, "has already sensed its whole list")
        j = self.to_sense[i].pop()
        task = self.mission.tasks[j]
        distance = math.dist(self.positions[i], (task.x, task.y, 0))
        self.evidence[j] -= math.log(1 - math.exp(-self.net.sensing_decay_per_m * distance))
        self.waiting[j] -= 1
        self.backlog_mbit[i] = task.data_mbit
        if not self.waiting[j] and self.evidence[j] < -math.log(1 - self.net.sensing_threshold) - TOLERANCE:
            chance = 1 - math.exp(-self.evidence[j])
            detail = f"task {j} succeeds with probability {chance:.9g}, below {self.net.sensing_threshold}"
            return self.broken("sensed-from-too-far", i, detail)
        return None

    def lose(self, i: int) -> None:
        if not self.failure and (self.to_sense[i] or self.backlog_mbit[i]):
            undone = (
                f"before it sensed task {self.to_sense[i][-1]}"
                if self.to_sense[i]
                else "during its last upload"
            )
            self.failure = self.broken("uav-lost", i, f"was lost {undone}")

    def is_active(self, i: int) -> bool:
        away = self.net.return_home and math.dist(self.positions[i], self.mission.uavs[i].start) > HOME_M
        return bool(self.to_sense[i] or self.backlog_mbit[i] or away)

    def finish(self, completion_time: int | None) -> Violation | None:
        for i, (tasks, backlog) in enumerate(zip(self.to_sense, self.backlog_mbit)):
            if backlog > 0:
                return self.broken("upload-unfinished", i, f"the flight ends with {backlog:.6g} Mbit to send")
            if tasks:
                return self.broken("task-not-sensed", i, f"the flight ends before it senses task {tasks[-1]}")
        for i in self.airborne:
            away_m = math.dist(self.positions[i], self.mission.uavs[i].start)
            return self.broken("not-home", i, f"the flight ends {away_m:.6g} m from its start")
        if completion_time != self.last_landing:
            event = "the last UAV is home" if self.net.return_home else "the last upload ends"
            detail = f"completion_time is {completion_time}, but {event} in slot {self.last_landing}"
            return self.broken("wrong-completion-time", None, detail)
        return None
