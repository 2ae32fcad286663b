"""The environment behind PettingZoo's parallel API, with an agent for each UAV."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from uavsense_env.env import EitherProblemEnv, UavSenseSendEnv
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.model.mission import Mission
from uavsense_env.model.scenario import ScenarioLike
from uavsense_env.spaces.actions import check_shape, uav_action_space
from uavsense_env.spaces.each_uav import each_uav, uav_observation_space
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.snapshot import Snapshot


class UavSenseSendParallelEnv(ParallelEnv):
    """Each agent sees its own row, and all share the team's reward. Without `view_m`, a row depends on the whole fleet.

    The episode ends for every agent at once. A UAV that has finished stays in `agents`, so that it still
    pays for the delay that it caused its team-mates; it needs no action.
    """

    metadata = {**UavSenseSendEnv.metadata, "name": "uav_sense_send_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self, scenario: ScenarioLike | None = None, *, actions: str = "box", **keywords: Any
    ) -> None:
        uav_action_space(actions)  # refuses a form that agents cannot take
        self.env = EitherProblemEnv(scenario, actions=actions, **keywords)
        self.render_mode = self.env.render_mode
        self.possible_agents = [f"uav_{i}" for i in range(self.env.source.n_uavs)]
        self.agents: list[str] = []
        self.state_space = self.env.observation_space
        self.observation_spaces = {
            agent: uav_observation_space(self.layout, len(self.possible_agents))
            for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: uav_action_space(actions, self.layout.controls, self.layout.n_tasks)
            for agent in self.possible_agents
        }

    @property
    def mission(self) -> Mission:
        return self.env.mission

    @property
    def layout(self) -> Layout:
        """What each UAV's row and action hold."""
        return self.env.layout

    @property
    def rules(self) -> tuple[str, ...]:
        """The blocks of further columns that the observation has, as in `Network.rules`. `rows` takes them."""
        return self.env.rules

    @property
    def world(self) -> Snapshot:
        return self.env.world

    @property
    def np_random(self) -> np.random.Generator:
        """For wrappers that draw numbers, as SuperSuit's do. `reset` seeds it, and missions do not use it."""
        return self.env.np_random

    def set_scenario(self, scenario: ScenarioLike, **overrides: Any) -> None:
        """Fly another scenario from the next episode on. It must have the same number of UAVs."""
        self.env.set_scenario(scenario, **overrides)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        """All the rows, for a central critic. They show the whole fleet even under `view_m`."""
        return self.env.simulator.observe_globally()[0]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        """PettingZoo's API asks that options other than `mission` be ignored."""
        observation, info = self.env.reset(seed=seed, options={"mission": (options or {}).get("mission")})
        self.agents = list(self.possible_agents)
        return self._split(observation), {agent: info.copy() for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is under way; call reset before step")
        observation, reward, terminated, truncated, info = self.env.step(self._join(actions))
        agents = self.agents
        if terminated or truncated:
            self.agents = []
        if info.get("is_success"):
            info["completion_time"] = int(info["completion_time"])  # which torch.load and YAML accept
        return (
            self._split(observation),
            dict.fromkeys(agents, reward),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            {agent: info.copy() for agent in agents},
        )

    def render(self) -> np.ndarray | None:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _split(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.possible_agents, each_uav(self.layout, observation)))

    def _join(self, actions: Mapping[str, Any]) -> np.ndarray:
        if not isinstance(actions, Mapping):
            raise InputError(
                f"actions must be a dict with an entry for each agent, not a {type(actions).__name__}"
            )
        shape = self.action_spaces[self.agents[0]].shape
        assert shape is not None
        with suppress(KeyError, TypeError, ValueError, RuntimeError):  # what follows names the fault
            joined = np.array([actions[agent] for agent in self.agents])
            if joined.shape == (len(actions), *shape):
                return joined.ravel()
        for agent, action in actions.items():
            if agent not in self.action_spaces:
                raise InputError(unknown_name("agent", agent, self.agents))
            if np.shape(action) != shape:
                check_shape(action, shape, (), 1, f"{agent}'s action")
        if len(actions) < len(self.agents):
            for agent, active in zip(self.agents, self.world.active):
                if active and agent not in actions:
                    raise InputError(f"{agent} has not finished, and has no action")
        idle = np.zeros(shape, np.float32)
        return np.array([actions.get(agent, idle) for agent in self.agents]).ravel()
