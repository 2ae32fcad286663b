"""A trained network as a policy. It runs on NumPy, so flying it loads no torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from uavsense_agents.tensor_files import Arrays, write_arrays
from uavsense_agents.waypoint.features import FEATURE_VERSION, N_INPUTS, columns, features
from uavsense_agents.waypoint.moves import BID_GAIN, BID_START, MOVES, to_action
from uavsense_agents.weights import FORMAT, WAYPOINT_VERSION, check_versions, read_weights
from uavsense_baselines.navigation.base import ReactivePolicy
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.model.mission import Mission
from uavsense_env.spaces.observation import OBSERVATION_VERSION, ROW_WIDTH, Layout
from uavsense_env.spaces.waypoints import TO_BS

SHIPPED = Path(__file__).parent / "shipped"  # the folder of the run that trained `ppo`

_ROW_SPACE = Layout().space(1)
_INPUT_VERSIONS = {"observation_version": OBSERVATION_VERSION, "feature_version": FEATURE_VERSION}

Layer = tuple[np.ndarray, np.ndarray]  # a weight (outputs, inputs) and a bias


class Agent(ReactivePolicy):
    """The waypoint agent. It gives each UAV the network's likeliest move and its mean bid.

    Args:
        layers: Each layer's weight and bias.
        masks: Whether it was trained with the masks, and so flies with them.
        training: How the weights were made: the run's settings, and the step that they are from.

    Example:
        >>> fly(Agent.load(), scenario="paper", seed=1)
    """

    def __init__(
        self, layers: Sequence[Layer], *, masks: bool = True, training: Mapping[str, Any] | None = None
    ) -> None:
        self.layers, self.masks, self.training = list(layers), masks, dict(training or {})

    @property
    def n_extra(self) -> int:
        """How many of the user's own columns the network was trained on."""
        return self.layers[0][0].shape[1] - N_INPUTS

    def reset(self, mission: Mission) -> None:
        """Get ready for a mission. The network sees nothing of it.

        Args:
            mission: Under its rules of flight, the shared autopilot corrects the network's moves.
        """
        self._begin(mission)
        if self.n_extra and isinstance(mission, Mission):
            self._layout = Layout(mission.network.rules, self.n_extra)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose the action for a slot, from its observation alone.

        Args:
            observation: One observation, or a batch of them.

        Returns:
            The flat Box action, or a batch of them.
        """
        return self._corrected(*self._choose(observation))

    def act_together(self, copies: Sequence[Self], observations: np.ndarray) -> np.ndarray:
        """Choose the actions for a slot of several missions, each as `act` would in a flight of its own.

        Args:
            copies: A copy of the agent for each mission, which was reset with it.
            observations: An observation for each.

        Returns:
            A flat Box action for each.
        """
        return np.stack(
            [each._corrected(*own) for each, *own in zip(copies, *copies[0]._choose(observations))]
        )

    def _choose(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the standard columns, the network's action, and its move for each UAV."""
        observation, extra = self._split(observation)
        _check_observation(observation)
        seen = features(observation, masks=self.masks)
        flat = seen.reshape(-1, seen.shape[-1])
        hidden = flat[:, :N_INPUTS]
        if self.n_extra:
            hidden = np.hstack([hidden, extra.reshape(len(flat), -1)])
        for weight, bias in self.layers[:-1]:
            hidden = np.maximum(hidden @ weight.T + bias, 0)
        out = hidden @ self.layers[-1][0].T + self.layers[-1][1]
        moves = np.where(flat[:, columns("allowed")] > 0, out[:, :MOVES], -np.inf).argmax(1)
        bids = BID_GAIN * out[np.arange(len(out)), MOVES + moves]
        bids += BID_START * flat[:, columns("work_late").start]
        moves = moves.reshape(seen.shape[:-1])
        return observation, to_action(observation, moves, bids.reshape(moves.shape)), moves

    def _corrected(self, observation: np.ndarray, action: np.ndarray, moves: np.ndarray) -> np.ndarray:
        if self._autopilot and action.ndim == 1:
            return self._autopilot.correct(observation, action, moves == TO_BS)
        return self._against_drift(observation, action)

    def _split(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.n_extra:
            return self._standard(observation), np.empty(0)
        layout = self._layout or Layout(n_own=self.n_extra)
        n_uavs, rest = divmod(np.shape(observation)[-1], layout.width)
        if rest or layout.n_own != self.n_extra or n_uavs != (self._n_uavs or n_uavs):
            used = self.training.get("settings", {}).get("columns")
            raise InputError(
                f"observation: the agent was trained with the columns {shown(used)}, and needs {self.n_extra} "
                "more in each row; give the same function, with --columns or columns="
            )
        return layout.split(observation)

    @classmethod
    def load(cls, path: PathLike | None = None) -> Self:
        """Read stored weights.

        Args:
            path: A weights file, or a run's folder. The default is the shipped `ppo`.

        Returns:
            The agent.

        Raises:
            InputError: The file is missing or damaged, or holds another kind of agent.
        """
        file, about, arrays = read_weights(SHIPPED if path is None else path, "waypoint")
        check_inputs(about, file)
        masks, training = about.get("masks"), about.get("training")
        if not (isinstance(masks, bool) and isinstance(training, dict)):
            raise InputError(f"{file}: damaged: the description lacks masks or training")
        agent = cls(layers_from(arrays, file), masks=masks, training=training)
        if agent.n_extra != about.get("extra_columns", 0):
            raise InputError(f"{file}: damaged: layer 0 does not take the inputs that the description states")
        return agent

    def save(self, path: PathLike) -> None:
        """Write the weights, which `load` and `--policy` read.

        Args:
            path: The file, such as weights.safetensors.
        """
        about = {**input_versions(), "masks": self.masks, "training": self.training}
        about |= {"extra_columns": self.n_extra} if self.n_extra else {}
        write_arrays(path, FORMAT, WAYPOINT_VERSION, about, layer_arrays(self.layers))


def _check_observation(observation: np.ndarray) -> None:
    """Compiled code indexes by some columns, and checks no bounds."""
    values = np.asarray(observation)
    if values.ndim == 0 or values.size == 0 or values.shape[-1] % ROW_WIDTH:
        raise InputError(f"observation: expected {ROW_WIDTH} numbers for each UAV, not shape {values.shape}")
    table = values.reshape(-1, ROW_WIDTH)
    if not ((table >= _ROW_SPACE.low) & (table <= _ROW_SPACE.high)).all():
        raise InputError(
            "observation: outside the observation space; the agent needs it as the environment gives it"
        )


def input_versions() -> dict[str, int]:
    """What a file must state about the inputs that its network was trained on."""
    return dict(_INPUT_VERSIONS)


def check_inputs(about: Mapping[str, Any], source: PathLike) -> None:
    """Refuse a file whose network was trained on other inputs than this release's."""
    check_versions(about, _INPUT_VERSIONS, source)


def layer_arrays(layers: Sequence[Layer]) -> dict[str, np.ndarray]:
    """The layers as a file stores them."""
    names = ("weight", "bias")
    return {f"{k}.{name}": array for k, layer in enumerate(layers) for name, array in zip(names, layer)}


def layers_from(arrays: Arrays, source: PathLike) -> list[Layer]:
    """The layers that `layer_arrays` stored, if they fit each other, the features and the moves."""
    first = arrays.get("0.weight", np.empty(0))
    layers = []
    width = max(first.shape[-1] if first.ndim else 0, N_INPUTS)  # the user's columns follow the features
    for k in range((len(arrays) + 1) // 2):
        weight, bias = arrays.get(f"{k}.weight"), arrays.get(f"{k}.bias")
        if weight is None or bias is None or bias.ndim != 1 or weight.shape != (len(bias), width):
            raise InputError(f"{source}: damaged: layer {k} is missing, or does not take {width} inputs")
        if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in (weight, bias)):
            raise InputError(f"{source}: damaged: layer {k} must hold finite float32 numbers")
        layers.append((weight, bias))
        width = len(bias)
    if width != 2 * MOVES:
        raise InputError(f"{source}: damaged: the last layer has {width} outputs, not {2 * MOVES}")
    return layers
