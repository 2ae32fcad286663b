"""A mission: one network, its tasks, and each UAV's start and list."""

import math
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from uavsense_env import feasibility
from uavsense_env.limits import MAX_TASKS, MAX_UAVS
from uavsense_env.network import Network
from uavsense_env.schema import Document, Model, Point, Real, Whole

MIN_DATA_MBIT = 1e-5
MAX_DATA_MBIT = 1e12


class Task(Model):
    """A place on the ground, in metres from the BS, and the data that each sensing of it yields."""

    x: Real
    y: Real
    data_mbit: Real = Field(default=20.0, ge=MIN_DATA_MBIT, le=MAX_DATA_MBIT)
    name: str | None = Field(default=None, max_length=1000)


class Uav(Model):
    """Where a UAV starts, and the tasks that it must sense, in order."""

    start: Point
    tasks: tuple[Whole, ...] = Field(max_length=MAX_TASKS)


class BaseStation(Model):
    """Where on Earth (WGS 84, degrees) the BS stands. With it, x points east and y north."""

    latitude: Real = Field(ge=-90, le=90)
    longitude: Real = Field(ge=-180, le=180)


class MissionArrays(NamedTuple):
    """A mission for compiled code. A visit is one entry of one UAV's list."""

    task_xy: np.ndarray  # (N, 2) float64
    data_mbit: np.ndarray  # (N,) float64
    start: np.ndarray  # (M, 3) float64
    first_visit: np.ndarray  # (M + 1,) int64: UAV i's visits are first_visit[i] to first_visit[i + 1] - 1
    visit_task: np.ndarray  # (V,) int64


class Mission(Document):
    """One instance of the problem. A `Mission` that exists is valid and feasible."""

    FORMAT: ClassVar[str] = "uavsense-mission"

    network: Network = Network()
    base_station: BaseStation | None = None
    tasks: tuple[Task, ...] = Field(min_length=1, max_length=MAX_TASKS)
    uavs: tuple[Uav, ...] = Field(min_length=1, max_length=MAX_UAVS)

    @property
    def n_uavs(self) -> int:
        return len(self.uavs)

    @property
    def n_tasks(self) -> int:
        return len(self.tasks)

    def groups(self) -> list[list[int]]:
        """For each task, the UAVs that list it."""
        groups: list[list[int]] = [[] for _ in self.tasks]
        for i, uav in enumerate(self.uavs):
            for j in uav.tasks:
                groups[j].append(i)
        return groups

    def with_network(self, **changes: Any) -> Self:
        """The same tasks and UAVs under other network parameters."""
        return self.replace(network=self.network.replace(**changes))

    def arrays(self) -> MissionArrays:
        return MissionArrays(
            task_xy=np.array([(task.x, task.y) for task in self.tasks]),
            data_mbit=np.array([task.data_mbit for task in self.tasks]),
            start=np.array([uav.start for uav in self.uavs]),
            first_visit=np.cumsum([0, *(len(uav.tasks) for uav in self.uavs)], dtype=np.int64),
            visit_task=np.array([j for uav in self.uavs for j in uav.tasks], dtype=np.int64),
        )

    @classmethod
    def from_arrays(cls, network: Network, arrays: MissionArrays) -> Self:
        visits, first = arrays.visit_task.tolist(), arrays.first_visit.tolist()
        places = zip(arrays.task_xy.tolist(), arrays.data_mbit.tolist())
        starts = enumerate(arrays.start.tolist())
        tasks = [{"x": x, "y": y, "data_mbit": size} for (x, y), size in places]
        uavs = [{"start": start, "tasks": visits[first[i] : first[i + 1]]} for i, start in starts]
        return cls.parse({"network": network, "tasks": tasks, "uavs": uavs})

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_places()
        self._check_lists()
        self._check_feasible()
        return self

    def _check_places(self) -> None:
        net, half = self.network, self.network.area_m / 2
        outside = f"is outside the airspace, where |x| and |y| are at most area_m / 2 = {half:g}"
        for j, task in enumerate(self.tasks):
            if abs(task.x) > half or abs(task.y) > half:
                raise ValueError(f"tasks[{j}]: ({task.x}, {task.y}) {outside}")
        for i, uav in enumerate(self.uavs):
            x, y, z = uav.start
            if abs(x) > half or abs(y) > half:
                raise ValueError(f"uavs[{i}].start: ({x}, {y}) {outside}")
            if not net.min_altitude_m <= z <= net.max_altitude_m:
                raise ValueError(
                    f"uavs[{i}].start: altitude {z} is not between min_altitude_m, {net.min_altitude_m:g}, "
                    f"and max_altitude_m, {net.max_altitude_m:g}"
                )

    def _check_lists(self) -> None:
        visits = sum(len(uav.tasks) for uav in self.uavs)
        feasibility.check_visits("uavs", visits)
        if visits == 0:
            raise ValueError("uavs: no UAV has a task")
        n_tasks = self.n_tasks
        for i, uav in enumerate(self.uavs):
            seen = set()
            for j in uav.tasks:
                if not 0 <= j < n_tasks:
                    raise ValueError(f"uavs[{i}].tasks: there is no task {j}; they are 0 to {n_tasks - 1}")
                if j in seen:
                    raise ValueError(f"uavs[{i}].tasks: task {j} is listed twice")
                seen.add(j)

    def _check_feasible(self) -> None:
        net, tasks, uavs = self.network, self.tasks, self.uavs
        for j, (task, group) in enumerate(zip(tasks, self.groups())):
            field = f"tasks[{j}] (task {j if task.name is None else repr(task.name)})"
            feasibility.check_group(net, field, len(group))
            if group:
                nearest_m = min([math.dist(uavs[i].start, (task.x, task.y, 0)) for i in group])
                feasibility.check_flight(net, field, nearest_m, len(group))
        owed_mbit = [sum([tasks[j].data_mbit for j in uav.tasks]) for uav in uavs]
        feasibility.check_uploads(net, sum(len(uav.tasks) for uav in uavs), sum(owed_mbit), max(owed_mbit))
