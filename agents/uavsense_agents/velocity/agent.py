"""A trained message network as a policy, and its weights file."""

import math
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import torch
from pydantic import Field

from uavsense_agents.networks import NetworkShape, arrays_of, with_arrays
from uavsense_agents.tensor_files import Arrays, write_arrays
from uavsense_agents.velocity.inputs import INPUT_VERSION
from uavsense_agents.velocity.network import MessageNetwork
from uavsense_agents.weights import FORMAT, VELOCITY_VERSION, read_described
from uavsense_baselines.layouts import check_layout
from uavsense_baselines.navigation.drift import DriftCorrector
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.limits import MAX_CONTROLS, MAX_SEED, whole_number
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.model.schema import Flag, Whole
from uavsense_env.spaces.observation import OBSERVATION_VERSION, RULE_COLUMNS, Layout

SHIPPED = Path(__file__).parent / "shipped"  # the folder of the run that trained `ppo-velocity`
INPUT_VERSIONS = {"observation_version": OBSERVATION_VERSION, "input_version": INPUT_VERSION}
TEMPERATURE = 0.3


class _Shape(NetworkShape):
    """What a weights file says of its network."""

    rules: tuple[Literal[tuple(RULE_COLUMNS)], ...]  # type: ignore[valid-type]
    messages: Flag
    controls: Whole = Field(default=0, ge=0, le=MAX_CONTROLS)


class VelocityAgent:
    """Flies a message network. It sees each slot's observation alone, and any drift is taken off its velocities.

    It draws its actions with little noise. With none, two UAVs that block each other would do so for ever. The
    draws follow from `seed` and the mission, so a flight can be repeated.

    Args:
        network: A `FleetPolicy`'s `network`.
        temperature: Scales the noise. 1 is as in training, and 0 is none.
        seed: Decides the noise.
        training: How the weights were made. It is kept in their file.

    Example:
        >>> fly(VelocityAgent.load(), scenario="city", seed=1)
    """

    _drift: DriftCorrector | None = None

    def __init__(
        self,
        network: MessageNetwork,
        *,
        temperature: float = TEMPERATURE,
        seed: int = 0,
        training: Mapping[str, Any] | None = None,
    ) -> None:
        is_number = isinstance(temperature, int | float) and not isinstance(temperature, bool)
        if not (is_number and 0 <= temperature < math.inf):
            raise InputError(f"temperature must be a finite number from 0 up, not {shown(temperature)}")
        self.network, self.temperature, self.training = network, float(temperature), dict(training or {})
        self.seed = whole_number("seed", seed, 0, MAX_SEED)
        self._n_uavs, self._rules = 0, network.layout.rules
        self._noise: np.random.Generator | None = np.random.default_rng(self.seed)

    @property
    def is_local(self) -> bool:
        """Whether each UAV decides from its own row alone, which it does if the network has no messages."""
        return not self.network.messages

    def reset(self, mission: Mission | None) -> None:
        """Get ready for a mission. The network sees nothing of it.

        Args:
            mission: Gives the size of the fleet, the columns to expect, and the noise's seed. With None, the agent
                flies one UAV, and does not steer against drift.
        """
        check_objective("VelocityAgent", COMPLETION, mission, "try max-weight or ppo-aoi")
        if mission is None:
            self._n_uavs, self._drift, self._noise = 1, None, None
            return
        self._n_uavs, self._rules = mission.n_uavs, mission.network.rules
        self._noise = np.random.default_rng([self.seed, zlib.crc32(mission.arrays().start.tobytes())])
        self._drift = DriftCorrector(mission)

    def use_layout(self, layout: Layout) -> None:
        """Learn what the rows of this episode hold. `fly` calls this after `reset`.

        Args:
            layout: The environment's.
        """
        check_layout(self, COMPLETION, layout)
        if (learned := self.network.layout.controls) not in (0, layout.controls):
            raise InputError(
                f"controls: the agent was trained with {learned}, and this world has {layout.controls}; "
                "give it the --controls and the --physics of its training"
            )
        self.expect(layout.rules)

    def expect(self, rules: tuple[str, ...]) -> None:
        """After `reset`, say that the rows have columns for more rules than the mission has.

        Args:
            rules: The environment's `rules`.
        """
        self._rules = rules

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose the action for a slot.

        Args:
            observation: One observation, or a batch of them.

        Returns:
            The flat Box action, or a batch of them.

        Raises:
            InputError: The observation is not that of the mission, or lacks the user's columns of training.
        """
        values = np.array(observation, np.float32, ndmin=1)
        return self._corrected(values, self._sample([self], values))

    def act_together(self, copies: Sequence[Self], observations: np.ndarray) -> np.ndarray:
        """Choose the actions for a slot of several missions, each as `act` would in a flight of its own.

        Args:
            copies: A copy of the agent for each mission, which was reset with it.
            observations: An observation for each.

        Returns:
            A flat Box action for each.
        """
        values = np.array(observations, np.float32)
        actions = copies[0]._sample(copies, values)
        return np.stack([each._corrected(*own) for each, *own in zip(copies, values, actions)])

    def _sample(self, copies: Sequence[Self], values: np.ndarray) -> np.ndarray:
        """Draw each world's actions with the noise of its own copy, or those of all with the noise of a single one."""
        layout = self._layout(values.shape[-1])
        if not np.isfinite(values).all():
            raise InputError("observation: it holds NaN or infinity")
        # The copies that `decentralised` makes must not all draw the same noise.
        self._noise = self._noise or np.random.default_rng([self.seed, zlib.crc32(values.tobytes())])
        seeds = (int((each._noise or self._noise).integers(2**63)) for each in copies)
        generators = [torch.Generator().manual_seed(seed) for seed in seeds]
        with torch.inference_mode():
            distribution = self.network.actor(torch.from_numpy(values).reshape(-1, values.shape[-1]), layout)
            actions = distribution.sample(
                self.temperature, generators if len(copies) > 1 else generators[0]
            ).numpy()
        return actions.clip(-1, 1).reshape(*values.shape[:-1], -1)

    def _corrected(self, values: np.ndarray, actions: np.ndarray) -> np.ndarray:
        standard = self._layout(values.shape[-1]).split(values)[0]
        return self._drift.correct(standard, actions) if self._drift else actions

    def _layout(self, length: int) -> Layout:
        if not self._n_uavs:
            raise InputError("call reset(mission) before act")
        needed, (width, rest) = self.network.layout.n_own, divmod(length, self._n_uavs)
        n_own = width - Layout(self._rules).width
        if rest or n_own < 0:
            raise InputError(
                f"observation: expected {Layout(self._rules).width} numbers for each of the mission's "
                f"{self._n_uavs} UAVs, not {length} in all"
            )
        if needed and n_own != needed:
            used = self.training.get("settings", {}).get("columns")
            raise InputError(
                f"observation: the agent was trained with the columns {shown(used) if used else 'of a function'}, and "
                f"needs {needed} more in each row; give the same function, with --columns or columns="
            )
        return Layout(self._rules, n_own)

    @classmethod
    def load(cls, path: PathLike | None = None, *, temperature: float = TEMPERATURE, seed: int = 0) -> Self:
        """Read stored weights.

        Args:
            path: A weights file, or a run's folder. The default is the shipped `ppo-velocity`.
            temperature: Scales the noise.
            seed: Decides the noise.

        Returns:
            The agent.

        Raises:
            InputError: The file is missing or damaged, or holds another kind of agent.
        """
        file, shape, training, arrays = read_described(
            SHIPPED if path is None else path, "velocity", INPUT_VERSIONS, _Shape
        )
        network = network_with(
            arrays,
            Layout(shape.rules, shape.extra_columns, ACTION_WIDTH + shape.controls),
            shape.widths,
            shape.messages,
            file,
        )
        return cls(network, temperature=temperature, seed=seed, training=training)

    def save(self, path: PathLike) -> None:
        """Write the weights, which `load` and `--policy` read.

        Args:
            path: The file, such as weights.safetensors.
        """
        network = self.network
        shape = {"rules": network.layout.rules, "extra_columns": network.layout.n_own}
        shape |= {"widths": network.widths, "messages": network.messages}
        shape |= {"controls": network.layout.controls} if network.layout.controls else {}
        about = {"agent": "velocity", **INPUT_VERSIONS, "network": shape, "training": self.training}
        write_arrays(path, FORMAT, VELOCITY_VERSION, about, arrays_of(network))


def network_with(
    arrays: Arrays, layout: Layout, widths: tuple[int, ...], messages: bool, source: PathLike
) -> MessageNetwork:
    """A network on the CPU that has these weights. Error messages start with `source`."""
    return with_arrays(lambda: MessageNetwork(layout, widths, messages), arrays, source)
