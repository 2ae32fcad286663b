"""One policy on many missions at once. Each flight is logged and verified as a single one is."""

import copy
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uavsense_bench.evaluation.trial import Trial, Watched, blaming, seeded, verified
from uavsense_env.engine.recorder import Recorder
from uavsense_env.model.mission import Mission
from uavsense_env.policy import Episode, Policy, begin_policy
from uavsense_env.spaces.actions import check_shape, with_controls
from uavsense_env.spaces.arguments import Reward
from uavsense_env.vector_env import UavSenseSendVectorEnv


class _EitherProblemVectorEnv(UavSenseSendVectorEnv):
    OBJECTIVE = None


def run_trials(
    policy: Policy, missions: Mapping[int, Mission], name: str, reward: Reward | None = None, **options: Any
) -> Iterator[tuple[int, Trial]]:
    """Do as `run_trial` does for each seed's mission. The `options` go to the environment.

    Missions fly together only if their arrays have the same shapes. So a policy, and the user's functions, meet
    the same rows and snapshots as in a single flight.
    """
    groups: dict[tuple, dict[int, Mission]] = defaultdict(dict)
    for seed, mission in missions.items():
        network = mission.network
        groups[mission.n_uavs, mission.n_tasks, network.n_stations, network.rules][seed] = mission
    for group in groups.values():
        watched, first = Watched(policy), next(iter(group))
        where = (
            f"batch of {len(group):,} missions from seed {first}"
            if len(group) > 1
            else f"mission of seed {first}"
        )
        with blaming(name, where, watched), seeded(first):
            episodes = _fly_together(watched, group, reward=reward or "plain", **options)
        for seed, episode in zip(group, episodes):
            yield seed, verified(episode, name, f"mission of seed {seed}", with_return=bool(reward))


def _fly_together(watched: Watched, by_seed: Mapping[int, Mission], **options: Any) -> list[Episode]:
    """The policy's processor time in each slot is shared among the missions that are still flying."""
    missions, policy = list(by_seed.values()), watched.policy
    count, n_uavs = len(missions), missions[0].n_uavs
    env = _EitherProblemVectorEnv(count, mission=missions[0], autoreset_mode="Disabled", threads=1, **options)
    observations, _ = env.reset(seed=list(by_seed), options={"mission": missions})
    recorders = [Recorder(env.simulator, b, None) for b in range(count)]

    started, copies = time.process_time(), []
    for mission in missions:
        watched.policy = copy.copy(policy)
        begin_policy(watched, mission, env.layout)
        copies.append(watched.policy)
    compute_s, returns = np.full(count, (time.process_time() - started) / count), np.zeros(count)

    flying, actions = np.arange(count), np.zeros((count, n_uavs * env.layout.action_width))
    while len(flying):
        acting: list[Any] = [copies[b] for b in flying]
        started = time.process_time()
        chosen = watched.in_next_slot(acting[0].act_together, acting, observations[flying])
        compute_s[flying] += (time.process_time() - started) / len(flying)
        chosen = with_controls(chosen, n_uavs, env.layout.controls)
        actions[flying] = check_shape(chosen, (len(flying), actions.shape[1]), (len(flying),), n_uavs)
        observations, rewards, terminated, truncated, _ = env.step(actions)
        returns[flying] += rewards[flying]
        for b in flying.tolist():
            recorders[b].update()
        flying = flying[~(terminated | truncated)[flying]]

    episodes, world = [], env.world
    for b, mission in enumerate(missions):
        flight = recorders[b].flight()
        episodes.append(episode := Episode(flight.completion_time, float(compute_s[b]), flight))
        episode.mission, episode.total_reward = mission, float(returns[b])
        episode.energy_j, episode.failed = float(world.energy_j[b].sum()), bool(world.failed[b])
    return episodes
