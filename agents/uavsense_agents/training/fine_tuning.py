"""Puts stored weights into an untrained model, whose world may have other rules, columns or controls."""

from collections.abc import Mapping
from typing import Any

import torch
from stable_baselines3 import PPO

from uavsense_agents.own import OwnAgent
from uavsense_agents.settings import Settings
from uavsense_agents.start import with_shape
from uavsense_agents.task.agent import TaskAgent
from uavsense_agents.velocity.agent import VelocityAgent
from uavsense_agents.waypoint.agent import Agent
from uavsense_env.errors import InputError
from uavsense_env.files import PathLike


@torch.no_grad()
def start_from(file: PathLike, model: PPO, settings: Settings) -> None:
    """Make the model act as the file's agent does. The weights of new inputs and outputs start at zero."""
    with_shape(file, dict(settings))
    if isinstance(
        settings.policy_class, type
    ):  # Nothing is known of this network's inputs, so they must be the same.
        stored = OwnAgent.load(file, settings.policy_class).weights
        if {k: v.shape for k, v in stored.items()} != {
            k: v.shape for k, v in model.policy.state_dict().items()
        }:
            raise InputError(
                "start_from: the weights of a policy_class need the rules, columns and controls of their run, "
                "and a fleet that they fit"
            )
        _take(model.policy, {name: torch.tensor(array) for name, array in stored.items()})
        return
    network: Any = model.policy.network
    if settings.agent == "waypoint":  # Its file holds no critic, so the untrained one stays.
        *hidden, (weight, bias) = Agent.load(file).layers
        for layer, arrays in zip(network.layers, hidden):
            _take(layer, dict(zip(("weight", "bias"), map(torch.tensor, arrays))))
        network.head.weight[: len(bias)], network.head.bias[: len(bias)] = map(torch.tensor, (weight, bias))
        return
    if settings.agent == "task":
        _take(network, TaskAgent.load(file).network.state_dict())
        return
    source = VelocityAgent.load(file).network.to(model.device)
    for rule in source.layout.rules:  # What it knows of the rules that this run lacks is kept as it is.
        if rule not in network.layout.rules:
            network.uav_extras[rule], network.place_extras[rule] = (
                source.uav_extras[rule],
                source.place_extras[rule],
            )
    _take(network, source.state_dict())


def _take(module: torch.nn.Module, stored: Mapping[str, torch.Tensor]) -> None:
    """Copy the part of each tensor that both have. The user's columns and controls come last, so the rest lines up."""
    for name, tensor in module.state_dict().items():
        taken = torch.zeros_like(tensor)
        if name in stored:
            shared = tuple(slice(min(sizes)) for sizes in zip(tensor.shape, stored[name].shape))
            taken[shared] = stored[name][shared]
        tensor.copy_(taken)
