"""Scoring an agent during training, on missions that neither training nor evaluation flies."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from uavsense_agents.settings import Settings
from uavsense_agents.training.each_world import EachWorld
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso
from uavsense_env.engine.recorder import Recorder
from uavsense_env.engine.simulator import Simulator
from uavsense_env.errors import shown
from uavsense_env.files.user_code import UserCodeError, as_numbers, call, name_of
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission
from uavsense_env.model.scenario import Scenario
from uavsense_env.policy import Policy, begin_policy, fly
from uavsense_env.seeds import training_seed, validation_seeds
from uavsense_env.spaces.actions import with_controls
from uavsense_env.spaces.arguments import Columns, Reward

_UAVS_A_BATCH = 8192
_SAMPLE_EPISODES = 32


class ValidationScore(NamedTuple):
    """How an agent did on some missions."""

    slots: float  # the mean length of an episode
    timeouts: int  # a failure counts as one
    mean_return: float


def validate(agent: Policy, scenario: Scenario, episodes: int) -> tuple[float, int]:
    """The mean length of an episode in slots, and how many of them were time-outs."""
    return score(agent, scenario, episodes)[:2]


def score(
    agent: Policy,
    scenario: Scenario,
    episodes: int,
    reward: Reward = "plain",
    columns: Columns | None = None,
    **options: Any,
) -> ValidationScore:
    """How an agent does on the first validation missions, flown a batch at a time. `options` are the worlds'."""
    return measure(agent, scenario, episodes, {}, reward=reward, columns=columns, **options)[0]


def measure(
    agent: Policy, scenario: Scenario, episodes: int, metrics: Mapping[str, Any], **options: Any
) -> tuple[ValidationScore, dict[str, float]]:
    """The same score, and the mean of each of the user's metrics over the same flights."""
    values: dict[str, list[float]] = {name: [] for name in metrics}

    def note(mission: Mission, flight: Flight) -> None:
        for name, metric in metrics.items():
            what = f"metric {name} ({name_of(metric)})"
            value = as_numbers(what, call(what, metric, mission, flight))
            if value.shape or not np.isfinite(value):
                raise UserCodeError(f"{what}: it must return one finite number, not {shown(value)}")
            values[name].append(float(value))

    seeds = validation_seeds(episodes)
    ends, returns = fly_in_batches(agent, scenario, seeds, on_flight=note if metrics else None, **options)
    result = ValidationScore(
        float(ends["slot"].mean()), int((~ends["complete"]).sum()), float(returns.mean())
    )
    return result, {name: float(np.mean(each)) for name, each in values.items()}


def fly_in_batches(
    agent: Policy,
    scenario: Scenario,
    seeds: range,
    reward: Reward = "plain",
    columns: Columns | None = None,
    on_flight: Callable[[Mission, Flight], None] | None = None,
    **options: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """The last outcome and the return of each seed's mission. Flights are logged only for `on_flight`."""
    size, outcomes = max(1, _UAVS_A_BATCH // scenario.n_uavs), []
    for batch in (seeds[k : k + size] for k in range(0, len(seeds), size)):
        simulator = Simulator([scenario], len(batch), reward=reward, columns=columns, threads=1, **options)
        recorders = [Recorder(simulator, b, None) for b in range(len(batch) if on_flight else 0)]
        outcomes.append(fly_all(agent, simulator, batch, recorders))
        for b, recorder in enumerate(recorders):
            on_flight(simulator.mission(b), recorder.flight())  # type: ignore[misc]
    return np.concatenate([end for end, _ in outcomes]), np.concatenate([each.sum(0) for _, each in outcomes])


def fly_all(
    policy: Policy, simulator: Simulator, seeds: Sequence[int], recorders: Sequence[Recorder] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Each world's last outcome, and (slots, B) rewards. The policy must take batches, and keep no state."""
    observations, rewards = simulator.reset(seeds), []
    begin_policy(policy, simulator.mission(), simulator.layout)
    actions = policy.act(observations)
    while True:
        observations = simulator.step(
            np.ascontiguousarray(
                with_controls(actions, simulator.n_uavs, simulator.layout.controls), np.float32
            )
        )
        for recorder in recorders:
            recorder.update()
        rewards.append(simulator.outcomes["reward"].copy())
        flying = ~(simulator.outcomes["terminated"] | simulator.outcomes["truncated"])
        if not flying.any():
            return simulator.outcomes, np.array(rewards)
        actions[flying] = policy.act(observations[flying])


def typical_reward(settings: Settings) -> tuple[float, float]:
    """The mean and the root mean square of a slot's reward under the greedy rule. PPO is tuned for -1 and 1."""
    simulator = Simulator(settings.scenarios[:1], _SAMPLE_EPISODES, threads=1, **settings.world_options())
    observations = simulator.reset([training_seed(settings.seed, b) for b in range(_SAMPLE_EPISODES)])
    greedy, flying, rewards = EachWorld([Greedy()], simulator), np.arange(_SAMPLE_EPISODES), []
    while len(flying):
        observations = simulator.step(greedy.act(observations, flying))
        rewards.append(simulator.outcomes["reward"].copy())
        flying = np.flatnonzero(~(simulator.outcomes["terminated"] | simulator.outcomes["truncated"]))
    earned, slots = np.array(rewards), simulator.outcomes["slot"].sum()
    return float(earned.sum() / slots), float(np.sqrt((earned**2).sum() / slots)) or 1.0


def itsso_mean(scenario: Scenario, episodes: int, **options: Any) -> float | None:
    """ITSSO's mean completion time on the same missions, or None if it timed out on any."""
    times = []
    for seed in validation_seeds(episodes):
        time = fly(Itsso(), scenario=scenario, seed=seed, record=False, **options).completion_time
        if time is None:
            return None
        times.append(time)
    return float(np.mean(times))
