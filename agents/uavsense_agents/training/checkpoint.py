"""All that a run needs to go on exactly as if it had never stopped, in one file that holds no code."""

from collections.abc import Mapping
from typing import NamedTuple, Self, cast

import numpy as np
import torch
from stable_baselines3 import PPO

from uavsense_agents import own
from uavsense_agents.run import Record
from uavsense_agents.task import agent as task
from uavsense_agents.tensor_files import Arrays, read_arrays, write_arrays
from uavsense_agents.training.model import FeatureView
from uavsense_agents.training.old_checkpoints import upgraded, with_links_split
from uavsense_agents.training.velocity import ScaledRewards
from uavsense_agents.velocity.agent import INPUT_VERSIONS
from uavsense_agents.waypoint.agent import Layer, check_inputs, input_versions, layer_arrays, layers_from
from uavsense_agents.weights import check_versions
from uavsense_env.errors import InputError
from uavsense_env.files import PathLike
from uavsense_env.limits import MAX_BATCH_BYTES

_FORMAT, _VERSION = "uavsense-checkpoint", 3
_INPUT_VERSIONS = {"velocity": INPUT_VERSIONS, "task": task.INPUT_VERSIONS, "own": own.INPUT_VERSIONS}

Weights = list[Layer] | Arrays  # the waypoint agent's, or any other's


class Checkpoint(NamedTuple):
    """A run between two rollouts: its record, its best weights so far, and its state."""

    record: Record
    best: Weights
    state: Arrays  # the network, the optimiser and the episodes under way
    worlds_layout: str = ""  # version 1's description of its worlds, which nothing needs

    @classmethod
    def take(cls, model: PPO, record: Record, best: Weights) -> Self:
        """A copy of a model's state between two rollouts."""
        simulator = _view(model).simulator
        tensors = {f"network.{name}": tensor for name, tensor in model.policy.state_dict().items()}
        for k, moments in model.policy.optimizer.state_dict()["state"].items():
            tensors |= {
                f"optimiser.{k}.{name}": torch.as_tensor(each)
                for name, each in moments.items()
                if each is not None
            }
        state = {name: tensor.cpu().numpy().copy() for name, tensor in tensors.items()}
        state |= {f"worlds.{name}": array for name, array in simulator.worlds.state().items()}
        return cls(record, best, state)

    def restore(self, model: PPO, source: PathLike) -> None:
        """Put the state into a new model that has the same settings and has been reset."""
        optimiser = model.policy.optimizer.state_dict()
        for name, array in _part(self.state, "optimiser").items():
            k, _, moment = name.partition(".")
            optimiser["state"].setdefault(int(k), {})[moment] = torch.tensor(array)
        try:
            model.policy.load_state_dict(
                {k: torch.tensor(v) for k, v in _part(self.state, "network").items()}
            )
            model.policy.optimizer.load_state_dict(optimiser)
        except (RuntimeError, ValueError, KeyError) as error:
            raise InputError(f"{source}: the network does not fit the run's settings") from error
        model.num_timesteps = self.record.steps
        view = _view(model)
        try:
            view.simulator.restore(_part(self.state, "worlds"))
        except (ValueError, KeyError) as error:
            raise InputError(f"{source}: the episodes under way do not fit the run's settings") from error
        model._last_obs = view.see(view.simulator.observe())

    def save(self, path: PathLike, agent: str = "velocity") -> None:
        """Write the file. `agent` says whose the weights are, unless they are the waypoint agent's layers."""
        if isinstance(self.best, list):
            about, arrays = input_versions(), cast(Arrays, layer_arrays(self.best))
        else:
            about, arrays = {"agent": agent, **_INPUT_VERSIONS[agent]}, self.best  # type: ignore[dict-item]
        best = {f"best.{name}": array for name, array in arrays.items()}
        write_arrays(
            path,
            _FORMAT,
            _VERSION,
            {**about, "record": self.record.model_dump()},
            {**self.state, **best},
        )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        about, arrays = read_arrays(path, _FORMAT, _VERSION, 2 * MAX_BATCH_BYTES)
        arrays = with_links_split(arrays)
        if versions := _INPUT_VERSIONS.get(str(about.get("agent"))):
            check_versions(about, versions, path)
            return cls(Record.parse(about.get("record"), path), _part(arrays, "best"), arrays)
        check_inputs(about, path)
        record, best = Record.parse(about.get("record"), path), layers_from(_part(arrays, "best"), path)
        return cls(record, best, upgraded(arrays) if "worlds" in about else arrays)


def _view(model: PPO) -> FeatureView | ScaledRewards:
    return cast(FeatureView | ScaledRewards, model.env)


def _part(arrays: Arrays, prefix: str) -> Mapping[str, np.ndarray]:
    return {name.partition(".")[2]: array for name, array in arrays.items() if name.startswith(f"{prefix}.")}
