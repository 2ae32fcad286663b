"""The forms of action. Each checks what it is given, and turns it into the kernel's flat form."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from uavsense_env.compiler.fastmath import all_finite
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.kernel.state import ACTION_WIDTH, BID, SENSE, VX, VZ
from uavsense_env.model.scenario import MissionList, Scenario
from uavsense_env.spaces.arguments import Source, check_controls
from uavsense_env.spaces.rows import rows
from uavsense_env.spaces.task_choice import steered
from uavsense_env.spaces.waypoints import HEADINGS, head_home, steer

# Gives the current observation. The copy that a user holds will not do, as they may have changed it.
Observe = Callable[[], np.ndarray]

UAV_WIDTHS = {"box": ACTION_WIDTH, "waypoint": 2, "discrete": 1}  # numbers for each UAV, in the flat forms

_FLOAT32, _INT64 = np.dtype(np.float32), np.dtype(np.int64)


class Steering(Protocol):
    """What the forms need of the engine's `Simulator`."""

    sources: Any
    layout: Any

    def steer(self, choices: np.ndarray) -> np.ndarray | None: ...


class ActionForm(Protocol):
    """One form of action: its space, and how it becomes the flat Box action."""

    space: spaces.Space  # for one environment

    def to_box(self, action: Any, lead: tuple[int, ...], observe: Observe) -> np.ndarray:
        """Make finite, contiguous float32 (*lead, length). `lead` is () for one environment, and (B,) for a batch."""
        ...


def check_shape(
    action: Any, shape: tuple[int, ...], lead: tuple[int, ...], n_uavs: int, name: str = "action"
) -> np.ndarray:
    """The action as an array of that shape. If it fits another form or fleet instead, the error says what to do."""
    if isinstance(action, Mapping):
        raise InputError(
            f"{name} must be an array of shape {shape}, not a dict; use actions='dict' for the paper's variables, "
            "or parallel_env for an action for each agent"
        )
    if isinstance(action, tuple) and len(action) == 2 and action[1] is None:
        raise InputError(
            f"{name} is a pair that ends in None; of what `predict` returns, pass only the first"
        )
    array = _array(name, action, shape)
    if array.shape != shape:
        advice = _advice(array, shape, lead, n_uavs)
        raise InputError(f"{name} must have shape {shape}, not {array.shape}{advice and '; '}{advice}")
    return array


def _advice(action: np.ndarray, shape: tuple[int, ...], lead: tuple[int, ...], n_uavs: int) -> str:
    if action.size == math.prod(shape):
        return "reshape it"
    size = action.size / math.prod(lead)  # for one world
    if size == ACTION_WIDTH * n_uavs < math.prod(shape) / math.prod(lead):
        return "it lacks the controls, which follow each UAV's five numbers; `fly` and `evaluate` fill them with 0"
    if action.dtype.kind in "iu" or size == ACTION_WIDTH * n_uavs:
        for name, width in UAV_WIDTHS.items():
            if size == width * n_uavs:
                return f"that is the size of a {name} action, which needs actions={name!r}"
    if action.dtype.kind == "f" and size and size % ACTION_WIDTH == 0 and action.shape[: len(lead)] == lead:
        fleet = int(size) // ACTION_WIDTH
        return (
            f"that suits a fleet of {fleet}, and this one has {n_uavs}: use the scenario that it was made for"
        )
    return ""


def _array(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be an array of shape {shape}: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def _numbers(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = _array(name, values, shape)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name}{np.argwhere(~np.isfinite(array))[0].tolist()} is NaN or infinite")
    return array


def _choices(name: str, values: Any, shape: tuple[int, ...], count: int | np.ndarray) -> np.ndarray:
    array = _numbers(name, values, shape)
    wrong = (array < 0) | (array >= count) | (array % 1 != 0)
    if wrong.any():
        at = tuple(np.argwhere(wrong)[0].tolist())
        most = np.broadcast_to(count, shape)[at] - 1
        raise InputError(f"{name}{list(at)} must be a whole number from 0 to {most}, not {array[at]}")
    return array.astype(np.int64)


class BoxForm:
    """Five numbers a UAV: vx, vy, vz, bid and sense. Any controls follow them."""

    def __init__(self, source: Source, controls: int = 0) -> None:
        self._m, self._shape = source.n_uavs, ((ACTION_WIDTH + controls) * source.n_uavs,)
        self.space: spaces.Space = spaces.Box(-1, 1, self._shape, np.float32)

    def to_box(self, action: Any, lead: tuple[int, ...], observe: Observe) -> np.ndarray:
        shape = lead + self._shape
        usual = type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == shape
        if usual and action.flags.carray and all_finite(action.ravel() if lead else action):
            return action
        action = check_shape(action, shape, lead, self._m)
        return np.clip(_numbers("action", action, shape).astype(float), -1, 1).astype(np.float32, order="C")


class DictForm:
    """The paper's variables: `velocity` in units of v_max, the UAV on each of the `subcarriers`, and `sense`.

    The number M leaves a subcarrier idle. A UAV named twice, or with no backlog, leaves the extra one idle too.
    With S stations there are S·K places, and each station serves the first K of its own UAVs that are named.
    Any controls are a further key, `controls`.
    """

    def __init__(self, source: Source, controls: int = 0) -> None:
        self._m, self._k, self._controls = source.n_uavs, _most_subcarriers(source), controls
        more: dict[str, Any] = (
            {"controls": spaces.Box(-1, 1, (self._m, controls), np.float32)} if controls else {}
        )
        self.space: spaces.Space = spaces.Dict(
            velocity=spaces.Box(-1, 1, (self._m, 3), np.float32),
            subcarriers=spaces.MultiDiscrete([self._m + 1] * self._k),
            sense=spaces.MultiBinary(self._m),
            **more,
        )

    def to_box(self, action: Any, lead: tuple[int, ...], observe: Observe) -> np.ndarray:
        keys = ["velocity", "subcarriers", "sense", *["controls"] * bool(self._controls)]
        if not isinstance(action, Mapping) or set(action) != set(keys):
            raise InputError(
                f"action must be a dict with the keys {', '.join(keys[:-1])} and {keys[-1]}, "
                "as actions='dict' was chosen"
            )
        m, k = self._m, self._k
        velocity = _numbers("velocity", action["velocity"], (*lead, m, 3))
        senders = _choices("subcarriers", action["subcarriers"], (*lead, k), m + 1).reshape(-1, k)
        bids = np.full((len(senders), m + 1), -1.0)
        np.maximum.at(bids, (np.arange(len(senders))[:, None], senders), 1 - np.arange(k) / k)
        box = np.empty((*lead, m, ACTION_WIDTH + self._controls), np.float32)
        if self._controls:
            box[..., ACTION_WIDTH:] = _numbers(
                "controls", action["controls"], (*lead, m, self._controls)
            ).clip(-1, 1)
        box[..., VX : VZ + 1] = np.clip(velocity.astype(float), -1, 1)
        box[..., BID] = bids[:, :m].reshape(*lead, m)
        box[..., SENSE] = _choices("sense", action["sense"], (*lead, m), 2)
        return box.reshape(*lead, -1)


class WaypointForm:
    """Two choices a UAV: a heading (one of its next four tasks, or the BS) and whether to ask to sense.

    Subcarriers go to the UAVs with most work left.
    """

    def __init__(self, source: Source, simulator: Steering | None = None) -> None:
        self._simulator, self._rules = simulator, source.network.rules
        self._counts = np.tile([HEADINGS, 2], source.n_uavs)
        self.space: spaces.Space = spaces.MultiDiscrete(self._counts)

    def to_box(self, action: Any, lead: tuple[int, ...], observe: Observe) -> np.ndarray:
        shape = (*lead, len(self._counts))
        is_plain = type(action) is np.ndarray and action.dtype is _INT64 and action.shape == shape
        if not (self._simulator and is_plain):  # The simulator checks the range of plain choices itself.
            action = _choices("action", check_shape(action, shape, lead, shape[-1] // 2), shape, self._counts)
        steering = self._simulator
        box = steering.steer(action.ravel()) if steering else _steered(action, observe(), self._rules)
        if box is None:
            return _choices("action", action, shape, self._counts)  # which names the wrong one
        return box.reshape(*lead, -1) if lead else box


class DiscreteForm:
    """The waypoint action as one choice a UAV: twice the heading, plus 1 to ask to sense."""

    def __init__(self, source: Source, simulator: Steering | None = None) -> None:
        self._waypoints, self._m = WaypointForm(source, simulator), source.n_uavs
        self.space: spaces.Space = spaces.MultiDiscrete([2 * HEADINGS] * self._m)

    def to_box(self, action: Any, lead: tuple[int, ...], observe: Observe) -> np.ndarray:
        shape = (*lead, self._m)
        choices = _choices("action", check_shape(action, shape, lead, self._m), shape, 2 * HEADINGS)
        pairs = np.stack(np.divmod(choices, 2), axis=-1)
        return self._waypoints.to_box(pairs.reshape(*lead, -1), lead, observe)


class TaskForm:
    """The waypoint action of age of information. Each UAV chooses a task, or N for its station, and whether to sense.

    If `discrete`, the two are one choice: twice the task, plus 1 to sense. A fleet of one then has a `Discrete` space.
    """

    def __init__(self, n_uavs: int, n_tasks: int, discrete: bool) -> None:
        self._m, self._n, self._discrete = n_uavs, n_tasks, discrete
        self._counts = np.tile([2 * (n_tasks + 1)] if discrete else [n_tasks + 1, 2], n_uavs)
        self.space: spaces.Space = (
            spaces.MultiDiscrete(self._counts) if len(self._counts) > 1 else spaces.Discrete(self._counts[0])
        )

    def to_box(self, action: Any, lead: tuple[int, ...], observe: Observe) -> np.ndarray:
        shape = (*lead, len(self._counts))
        if (
            not self.space.shape
            and not isinstance(action, Mapping)
            and _array("action", action, lead).shape == lead
        ):
            action = np.reshape(action, shape)
        choices = _choices("action", check_shape(action, shape, lead, self._m), shape, self._counts)
        pairs = np.stack(np.divmod(choices, 2), axis=-1) if self._discrete else choices.reshape(*lead, -1, 2)
        return steered(observe(), self._n, pairs).reshape(*lead, -1)


def _steered(choices: np.ndarray, observation: np.ndarray, rules: tuple[str, ...]) -> np.ndarray:
    """What a simulator's `steer` gives, from the observation alone."""
    observation, n_uavs = observation.reshape(*choices.shape[:-1], -1), choices.shape[-1] // 2
    fleet = rows(observation, n_uavs, rules)
    box = steer(observation, choices[..., 0::2], choices[..., 1::2], fleet["work_left"], n_uavs)
    if "return_home" in rules:
        head_home(fleet.ravel(), box.reshape(-1, ACTION_WIDTH))
    return box


ACTION_FORMS: dict[str, Callable[..., ActionForm]] = {
    "box": BoxForm,
    "dict": DictForm,
    "waypoint": WaypointForm,
    "discrete": DiscreteForm,
}


def action_form(
    name: str, source: Source, simulator: Steering | None = None, controls: int = 0
) -> ActionForm:
    """The form of that name. Its `simulator` steers quickly, and is told to refuse what the form has no room for."""
    controls = simulator.layout.controls if simulator else check_controls(controls)
    if not isinstance(name, str) or name not in ACTION_FORMS:
        raise InputError(unknown_name("form of actions", name, ACTION_FORMS))
    if simulator and name == "dict":
        simulator.sources.most_subcarriers = _most_subcarriers(source)
    is_choice = name in ("waypoint", "discrete")
    if is_choice and controls:
        raise InputError(f"controls: the {name} action holds only choices; use actions='box' or 'dict'")
    if is_choice and source.objective == "age":
        return TaskForm(
            source.n_uavs, simulator.layout.n_tasks if simulator else source.n_tasks, name == "discrete"
        )
    return ACTION_FORMS[name](source, simulator if is_choice else controls)


def uav_action_space(name: str, controls: int = 0, n_tasks: int = 0) -> spaces.Space:
    """The space of one UAV's action, for environments in which each UAV is an agent. See `Layout.n_tasks`."""
    if name == "dict":
        raise InputError(
            "actions: 'dict' assigns subcarriers centrally, so agents take 'box', 'waypoint' or 'discrete'"
        )
    if n_tasks:
        return action_form(
            name, Scenario(objective="age", n_uavs=1, n_tasks=n_tasks), controls=controls
        ).space
    space = action_form(name, Scenario(n_uavs=1, uavs_per_task=1), controls=controls).space
    return spaces.Discrete(2 * HEADINGS) if name == "discrete" else space


def with_controls(action: Any, n_uavs: int, controls: int) -> Any:
    """Give 0 for the controls, if a policy's flat action or batch of them has only five numbers for each UAV."""
    if (
        not controls
        or not isinstance(action, np.ndarray | list)
        or np.shape(action)[-1:] != (n_uavs * ACTION_WIDTH,)
    ):
        return action
    lead = np.shape(action)[:-1]
    rows = np.reshape(action, (*lead, n_uavs, ACTION_WIDTH))
    return np.concatenate([rows, np.zeros((*lead, n_uavs, controls), rows.dtype)], -1).reshape(*lead, -1)


def _most_subcarriers(source: Source) -> int:
    missions = source.missions if isinstance(source, MissionList) else [source]
    return max(each.network.all_subcarriers for each in missions)
