"""`team_env` as a TorchRL environment. It needs the `torchrl` extra."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from uavsense_env import team_env
from uavsense_env.errors import InputError, import_extra
from uavsense_env.model.scenario import ScenarioLike
from uavsense_env.seeds import training_seed
from uavsense_env.spaces.snapshot import Snapshot

import_extra("torchrl", "torchrl")

from tensordict import TensorDict, TensorDictBase  # noqa: E402
from torchrl.data import Bounded, Categorical, Composite, MultiCategorical, TensorSpec, Unbounded  # noqa: E402
from torchrl.envs import EnvBase  # noqa: E402


class UavSenseTorchEnv(EnvBase):
    """B worlds of M UAVs on the batched kernel, laid out as TorchRL's multi-agent losses expect.

    The group "agents" holds `observation` (B, M, row), `action` (B, M, ...) and the team's `reward` (B, M, 1).
    `done`, `terminated`, `truncated` and the numeric `info` are each world's, as (B, 1).
    After `set_seed(s)`, world b starts from `training_seed(s, b)`, so it never flies an evaluation mission.

    Args:
        num_envs: How many worlds.
        scenario: Anything that `load_scenario` takes.
        device: Where the tensors go. The worlds themselves run on the CPU.
        **keywords: Those of `team_env`, except `autoreset_mode` and `info`.
    """

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike | None = None, *, device: Any = "cpu", **keywords: Any
    ) -> None:
        for name in keywords.keys() & {"autoreset_mode", "info"}:
            raise InputError(
                f"{name}: leave it out; TorchRL resets the worlds itself, and needs numeric infos"
            )
        team = team_env(num_envs, scenario, autoreset_mode="Disabled", info="numeric", **keywords)
        super().__init__(device=device, batch_size=(team.num_envs,))
        self.team, self.n_agents = team, team.n_uavs
        self.group_map = {"agents": [f"uav_{i}" for i in range(self.n_agents)]}
        self._seeds: list[int | None] = [None] * team.num_envs  # for each world's next reset

        def grouped(**specs: TensorSpec) -> Composite:
            return Composite(specs).expand(team.num_envs, self.n_agents)

        def of_worlds(**specs: TensorSpec) -> Composite:
            return Composite(specs, shape=self.batch_size)

        info = self._info(team.reset()[1])
        self.observation_spec = of_worlds(
            agents=grouped(observation=_spec(team.uav_observation_space)),
            info=of_worlds(**{key: Unbounded(value.shape, dtype=value.dtype) for key, value in info.items()}),
        )
        self.action_spec = of_worlds(agents=grouped(action=_spec(team.uav_action_space)))
        self.reward_spec = of_worlds(agents=grouped(reward=Unbounded(1)))
        flag = Categorical(2, (team.num_envs, 1), dtype=torch.bool)
        self.done_spec = of_worlds(done=flag, terminated=flag.clone(), truncated=flag.clone())

    @property
    def world(self) -> Snapshot:
        """The present state of all the worlds in physical units, which later steps do not change."""
        return self.team.world

    def set_scenario(self, scenario: ScenarioLike, **overrides: Any) -> None:
        """Fly another scenario from each world's next episode on. It must have the same number of UAVs."""
        self.team.set_scenario(scenario, **overrides)

    def _set_seed(self, seed: int | None) -> None:
        self._seeds = [None if seed is None else training_seed(seed, b) for b in range(self.team.num_envs)]

    def _reset(self, tensordict: TensorDictBase | None = None, **options: Any) -> TensorDictBase:
        asked = None if tensordict is None else tensordict.get("_reset", None)
        mask = np.ones(self.team.num_envs, bool) if asked is None else asked.cpu().numpy().ravel()
        observations, info = self.team.reset(seed=self._seeds, options={**options, "reset_mask": mask})
        for b in np.flatnonzero(mask):
            self._seeds[b] = None
        running = np.zeros(len(mask), bool)
        return self._tensordict({"observation": observations}, running, running.copy(), info)

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        # A world whose episode has ended stands still anyway, which is all that `break_when_all_done` asks.
        asked = tensordict.get("_step", None)
        if asked is not None and not (asked.cpu().numpy().ravel() | self.team.simulator.worlds.ended()).all():
            raise InputError(
                '"_step": the worlds step together, so it can leave out only those whose episodes have ended; '
                "for a time limit, pass max_slots= in place of a StepCounter"
            )
        actions = tensordict.get(("agents", "action")).detach().cpu().numpy()
        observations, rewards, terminated, truncated, info = self.team.step(actions)
        shared = np.repeat(rewards.astype(np.float32)[:, None, None], self.n_agents, axis=1)
        return self._tensordict({"observation": observations, "reward": shared}, terminated, truncated, info)

    def _tensordict(
        self,
        agents: dict[str, np.ndarray],
        terminated: np.ndarray,
        truncated: np.ndarray,
        info: dict[str, Any],
    ) -> TensorDictBase:
        flags = {"done": terminated | truncated, "terminated": terminated, "truncated": truncated}
        content = {
            "agents": TensorDict(agents, (*self.batch_size, self.n_agents), self.device),
            "info": self._info(info),
            **{key: flag[:, None] for key, flag in flags.items()},
        }
        return TensorDict(content, self.batch_size, self.device)

    def _info(self, info: dict[str, np.ndarray]) -> dict[str, torch.Tensor]:
        """As floats, which TorchRL's transforms and loggers take, and without Gymnasium's masks."""
        return {
            key: torch.as_tensor(value.reshape(len(value), -1), dtype=torch.float32)
            for key, value in info.items()
            if not key.startswith("_")
        }


def _spec(space: spaces.Space) -> TensorSpec:
    if isinstance(space, spaces.Discrete):
        return Categorical(int(space.n))
    if isinstance(space, spaces.MultiDiscrete):
        return MultiCategorical(space.nvec.tolist())
    assert isinstance(space, spaces.Box)
    return Bounded(torch.tensor(space.low), torch.tensor(space.high))
