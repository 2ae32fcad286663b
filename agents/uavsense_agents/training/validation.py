"""Scoring an agent during training, on missions that neither training nor evaluation flies."""

import copy
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from uavsense_agents.settings import Settings
from uavsense_agents.training.each_world import EachWorld
from uavsense_baselines.age import MaxWeight
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso
from uavsense_env.engine.recorder import Recorder
from uavsense_env.engine.simulator import Simulator
from uavsense_env.errors import shown
from uavsense_env.files.user_code import UserCodeError, as_numbers, call, name_of
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import AGE
from uavsense_env.model.scenario import Scenario
from uavsense_env.policy import Policy, begin_policy, fly
from uavsense_env.seeds import training_seed, validation_seeds
from uavsense_env.spaces.actions import with_controls
from uavsense_env.spaces.arguments import Columns, Reward

_UAVS_A_BATCH = 8192
_SAMPLE_EPISODES = 32


class ValidationScore(NamedTuple):
    """How an agent did on some missions."""

    slots: float  # the mean length of an episode, or the mean age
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
    if scenario.OBJECTIVE == AGE:
        result = ValidationScore(float((ends["age_sum"] / ends["slot"]).mean()), 0, float(returns.mean()))
    else:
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
    """Each world's last outcome, and (slots, B) rewards."""
    observations, rewards = simulator.reset(seeds), []
    act = _acting(policy, simulator)
    actions = act(observations, np.ones(len(seeds), bool))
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
        actions[flying] = act(observations[flying], flying)


def _acting(policy: Policy, simulator: Simulator) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Make a function from the observations of the worlds that are flying, and a mask of those, to their actions.

    In the paper's problem, the policy must take batches and keep no state. Under age of information, each world has
    its own copy, and so its own autopilot.
    """
    if not simulator.layout.n_tasks:
        begin_policy(policy, simulator.mission(), simulator.layout)
        return lambda observations, _: policy.act(observations)
    copies = [copy.deepcopy(policy) for _ in range(simulator.n_worlds)]
    for b, each in enumerate(copies):
        begin_policy(each, simulator.mission(b), simulator.layout)

    def act(observations: np.ndarray, flying: np.ndarray) -> np.ndarray:
        chosen = list(compress(copies, flying))
        if hasattr(policy, "act_together"):
            return policy.act_together(chosen, observations)
        return np.stack([each.act(observation) for each, observation in zip(chosen, observations)])

    return act


def typical_reward(settings: Settings) -> tuple[float, float]:
    """The mean and the root mean square of a slot's reward under a simple rule. PPO is tuned for -1 and 1."""
    simulator = Simulator(settings.scenarios[:1], _SAMPLE_EPISODES, threads=1, **settings.world_options())
    seeds = [training_seed(settings.seed, b) for b in range(_SAMPLE_EPISODES)]
    earned = (
        fly_all(MaxWeight(), simulator, seeds)[1]
        if simulator.layout.n_tasks
        else _greedy_rewards(simulator, seeds)
    )
    slots = simulator.outcomes["slot"].sum()
    return float(earned.sum() / slots), float(np.sqrt((earned**2).sum() / slots)) or 1.0


def _greedy_rewards(simulator: Simulator, seeds: Sequence[int]) -> np.ndarray:
    observations = simulator.reset(seeds)
    greedy, flying, rewards = EachWorld([Greedy()], simulator), np.arange(_SAMPLE_EPISODES), []
    while len(flying):
        observations = simulator.step(greedy.act(observations, flying))
        rewards.append(simulator.outcomes["reward"].copy())
        flying = np.flatnonzero(~(simulator.outcomes["terminated"] | simulator.outcomes["truncated"]))
    return np.array(rewards)


def reference_means(settings: Settings) -> dict[str, Any]:
    """Score the problem's reference rule on the validation missions, as the fields of a run's record."""
    scenarios, episodes, options = (
        settings.named_scenarios().items(),
        settings.validation_episodes,
        settings.world_options(),
    )
    if settings.scenarios[0].OBJECTIVE == AGE:
        return {
            "itsso": {},
            "max_weight": {
                name: score(MaxWeight(), each, episodes, **options).slots for name, each in scenarios
            },
        }
    means = {name: itsso_mean(each, episodes, **options) for name, each in scenarios}
    return {"itsso": {name: mean for name, mean in means.items() if mean is not None}}


def itsso_mean(scenario: Scenario, episodes: int, **options: Any) -> float | None:
    """ITSSO's mean completion time on the same missions, or None if it timed out on any."""
    times = []
    for seed in validation_seeds(episodes):
        time = fly(Itsso(), scenario=scenario, seed=seed, record=False, **options).completion_time
        if time is None:
            return None
        times.append(time)
    return float(np.mean(times))
