"""The three things in which training differs between the agents."""

from typing import Any, cast

from stable_baselines3 import PPO

from uavsense_agents.networks import arrays_of, with_arrays
from uavsense_agents.own import OwnAgent, check_policy_class
from uavsense_agents.settings import Settings
from uavsense_agents.task.agent import TaskAgent
from uavsense_agents.task.network import OptionNetwork
from uavsense_agents.task.policy import OptionPolicy
from uavsense_agents.training.checkpoint import Weights
from uavsense_agents.training.model import build_model
from uavsense_agents.training.task import build_task_ppo
from uavsense_agents.training.velocity import ScaledRewards
from uavsense_agents.training.waypoint import build_ppo
from uavsense_agents.velocity.agent import VelocityAgent, network_with
from uavsense_agents.velocity.policy import FleetPolicy
from uavsense_agents.waypoint.agent import Agent
from uavsense_agents.waypoint.policy import WaypointPolicy

AnyAgent = Agent | VelocityAgent | TaskAgent | OwnAgent


def untrained_model(settings: Settings) -> PPO:
    """The model that a run starts from, with its environments."""
    if settings.agent == "waypoint":
        return build_ppo(settings)
    settings.check_code()
    if settings.agent == "task":
        return build_task_ppo(settings)
    if settings.agent == "own":
        return build_model(check_policy_class(settings.policy_class), ScaledRewards(settings), settings)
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
    if isinstance(model.policy, WaypointPolicy):
        return model.policy.network.actor()
    policy: Any = model.policy
    return arrays_of(policy.network if type(policy) in (FleetPolicy, OptionPolicy) else policy)


def agent_with(weights: Weights, model: PPO, settings: Settings, **training: Any) -> AnyAgent:
    """The agent that flies weights which were once the model's. Its file will record `training`."""
    training = {"settings": settings.to_dict(), **training}
    if isinstance(weights, list):
        return Agent(weights, masks="masks" not in settings.without, training=training)
    if isinstance(settings.policy_class, type):
        simulator = cast(ScaledRewards, model.env).simulator
        return OwnAgent(settings.policy_class, weights, simulator.layout, simulator.n_uavs, training)
    like: Any = model.policy.network
    if settings.agent == "task":
        return TaskAgent(
            with_arrays(lambda: OptionNetwork(like.widths, like.n_extra), weights, "the best weights"),
            training,
        )
    layout = like.layout._replace(rules=tuple(like.uav_extras))
    network = network_with(weights, layout, like.widths, like.messages, "the best weights")
    return VelocityAgent(network, training=training)
