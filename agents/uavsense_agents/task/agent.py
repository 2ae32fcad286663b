"""A trained option network as a policy, and its weights file."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch

from uavsense_agents.networks import NetworkShape, arrays_of, with_arrays
from uavsense_agents.task.features import INPUT_VERSION, NEAREST, OPTION_INPUTS, SENSE, options
from uavsense_agents.task.moves import chosen_tasks, with_bids, with_heights
from uavsense_agents.task.network import OptionNetwork
from uavsense_agents.tensor_files import write_arrays
from uavsense_agents.weights import FORMAT, VELOCITY_VERSION, read_described
from uavsense_baselines.age import TaskChooser
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.rules.columns import LENGTH_STEPS, STEP_M
from uavsense_env.spaces.observation import OBSERVATION_VERSION

SHIPPED = Path(__file__).parent / "shipped"  # the folder of the run that trained `ppo-aoi`
INPUT_VERSIONS = {"observation_version": OBSERVATION_VERSION, "input_version": INPUT_VERSION}
_TWIN_STEPS = 0.01  # In training, noise parts the UAVs that are in one place.
# These inputs allow the two options of a UAV's nearest task.
_AT_NEAREST = [k * len(OPTION_INPUTS) + OPTION_INPUTS.index("allowed") for k in (SENSE, NEAREST)]


class TaskAgent(TaskChooser):
    """The agent for age of information. Each UAV takes its likeliest option, by what it sees in that slot alone.

    Args:
        network: The network that scores the options.
        training: How the weights were made. It is kept in their file.

    Example:
        >>> fly(TaskAgent.load(), scenario="aoi", seed=1).mean_age
    """

    # This holds each UAV's task and whether it senses, as (B, M, 2), in the order of the UAVs' indices.
    _choices: np.ndarray

    def __init__(self, network: OptionNetwork, training: Mapping[str, Any] | None = None) -> None:
        self.network, self.training = network, dict(training or {})

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose the action for a slot.

        Args:
            observation: One observation, or after `reset(None)` a batch of them.

        Returns:
            The flat Box action, or a batch of them.

        Raises:
            InputError: The observation is not that of the mission, or lacks the user's columns of training.
        """
        raised, decisions, self._choices = self._decide(observation)
        return with_bids(super().act(raised), decisions)

    def act_together(self, copies: Sequence[Self], observations: np.ndarray) -> np.ndarray:
        """Choose the actions for a slot of several missions, each as `act` would in a flight of its own.

        Args:
            copies: A copy of the agent for each mission, which was reset with it.
            observations: An observation for each.

        Returns:
            A flat Box action for each.
        """
        raised, decisions, choices = copies[0]._decide(observations)
        for each, own in zip(copies, choices):
            each._choices = own
        return with_bids(np.stack([TaskChooser.act(*each) for each in zip(copies, raised)]), decisions)

    def choose(self, fleet: np.ndarray, tasks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the choice that `act` made from the whole observation, as that has the user's columns too.

        Args:
            fleet: As for `TaskChooser.choose`.
            tasks: Likewise.

        Returns:
            Each UAV's task, and whether it senses.
        """
        return self._choices[..., 0], self._choices[..., 1]

    def _decide(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the observation to steer by, the network's decisions, and what `choose` is to give."""
        values = np.ascontiguousarray(observation, np.float32)
        layout, needed = self._layout or self._guess_layout(values), self.network.n_extra
        if needed not in (0, layout.n_own):
            used = self.training.get("settings", {}).get("columns")
            raise InputError(
                f"observation: the agent was trained with the columns {shown(used)}, and needs {needed} more in each "
                "UAV's row; give the same function, with --columns or columns="
            )
        if not np.isfinite(values).all():
            raise InputError("observation: it holds NaN or infinity")
        inputs, tasks = options(values, layout, _TWIN_STEPS)
        fleet = layout.tables(values)[0].reshape(inputs.shape[:2])
        inputs[..., _AT_NEAREST] *= ~_gives_way(fleet, layout.view_m)[..., None]
        with torch.inference_mode():
            log_p = self.network(torch.from_numpy(inputs[..., : inputs.shape[2] - layout.n_own + needed]))[0]
        decisions = log_p.numpy().argmax(0)
        choices = np.stack(chosen_tasks(tasks, decisions), -1)
        if not self._mission and values.ndim == 1:
            # A UAV's own observation begins with its own row, and `choose` is asked in the order of the fleet.
            choices = np.roll(choices, round(values[layout.places["uav_id"].start] * choices.shape[1]) - 1, 1)
        return with_heights(values, layout, decisions), decisions, choices

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Flying never changes the network, so copies share it."""
        memo[id(self.network)], memo[id(self.training)] = self.network, self.training
        twin = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    @classmethod
    def load(cls, path: PathLike | None = None) -> Self:
        """Read stored weights.

        Args:
            path: A weights file, or a run's folder. The default is the shipped `ppo-aoi`.

        Returns:
            The agent.

        Raises:
            InputError: The file is missing or damaged, or holds another kind of agent.
        """
        file, shape, training, arrays = read_described(
            SHIPPED if path is None else path, "task", INPUT_VERSIONS, NetworkShape
        )
        return cls(
            with_arrays(lambda: OptionNetwork(shape.widths, shape.extra_columns), arrays, file), training
        )

    def save(self, path: PathLike) -> None:
        """Write the weights, which `load` and `--policy` read.

        Args:
            path: The file, such as weights.safetensors.
        """
        shape = {"widths": self.network.widths, "extra_columns": self.network.n_extra}
        about = {"agent": "task", **INPUT_VERSIONS, "network": shape, "training": self.training}
        write_arrays(path, FORMAT, VELOCITY_VERSION, about, arrays_of(self.network))


def _gives_way(fleet: np.ndarray, view_m: float | None) -> np.ndarray:
    """Find the (B, M) UAVs that leave their nearest task to a UAV with a lower index, within a step and in view.

    With no noise, two UAVs that met would decide alike for ever, and the fleet would shrink to a few crowds.
    """
    own, other = fleet[:, :, None], fleet[:, None]
    steps = LENGTH_STEPS * np.sqrt(sum((own[axis] - other[axis]) ** 2 for axis in "xyz"))
    is_beside = (steps <= 1) & (steps * STEP_M * own["step"] <= (np.inf if view_m is None else view_m))
    is_rival = (other["can_sense"] > 0) & (other["nearest_id"] == own["nearest_id"])
    return (is_beside & is_rival & (other["uav_id"] < own["uav_id"])).any(-1)
