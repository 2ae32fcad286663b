"""The kinds of scenario: random missions, a list of missions, and a file's record of a user's own."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
import tomli_w
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike, check_output, read_toml, write_file
from uavsense_env.files.user_code import UserCodeError, call, name_of
from uavsense_env.kernel.generate import draw_mission, redraw_blocked
from uavsense_env.limits import MAX_GROUP, MAX_SLOTS, MAX_TASKS, MAX_UAVS, MAX_WEIGHT, mission_seed
from uavsense_env.maps.base import maps_beside, maps_by_name
from uavsense_env.model import age_checks, clearance, feasibility, subclasses
from uavsense_env.model.mission import HORIZON_SLOTS, MAX_DATA_MBIT, MIN_DATA_MBIT, Mission, MissionArrays
from uavsense_env.model.network import RULES, Network
from uavsense_env.model.objective import OBJECTIVES, Objective, ObjectiveName, check_objective
from uavsense_env.model.packing import constants, packed_maps
from uavsense_env.model.scenario.named import AGE_PARAMETERS, PARAMETERS
from uavsense_env.model.schema import Real, Whole, without_header

_HEADER: dict[str, Any] = {"format": "uavsense-scenario", "version": 2}
_OF_AGE = ("objective", "horizon_slots", "heavy_share", "heavy_weight")  # Only version 2 has these.
_ORIGIN = "missions_from"  # the key under which a file names the source of a user's own missions


class Scenario(Network):
    """A distribution over missions. The defaults are the paper's.

    For missions of your own, subclass it and override `mission`. A subclass may add fields, which become parameters.
    It is a frozen pydantic model, so each field needs a type annotation.

    Attributes:
        n_uavs: M, the size of the fleet. It also has all the parameters of `Network`.
        n_tasks: N, the number of tasks.
        uavs_per_task: q, the size of each task's group. Under age of information it plays no part.
        data_mbit: R_s, the data that each sensing yields.
        objective: "completion" is the paper's problem, and "age" is age of information, which has the rest.
        horizon_slots: How long a mission lasts.
        heavy_share: This share of the tasks, counted from the first, has `heavy_weight`. The others have a weight of 1.
        heavy_weight: See `heavy_share`.

    Example:
        Scenario(n_uavs=10, subcarriers=4).mission(seed=0)
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)  # for a subclass's fields, such as arrays

    n_uavs: Whole = Field(default=20, ge=1, le=MAX_UAVS)
    n_tasks: Whole = Field(default=20, ge=1, le=MAX_TASKS)
    uavs_per_task: Whole = Field(default=4, ge=1, le=MAX_GROUP)
    data_mbit: Real = Field(default=20.0, ge=MIN_DATA_MBIT, le=MAX_DATA_MBIT)
    objective: ObjectiveName = "completion"
    horizon_slots: Whole = Field(default=HORIZON_SLOTS, ge=1, le=MAX_SLOTS)
    heavy_share: Real = Field(default=0.0, ge=0, le=1)
    heavy_weight: Real = Field(default=16.0, ge=0, le=MAX_WEIGHT)

    @model_validator(mode="after")
    def _check_feasible(self) -> Self:
        if self.has_own_missions:
            return self
        if self.objective == "age":
            age_checks.check_network(self)
            age_checks.check_weights("heavy_weight", random_weights(self).sum())
            clearance.check_room(self.network, self.n_uavs)
            return self
        for name in set(_OF_AGE) - set(self._unused()):
            raise ValueError(f'{name}: only a scenario whose objective is "age" has this, such as aoi')
        if self.uavs_per_task > self.n_uavs:
            raise ValueError(f"uavs_per_task: {self.uavs_per_task} is more than n_uavs, {self.n_uavs}")
        visits = self.n_tasks * self.uavs_per_task
        feasibility.check_visits("n_tasks × uavs_per_task", visits)
        feasibility.check_group(self, "uavs_per_task", self.uavs_per_task)
        longest_list = math.ceil(visits / self.n_uavs)
        feasibility.check_uploads(self, visits, visits * self.data_mbit, longest_list * self.data_mbit)
        diagonal_m = math.hypot(self.area_m, self.area_m, self.max_altitude_m)
        feasibility.check_flight(self, "area_m", diagonal_m, self.uavs_per_task)
        clearance.check_room(self.network, self.n_uavs)
        return self

    def _check_fields(self) -> None:
        subclasses.check_redeclared(self, Scenario)

    def _in_use(self, values: dict[str, Any]) -> dict[str, Any]:
        values = {
            name: value for name, value in super()._in_use(values).items() if name not in self._unused()
        }
        return values | ({_ORIGIN: self.origin()} if self.has_own_missions else {})

    def _unused(self) -> list[str]:
        defaults = [name for name in _OF_AGE if getattr(self, name) == type(self).model_fields[name].default]
        return [] if self.objective == "age" else defaults

    @property
    def OBJECTIVE(self) -> Objective:
        """The name and the unit of its missions' score."""
        return OBJECTIVES[self.objective]

    @property
    def has_own_missions(self) -> bool:
        """Whether its missions are other than the paper's random ones."""
        return type(self).mission is not Scenario.mission

    def rules_in_use(self) -> tuple[str, ...]:
        """Find which blocks of columns its observations need.

        Returns:
            The `rules` that any of its missions may have.
        """
        return self.rules

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some parameters changed. It keeps what a subclass's constructor was told.

        Args:
            **changes: The new values.

        Returns:
            The copy.

        Raises:
            InputError: A name is unknown, or a value is bad.
        """
        changed = super().replace(**changes)
        if held := subclasses.private_attributes(self):
            # A private attribute that follows from the fields alone is worked out again, not copied.
            afresh = subclasses.private_attributes(super().replace())
            for name, value in held.items():
                if name not in afresh or repr(afresh[name]) != repr(value):
                    setattr(changed, name, value)
        return changed

    def origin(self) -> str:
        """Say where its missions come from.

        Returns:
            The name of its class, and the values of any fields that the class adds.
        """
        own = {name: value for name, value in self if name not in Scenario.model_fields}
        return f"{name_of(self)} {subclasses.describe_fields(own)}" if own else name_of(self)

    @property
    def network(self) -> Network:
        """Its parameters of the radio, the airspace and the sensors, as a plain `Network`."""
        return Network.model_construct(**{name: getattr(self, name) for name in Network.model_fields})

    def mission(self, seed: int) -> Mission:
        """Draw a mission. A seed's mission is the same in every release.

        Args:
            seed: A whole number from 0 up.

        Returns:
            The mission that `env.reset(seed=seed)` flies.
        """
        if self.has_own_missions:  # a subclass has called this, and its parameters are not yet checked for it
            Scenario.parse(parameters(self))
        return mission_of_arrays(
            self, random_mission(self, mission_seed(seed)), random_weights(self).tolist()
        )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a TOML file of parameters. `base = "NAME"` starts from a named scenario.

        Args:
            path: The file. Maps that it names are found relative to it.

        Returns:
            The scenario.

        Raises:
            InputError: The file cannot be read, or a parameter is bad.
        """
        data = read_toml(path)
        if not data:
            raise InputError(f"{path}: the file sets no parameters")
        with maps_beside(path):
            return from_data(cls, data, path)

    def save(self, path: PathLike) -> None:
        """Write the parameters. Of a user's own missions, the file records only where they came from.

        Args:
            path: The TOML file to write. A copy of each map is saved beside it.
        """
        with maps_by_name(path):
            check_output(path)
            kept = set(Scenario.model_fields) if self.has_own_missions else None
            values = self.model_dump(mode="json", include=kept)
        write_file(path, tomli_w.dumps({**_HEADER, "version": 2 if values.keys() & _OF_AGE else 1, **values}))


class MissionList(Scenario):
    """Given missions, of which seed s flies number s modulo their count. `load_scenario` makes one."""

    missions: tuple[Mission, ...] = Field(exclude=True, repr=False)
    names: tuple[str, ...] = Field(exclude=True, repr=False)  # what errors call each

    @classmethod
    def of(cls, missions: Sequence[Mission], names: Sequence[str]) -> Self:
        """Its parameters are those of the first mission."""
        first = missions[0]
        sizes: dict[str, Any] = {"n_uavs": first.n_uavs, "n_tasks": first.n_tasks}
        for name, mission in zip(names, missions):
            check_objective(f"scenario: {name}: the list", first.OBJECTIVE, mission)
        if first.objective == "age":  # The observation needs a row for each task of the largest.
            most = max(mission.n_tasks for mission in missions)
            sizes |= {"objective": "age", "horizon_slots": first.horizon_slots, "n_tasks": most}
        return cls.parse({**dict(first.network), **sizes, "missions": missions, "names": names})

    def mission(self, seed: int) -> Mission:
        return self.missions[mission_seed(seed) % len(self.missions)]

    def rules_in_use(self) -> tuple[str, ...]:
        return tuple(rule for rule in RULES if any(rule in each.network.rules for each in self.missions))

    def origin(self) -> str:
        return subclasses.describe_missions(self.missions)

    def replace(self, **changes: Any) -> Self:
        """The same missions under other network parameters."""
        for name in changes.keys() & Scenario.model_fields - Network.model_fields.keys():
            raise InputError(
                f"{name} describes random missions, so it cannot be given with a list of missions"
            )
        return self.of([mission.with_network(**changes) for mission in self.missions], self.names)


class RecordedScenario(Scenario):
    """What a file keeps of a scenario with its own missions. It cannot be flown, as reading a file runs no code."""

    missions_from: str

    def mission(self, seed: int) -> Mission:
        raise InputError(self.refusal())

    def origin(self) -> str:
        return self.missions_from

    def refusal(self) -> str:
        return (
            f"scenario: its missions came from {shown(self.missions_from)}, and a file keeps only that name; "
            "give the scenario itself again, with --scenario or as an argument"
        )


def parameters(scenario: Scenario) -> dict[str, Any]:
    """Its values of `Scenario`'s own fields."""
    return {name: getattr(scenario, name) for name in Scenario.model_fields}


def checked_mission(scenario: Scenario, seed: int) -> Mission:
    """`scenario.mission(seed)`. If that is the user's code, a fault in it is reported under its name."""
    if not scenario.has_own_missions or isinstance(scenario, MissionList | RecordedScenario):
        return scenario.mission(seed)
    what = f"scenario {name_of(scenario)}: mission({seed})"
    mission = call(what, scenario.mission, mission_seed(seed))
    if not isinstance(mission, Mission):
        raise UserCodeError(f"{what}: it must return a Mission, not {shown(mission)}")
    if mission.n_uavs != scenario.n_uavs:
        raise UserCodeError(
            f"{what}: it has {mission.n_uavs} UAVs, but the scenario's n_uavs is {scenario.n_uavs}"
        )
    if "network" in mission.model_fields_set:
        return mission
    # The mission names no network, so it gets the scenario's.
    return call(what, partial(mission.replace, network=scenario.network))


def random_weights(scenario: Scenario) -> np.ndarray:
    """The weights of a random mission's tasks. The number of heavy ones is rounded to the nearest."""
    is_heavy = np.arange(scenario.n_tasks) + 0.5 <= scenario.heavy_share * scenario.n_tasks
    return np.where(is_heavy, scenario.heavy_weight, 1.0)


def group_size(scenario: Scenario) -> int:
    """How many UAVs have each task on their lists."""
    return scenario.uavs_per_task if scenario.objective == "completion" else 0


def random_mission(scenario: Scenario, seed: int) -> MissionArrays:
    """The paper's random mission for a scenario's parameters, as arrays."""
    m, n, visits = scenario.n_uavs, scenario.n_tasks, scenario.n_tasks * group_size(scenario)
    lists = np.zeros(m + 1, np.int64), np.zeros(visits, np.int64)
    mission = MissionArrays(np.zeros((n, 2)), np.zeros(n), np.zeros((m, 3)), *lists)
    net = constants(network := scenario.network)
    draw_mission(net, seed, scenario.data_mbit, mission, np.empty(m + visits, np.int64))
    if net.limits_moves:
        redraw_blocked(net, packed_maps(network), seed, mission)
    return mission


def mission_of_arrays(scenario: Scenario, arrays: MissionArrays, weights: Sequence[float]) -> Mission:
    """A mission of the scenario's problem. The paper's problem has no use for the weights."""
    if scenario.objective == "completion":
        return Mission.from_arrays(scenario.network, arrays)
    places = zip(arrays.task_xy.tolist(), arrays.data_mbit.tolist(), weights)
    tasks = [{"x": x, "y": y, "data_mbit": size, "weight": weight} for (x, y), size, weight in places]
    uavs = [{"start": start} for start in arrays.start.tolist()]
    problem = {"objective": "age", "horizon_slots": scenario.horizon_slots}
    return Mission.parse({**problem, "network": scenario.network, "tasks": tasks, "uavs": uavs})


def from_data(kind: type[Scenario], data: Mapping[str, Any], source: PathLike) -> Any:
    """A scenario of this class from a file's content or a dict. Errors name `source`."""
    values = without_header({**_HEADER, **data}, _HEADER["format"], _HEADER["version"], source)
    base, named = values.pop("base", "paper"), PARAMETERS | AGE_PARAMETERS
    if not isinstance(base, str) or base.lower() not in named:
        raise InputError(f"{source}: base: {unknown_name('scenario', base, named)}")
    if _ORIGIN in values and kind is Scenario:
        kind = RecordedScenario
        values = {name: value for name, value in values.items() if name in kind.model_fields}
    else:
        values.pop(_ORIGIN, None)  # the user's own class is reading its file
    return kind.parse({**dict(Scenario()), **named[base.lower()], **values}, source)


# A stored model declares its scenario with this type, so that it can also read a `RecordedScenario`.
StoredScenario = Annotated[
    Scenario,
    BeforeValidator(
        lambda data: RecordedScenario.parse(data) if isinstance(data, dict) and _ORIGIN in data else data
    ),
]
