"""The three things in which training differs between the two agents."""

from typing import Any

from stable_baselines3 import PPO

from uavsense_agents.settings import Settings
from uavsense_agents.training.checkpoint import Weights
from uavsense_agents.training.model import build_model
from uavsense_agents.training.velocity import ScaledRewards
from uavsense_agents.training.waypoint import build_ppo
from uavsense_agents.velocity.agent import VelocityAgent, arrays_of, network_with
from uavsense_agents.velocity.network import MessageNetwork
from uavsense_agents.velocity.policy import FleetPolicy
from uavsense_agents.waypoint.agent import Agent


def untrained_model(settings: Settings) -> PPO:
    """The model that a run starts from, with its environments."""
    if settings.agent == "waypoint":
        return build_ppo(settings)
    settings.check_code()
    return build_model(
        FleetPolicy,
        ScaledRewards(settings),
        settings,
        widths=settings.widths,
        messages="messages" not in settings.without,
        orthogonal_steps="orthogonal-steps" not in settings.without,
    )


def weights_of(model: PPO) -> Weights:
    """A copy of what an agent needs of a model's network."""
    network: Any = model.policy.network
    return arrays_of(network) if isinstance(network, MessageNetwork) else network.actor()


def agent_with(weights: Weights, model: PPO, settings: Settings, **training: Any) -> Agent | VelocityAgent:
    """The agent that flies weights which were once the model's. Its file will record `training`."""
    training = {"settings": settings.to_dict(), **training}
    if isinstance(weights, list):
        return Agent(weights, masks="masks" not in settings.without, training=training)
    like: Any = model.policy.network
    layout = like.layout._replace(rules=tuple(like.uav_extras))
    network = network_with(weights, layout, like.widths, like.messages, "the best weights")
    return VelocityAgent(network, training=training)
