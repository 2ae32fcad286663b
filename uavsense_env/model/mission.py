"""A mission: one network, its tasks, and each UAV's start and any list."""

import math
from itertools import accumulate, chain
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from uavsense_env.errors import shown
from uavsense_env.kernel.state import MissionArrays
from uavsense_env.limits import (
    MAX_NAME_LENGTH,
    MAX_SLOTS,
    MAX_TASKS,
    MAX_UAVS,
    MAX_WEIGHT,
    MISSION_FILE,
    JsonLimit,
)
from uavsense_env.model import age_checks, clearance, feasibility
from uavsense_env.model.network import Network
from uavsense_env.model.objective import OBJECTIVES, Objective, ObjectiveName
from uavsense_env.model.schema import Document, Indices, Model, Point, Real, Whole

MIN_DATA_MBIT = 1e-5
MAX_DATA_MBIT = 1e12
HORIZON_SLOTS = 200
_SAME_DEGREES = 1e-6  # This is about 0.1 m.


class Task(Model):
    """A place on the ground that UAVs sense.

    Attributes:
        x: Metres east of the middle of the airspace.
        y: Metres north of it.
        data_mbit: The data that each sensing of it yields.
        name: What pictures and errors call it.
        weight: How much its age counts, under age of information.
    """

    x: Real
    y: Real
    data_mbit: Real = Field(default=20.0, ge=MIN_DATA_MBIT, le=MAX_DATA_MBIT)
    name: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    weight: Real = Field(default=1.0, ge=0, le=MAX_WEIGHT)


class Uav(Model):
    """One UAV of a mission.

    Attributes:
        start: Its x, y and altitude at the start, in metres.
        tasks: The indices of the tasks that it must sense, in order. Under age of information, it has none.
    """

    start: Point
    tasks: Indices = Field(default=(), max_length=MAX_TASKS)


class BaseStation(Model):
    """Where on Earth (WGS 84, degrees) the BS stands. With it, x points east and y north."""

    latitude: Real = Field(ge=-90, le=90)
    longitude: Real = Field(ge=-180, le=180)


class Mission(Document):
    """One instance of a problem. A `Mission` that exists is valid, and not known to be infeasible.

    Attributes:
        objective: "completion" is the paper's problem, and "age" is age of information.
        horizon_slots: Under age of information, how long the mission lasts.
        network: The radio, the airspace and the sensors.
        base_station: The latitude and longitude of the middle of the airspace, if it has a place on Earth.
        tasks: The places to sense.
        uavs: Each UAV's start and list.

    Example:
        Mission(tasks=[Task(x=100, y=50)], uavs=[Uav(start=(0, 0, 50), tasks=[0])])
    """

    FORMAT: ClassVar[str] = "uavsense-mission"
    LIMIT: ClassVar[JsonLimit] = MISSION_FILE
    VERSION: ClassVar[int] = 2

    objective: ObjectiveName = "completion"
    horizon_slots: Whole = Field(default=HORIZON_SLOTS, ge=1, le=MAX_SLOTS)
    network: Network = Network()
    base_station: BaseStation | None = None
    tasks: tuple[Task, ...] = Field(min_length=1, max_length=MAX_TASKS, fail_fast=True)
    uavs: tuple[Uav, ...] = Field(min_length=1, max_length=MAX_UAVS, fail_fast=True)

    @field_validator("network")
    @classmethod
    def _network_alone(cls, given: Network) -> Network:
        """A `Scenario` is a `Network`, with more that a file would not keep."""
        return getattr(given, "network", given)

    @model_serializer(mode="wrap")
    def _serialise(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the fields that only the other problem has."""
        values, is_age = serialise(self), self.objective == "age"
        for each in values.get("uavs" if is_age else "tasks", ()):
            each.pop("tasks" if is_age else "weight", None)
        return {
            name: value
            for name, value in values.items()
            if is_age or name not in ("objective", "horizon_slots")
        }

    def _least_version(self) -> int:
        return 2 if self.objective == "age" else 1

    @property
    def OBJECTIVE(self) -> Objective:
        """The name and the unit of its score."""
        return OBJECTIVES[self.objective]

    def weights(self) -> np.ndarray:
        """Gather the tasks' weights.

        Returns:
            (N,).
        """
        return np.array([task.weight for task in self.tasks])

    @property
    def n_uavs(self) -> int:
        """M, the number of UAVs."""
        return len(self.uavs)

    @property
    def n_tasks(self) -> int:
        """N, the number of tasks."""
        return len(self.tasks)

    def groups(self) -> list[list[int]]:
        """Find who senses each task.

        Returns:
            For each task, the UAVs that list it.
        """
        groups: list[list[int]] = [[] for _ in self.tasks]
        for i, uav in enumerate(self.uavs):
            for j in uav.tasks:
                groups[j].append(i)
        return groups

    def with_network(self, **changes: Any) -> Self:
        """Put the same tasks and UAVs under other network parameters.

        Args:
            **changes: Parameters of `Network`.

        Returns:
            A new mission.

        Raises:
            InputError: A value is bad, or the mission could not be completed under it.
        """
        return self.replace(network=self.network.replace(**changes))

    def arrays(self) -> MissionArrays:
        """Convert the mission for compiled code.

        Returns:
            `task_xy` (N, 2), `data_mbit` (N,) and `start` (M, 3), and all the lists end to end in `visit_task`,
            where UAV i's begins at `first_visit[i]`.
        """
        tasks, lists = self.tasks, [uav.tasks for uav in self.uavs]
        return MissionArrays(
            task_xy=np.array([value for task in tasks for value in (task.x, task.y)]).reshape(-1, 2),
            data_mbit=np.array([task.data_mbit for task in tasks]),
            start=np.array([value for uav in self.uavs for value in uav.start]).reshape(-1, 3),
            first_visit=np.array([0, *accumulate(map(len, lists))], np.int64),
            visit_task=np.fromiter(chain.from_iterable(lists), np.int64),
        )

    @classmethod
    def from_arrays(cls, network: Network, arrays: MissionArrays) -> Self:
        """Make a mission from arrays.

        Args:
            network: Its network.
            arrays: As `arrays` returns them.

        Returns:
            The mission, once it has been checked.
        """
        visits, first = arrays.visit_task.tolist(), arrays.first_visit.tolist()
        places = zip(arrays.task_xy.tolist(), arrays.data_mbit.tolist())
        starts = enumerate(arrays.start.tolist())
        tasks = [{"x": x, "y": y, "data_mbit": size} for (x, y), size in places]
        uavs = [{"start": start, "tasks": visits[first[i] : first[i + 1]]} for i, start in starts]
        return cls.parse({"network": network, "tasks": tasks, "uavs": uavs})

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_frames()
        self._check_places()
        if self.objective == "age":
            age_checks.check_mission(self)
        else:
            age_checks.check_unused(self, HORIZON_SLOTS)
            self._check_lists()
        if self.network.separation_m or self.network.height_map:
            clearance.check_places(self.network, self.arrays())
        if self.objective == "completion":
            feasibility.check_mission(self)
        return self

    def _check_frames(self) -> None:
        """Refuse a map that was made for another place on Earth than the mission's, or than the other map's."""
        base = self.base_station
        maps = [each for each in (self.network.height_map, self.network.radio_map) if each]
        frames = {each.KIND: each.base_station for each in maps if each.base_station}
        for kind, there in frames.items():
            here = (base.latitude, base.longitude) if base else next(iter(frames.values()))
            if math.dist(there, here) > _SAME_DEGREES:
                raise ValueError(
                    f"{kind}: it was made for a base station at {there[0]:.10g},{there[1]:.10g}, "
                    f"not {here[0]:.10g},{here[1]:.10g}; use that base station, or make the map again"
                )

    def _check_places(self) -> None:
        half, floor, ceiling = (
            self.network.area_m / 2,
            self.network.min_altitude_m,
            self.network.max_altitude_m,
        )
        for j, task in enumerate(self.tasks):
            if not (-half <= task.x <= half and -half <= task.y <= half):
                raise _outside(f"tasks[{j}]", task.x, task.y, half)
        for i, uav in enumerate(self.uavs):
            x, y, z = uav.start
            if not (-half <= x <= half and -half <= y <= half):
                raise _outside(f"uavs[{i}].start", x, y, half)
            if not floor <= z <= ceiling:
                raise ValueError(
                    f"uavs[{i}].start: altitude {z} is not between min_altitude_m, {floor:g}, "
                    f"and max_altitude_m, {ceiling:g}"
                )

    def _check_lists(self) -> None:
        lists, n_tasks = [uav.tasks for uav in self.uavs], self.n_tasks
        feasibility.check_visits("uavs", sum(map(len, lists)))
        for i, uav in enumerate(self.uavs):
            if "tasks" not in uav.model_fields_set:
                raise ValueError(
                    f'uavs[{i}].tasks: missing; only a mission whose objective is "age" has no lists'
                )
        if not any(lists):
            raise ValueError("uavs: no UAV has a task")
        known = set(range(n_tasks))
        for i, tasks in enumerate(lists):
            if len(known.intersection(tasks)) == len(tasks):
                continue
            for j in tasks:
                if not 0 <= j < n_tasks:
                    raise ValueError(
                        f"uavs[{i}].tasks: there is no task {shown(j)}; they are 0 to {n_tasks - 1}"
                    )
                if j not in known:
                    raise ValueError(f"uavs[{i}].tasks: task {j} is listed twice")
                known.remove(j)


def _outside(field: str, x: float, y: float, half_m: float) -> ValueError:
    return ValueError(
        f"{field}: ({x}, {y}) is outside the airspace, where |x| and |y| are at most area_m / 2 = {half_m:g}"
    )
