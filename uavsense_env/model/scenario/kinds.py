"""The kinds of scenario: random missions, a list of missions, and a file's record of a user's own."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import tomli_w
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike, check_output, read_toml, write_file
from uavsense_env.files.user_code import UserCodeError, call, name_of
from uavsense_env.kernel.generate import draw_mission, redraw_blocked
from uavsense_env.limits import MAX_GROUP, MAX_TASKS, MAX_UAVS, mission_seed
from uavsense_env.maps.base import maps_beside, maps_by_name
from uavsense_env.model import clearance, feasibility
from uavsense_env.model.mission import MAX_DATA_MBIT, MIN_DATA_MBIT, Mission, MissionArrays
from uavsense_env.model.network import RULES, Network
from uavsense_env.model.objective import COMPLETION, Objective
from uavsense_env.model.packing import constants, packed_maps
from uavsense_env.model.scenario.named import PARAMETERS
from uavsense_env.model.schema import Real, Whole, without_header
from uavsense_env.model.subclasses import (
    check_redeclared,
    describe_fields,
    describe_missions,
    private_attributes,
)

_HEADER: dict[str, Any] = {"format": "uavsense-scenario", "version": 1}
_ORIGIN = "missions_from"  # the key under which a file names the source of a user's own missions


class Scenario(Network):
    """A distribution over missions. The defaults are the paper's.

    For missions of your own, subclass it and override `mission`. A subclass may add fields, which become parameters.
    It is a frozen pydantic model, so each field needs a type annotation.

    Attributes:
        n_uavs: M, the size of the fleet. It also has all the parameters of `Network`.
        n_tasks: N, the number of tasks.
        uavs_per_task: q, the size of each task's group.
        data_mbit: R_s, the data that each sensing yields.

    Example:
        Scenario(n_uavs=10, subcarriers=4).mission(seed=0)
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)  # for a subclass's fields, such as arrays
    OBJECTIVE: ClassVar[Objective] = COMPLETION

    n_uavs: Whole = Field(default=20, ge=1, le=MAX_UAVS)
    n_tasks: Whole = Field(default=20, ge=1, le=MAX_TASKS)
    uavs_per_task: Whole = Field(default=4, ge=1, le=MAX_GROUP)
    data_mbit: Real = Field(default=20.0, ge=MIN_DATA_MBIT, le=MAX_DATA_MBIT)

    @model_validator(mode="after")
    def _check_feasible(self) -> Self:
        if not self.has_own_missions:
            self._check_random_missions()
        return self

    def _check_fields(self) -> None:
        check_redeclared(self, Scenario)

    def _in_use(self, values: dict[str, Any]) -> dict[str, Any]:
        return super()._in_use(values) | ({_ORIGIN: self.origin()} if self.has_own_missions else {})

    def _check_random_missions(self) -> None:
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
        if held := private_attributes(self):
            # Those that follow from the fields alone are worked out again instead.
            afresh = private_attributes(super().replace())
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
        return f"{name_of(self)} {describe_fields(own)}" if own else name_of(self)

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
        return Mission.from_arrays(self.network, random_mission(self, mission_seed(seed)))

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
            values = self.model_dump(
                mode="json", include=set(Scenario.model_fields) if self.has_own_missions else None
            )
        write_file(path, tomli_w.dumps({**_HEADER, **values}))


class MissionList(Scenario):
    """Given missions, of which seed s flies number s modulo their count. `load_scenario` makes one."""

    missions: tuple[Mission, ...] = Field(exclude=True, repr=False)
    names: tuple[str, ...] = Field(exclude=True, repr=False)  # what errors call each

    @classmethod
    def of(cls, missions: Sequence[Mission], names: Sequence[str]) -> Self:
        """Its parameters are those of the first mission."""
        first = missions[0]
        sizes = {"n_uavs": first.n_uavs, "n_tasks": first.n_tasks}
        return cls.parse({**dict(first.network), **sizes, "missions": missions, "names": names})

    def mission(self, seed: int) -> Mission:
        return self.missions[mission_seed(seed) % len(self.missions)]

    def rules_in_use(self) -> tuple[str, ...]:
        return tuple(rule for rule in RULES if any(rule in each.network.rules for each in self.missions))

    def origin(self) -> str:
        return describe_missions(self.missions)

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
    return call(
        what, partial(mission.replace, network=scenario.network)
    )  # it named none, so it has the scenario's


def random_mission(scenario: Scenario, seed: int) -> MissionArrays:
    """The paper's random mission for a scenario's parameters, as arrays."""
    m, n, visits = scenario.n_uavs, scenario.n_tasks, scenario.n_tasks * scenario.uavs_per_task
    lists = np.zeros(m + 1, np.int64), np.zeros(visits, np.int64)
    mission = MissionArrays(np.zeros((n, 2)), np.zeros(n), np.zeros((m, 3)), *lists)
    net = constants(network := scenario.network)
    draw_mission(net, seed, scenario.data_mbit, mission, np.empty(m + visits, np.int64))
    if net.limits_moves:
        redraw_blocked(net, packed_maps(network), seed, mission)
    return mission


def from_data(kind: type[Scenario], data: Mapping[str, Any], source: PathLike) -> Any:
    """A scenario of this class from a file's content or a dict. Errors name `source`."""
    values = without_header({**_HEADER, **data}, _HEADER["format"], _HEADER["version"], source)
    base = values.pop("base", "paper")
    if not isinstance(base, str) or base.lower() not in PARAMETERS:
        raise InputError(f"{source}: base: {unknown_name('scenario', base, PARAMETERS)}")
    if _ORIGIN in values and kind is Scenario:
        kind = RecordedScenario
        values = {name: value for name, value in values.items() if name in kind.model_fields}
    else:
        values.pop(_ORIGIN, None)  # the user's own class is reading its file
    return kind.parse({**dict(Scenario()), **PARAMETERS[base.lower()], **values}, source)


# For the field of a stored model that holds a scenario.
StoredScenario = Annotated[
    Scenario,
    BeforeValidator(
        lambda data: RecordedScenario.parse(data) if isinstance(data, dict) and _ORIGIN in data else data
    ),
]
