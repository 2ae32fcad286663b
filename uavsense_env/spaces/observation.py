"""What a UAV's row holds: the table of the standard columns, and the `Layout` that describes a whole row."""

from functools import cache
from itertools import accumulate, combinations
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from uavsense_env.errors import InputError, shown
from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.rules.columns import COUNT, LENGTH, LIMIT, LOOKAHEAD, STEP_M, TIME, Column
from uavsense_env.rules.table import ALL_RULES
from uavsense_env.spaces.age_columns import TASK_COLUMNS, TASK_ROW, TASK_WIDTH, UAV_COLUMNS

OBSERVATION_VERSION = 1


def _ahead(name: str, low: float, high: float, unit: str, meaning: str) -> Column:
    return Column(name, low, high, unit, meaning, LOOKAHEAD)


COLUMNS = (
    Column("active", 0, 1, "flag", "The UAV has not finished"),
    Column("x", -LIMIT, LIMIT, LENGTH, "East of the BS"),
    Column("y", -LIMIT, LIMIT, LENGTH, "North of the BS"),
    Column("z", 0, LIMIT, LENGTH, "Altitude"),
    Column("backlog", 0, LIMIT, "peak slot", "Data sensed and not yet sent"),
    Column("rate", 0, LIMIT, "peak slot", "What a subcarrier would carry from here in the coming slot"),
    Column("tasks_left", 0, LIMIT, f"{COUNT:g} tasks", "Tasks not yet sensed"),
    Column("work_left", 0, LIMIT, TIME, "Data owed at a typical rate, plus the longest flight now forced"),
    Column("lateness", -LIMIT, 0, TIME, "`work_left` minus the fleet's largest"),
    Column("can_sense", 0, 1, "flag", "A request would be granted, unless a team-mate's is granted first"),
    Column("radio_load", 0, LIMIT, "UAV per subcarrier", "UAVs with a backlog"),
    Column("radio_work", 0, LIMIT, TIME, "The fleet's data owed, at a typical rate on all subcarriers"),
    Column("step", 0, LIMIT, f"{STEP_M:g} m", "The length of a step"),
    Column("floor", 0, LIMIT, LENGTH, "The lowest altitude allowed"),
    Column("bs_height", 0, LIMIT, LENGTH, "The height of the BS"),
    Column("sensing_range", 0, LIMIT, LENGTH, "1/λ, the distance over which success falls by a factor e"),
    _ahead("task_dx", -LIMIT, LIMIT, LENGTH, "The task's x minus the UAV's"),
    _ahead("task_dy", -LIMIT, LIMIT, LENGTH, "The task's y minus the UAV's"),
    _ahead("task_distance", 0, LIMIT, LENGTH, "From the UAV to the task, in three dimensions"),
    _ahead(
        "task_leg", 0, LIMIT, LENGTH, "Over the ground from the task before it; the first is from the UAV"
    ),
    _ahead("task_bs_distance", 0, LIMIT, LENGTH, "Over the ground from the task to the BS"),
    _ahead("task_data", 0, LIMIT, "peak slot", "The task's size"),
    _ahead("task_id", 0, 1, "N tasks", "The task's index plus one: equal in its group's rows, 0 for no task"),
    _ahead("task_evidence", 0, LIMIT, "w_max", "Evidence still needed"),
    _ahead(
        "task_reach", 0, LIMIT, LENGTH, "How far off it may be sensed now; at most the airspace's diagonal"
    ),
    _ahead(
        "task_mates", 0, LIMIT, f"{COUNT:g} UAVs", "Team-mates yet to sense it; 0 if this UAV is the last"
    ),
    _ahead("mates_distance", 0, LIMIT, LENGTH, "The nearest such team-mate's `task_distance`"),
    _ahead("mates_cost", 0, LIMIT, TIME, "Their least `work_left` plus flying time to the task"),
    _ahead(
        "mates_lateness", -LIMIT, 0, TIME, "Their least `lateness`: that of the one with most time to spare"
    ),
)

RULE_COLUMNS = {rule.name: rule.columns for rule in ALL_RULES}
RULE_WIDTHS = {rule: sum(column.width for column in columns) for rule, columns in RULE_COLUMNS.items()}


class Layout(NamedTuple):
    """What each UAV sees and does. Environments have one as `layout`, and hand it to the policies that ask for it.

    A row has the standard columns, then those of `rules`, and then the user's own. Under age of information,
    a row for each task follows the UAVs' rows.

    Attributes:
        rules: The rules whose columns a row has, as in `Network.rules`.
        n_own: How many columns the user's `columns=` adds.
        action_width: How many numbers each UAV has in the Box action.
        n_tasks: How many rows of tasks there are. It is 0 in the paper's problem.
        view_m: How far a UAV sees the others, or None for no limit.
    """

    rules: tuple[str, ...] = ()
    n_own: int = 0
    action_width: int = ACTION_WIDTH
    n_tasks: int = 0
    view_m: float | None = None

    @property
    def controls(self) -> int:
        """How many numbers of the user's own follow each UAV's five in the Box action."""
        return self.action_width - ACTION_WIDTH

    @property
    def places(self) -> dict[str, slice]:
        """Where in a row each column is, by its name. The keys "standard", "own" and "rule <name>" give blocks."""
        return _places(self)

    @property
    def width(self) -> int:
        """The length of a row."""
        return _places(self)["own"].stop

    @property
    def dtype(self) -> np.dtype:
        """The type that views a row as a record. The user's own columns are its field `extra`."""
        return _dtype(self)

    def length(self, n_uavs: int) -> int:
        """Count the numbers in an observation.

        Args:
            n_uavs: The size of the fleet.

        Returns:
            The length of the flat observation.
        """
        return n_uavs * self.width + self.n_tasks * TASK_WIDTH

    def tables(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """View an observation as records, whose fields are the columns.

        Args:
            observation: One flat observation, or a batch of them.

        Returns:
            The UAVs' rows, (..., M), and the tasks' rows, (..., `n_tasks`).

        Raises:
            InputError: It does not consist of whole rows.
        """
        values = np.ascontiguousarray(observation, np.float32)
        end = self._count_uavs(values) * self.width
        return values[..., :end].view(self.dtype), values[..., end:].view(TASK_ROW)

    def _count_uavs(self, values: np.ndarray) -> int:
        n_uavs, rest = (
            divmod(values.shape[-1] - self.length(0), self.width) if values.ndim and values.size else (0, 0)
        )
        if rest or n_uavs < 1:
            tasks = f" and {self.length(0)} for the tasks" if self.n_tasks else ""
            raise InputError(
                f"observation: expected {self.width} numbers for each UAV{tasks}, not shape {values.shape}"
            )
        return n_uavs

    def space(self, n_uavs: int) -> spaces.Box:
        """Make the space of observations.

        Args:
            n_uavs: How many rows an observation has.

        Returns:
            A flat Box, with this layout as its attribute `layout`. The user's columns may hold any finite float32.
        """
        bounds = [(c.low, c.high) for c in _columns(self) for _ in range(c.width)]
        largest = np.finfo(np.float32).max
        low, high = np.array(bounds + [(-largest, largest)] * self.n_own, np.float32).T
        low, high = (
            np.concatenate([np.tile(row, n_uavs), np.tile(np.array(task, np.float32), self.n_tasks)])
            for row, task in ((low, [c.low for c in TASK_COLUMNS]), (high, [c.high for c in TASK_COLUMNS]))
        )
        space = spaces.Box(low, high, dtype=np.float32)
        vars(space)["layout"] = self
        return space

    def split(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take the standard columns and the user's own out of an observation.

        Args:
            observation: One flat observation, or a batch of them.

        Returns:
            The flat observation that has only the standard columns, and the user's columns as (..., M, `n_own`).

        Raises:
            InputError: It does not consist of whole rows.
        """
        values, width = np.asarray(observation), self.width
        end, lead = self._count_uavs(values) * width, values.shape[:-1]
        table = values[..., :end].reshape(*lead, -1, width)
        standard = table[..., self.places["standard"]].reshape(*lead, -1)
        if self.n_tasks:
            standard = np.concatenate([standard, values[..., end:]], -1)
        return standard, table[..., width - self.n_own :]

    @classmethod
    def of(cls, observations: spaces.Space, actions: spaces.Space) -> Self:
        """Find an environment's layout from its spaces, which are all that Stable-Baselines3 gives a policy.

        Args:
            observations: The space of observations.
            actions: The space of the Box action.

        Returns:
            The space's attribute `layout`. If the space has none, the layout is inferred from its bounds.

        Raises:
            InputError: The spaces are not those of the Box action and its observation.
        """
        carried: Any = getattr(observations, "layout", None)
        if isinstance(carried, cls) and carried.n_tasks:
            raise InputError(
                "FleetPolicy is for the problem of completion time, and not for age of information"
            )
        action_width = carried.action_width if isinstance(carried, cls) else ACTION_WIDTH
        if not isinstance(actions, spaces.Box) or np.prod(actions.shape) % action_width:
            raise InputError(f"FleetPolicy needs the default action, actions='box', not {shown(actions)}")
        n_uavs, length = int(np.prod(actions.shape)) // action_width, int(np.prod(observations.shape or 0))
        if not isinstance(observations, spaces.Box) or length % n_uavs or length < n_uavs * ROW_WIDTH:
            raise InputError(
                f"FleetPolicy needs a row of {ROW_WIDTH} or more numbers for each of the {n_uavs} UAVs, "
                f"not {shown(observations)}"
            )
        width = length // n_uavs
        if isinstance(carried, cls) and carried.width == width:
            return carried
        bounds = np.stack([observations.low.ravel()[:width], observations.high.ravel()[:width]])

        def begins(bounds: np.ndarray, layout: Layout) -> bool:
            row = layout.space(1)
            return np.array_equal(bounds[:, : layout.width], [row.low, row.high])

        choices = (
            rules for count in range(len(ALL_RULES) + 1) for rules in combinations(RULE_COLUMNS, count)
        )
        fitting = [cls(rules) for rules in choices if begins(bounds, cls(rules))]
        if not fitting or any(begins(bounds[:, each.width :], cls()) for each in fitting):
            raise InputError(
                "FleetPolicy needs the observation as the environment gives it, with its bounds: "
                "not rescaled, and with no frames stacked"
            )
        found = max(fitting, key=lambda each: each.width)
        return cls(found.rules, width - found.width)


def _blocks(layout: Layout) -> dict[str, tuple[Column, ...]]:
    return {"standard": UAV_COLUMNS if layout.n_tasks else COLUMNS} | {
        f"rule {k}": columns for k, columns in RULE_COLUMNS.items() if k in layout.rules
    }


def _columns(layout: Layout) -> list[Column]:
    return [column for columns in _blocks(layout).values() for column in columns]


@cache
def _places(layout: Layout) -> dict[str, slice]:
    blocks = {name: sum(c.width for c in columns) for name, columns in _blocks(layout).items()} | {
        "own": layout.n_own
    }
    return {
        name: slice(end - widths[name], end)
        for widths in (blocks, {c.name: c.width for c in _columns(layout)})
        for name, end in zip(widths, accumulate(widths.values()))
    }


@cache
def _dtype(layout: Layout) -> np.dtype:
    fields = [(c.name, np.float32, (c.width,) * (c.width > 1)) for c in _columns(layout)]
    return np.dtype([*fields, *[("extra", np.float32, (layout.n_own,))] * (layout.n_own > 0)])


ROW, ROW_WIDTH = Layout().dtype, Layout().width
# This says where each standard column starts in a row, for code that cannot use `rows`, such as a torch module.
OFFSET = {column.name: Layout().places[column.name].start for column in COLUMNS}
