"""Flying many missions at once must score the same policy as flying them one at a time."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from uavsense_agents.waypoint.agent import Agent
from uavsense_bench import as_policy, evaluate, load_policy
from uavsense_bench.evaluation import trial
from uavsense_env import Effects, InputError, Scenario, load_scenario, rows, steer
from uavsense_env.verifier import Violation


def wind(world, action):
    drift = np.zeros_like(world.position_m)
    drift[..., :2] = np.add(world.random_normal((2,)), (12, 0))[:, None]
    return Effects(drift_m=drift)


def height(world):
    return world.position_m[..., 2:] / 100


def metres(mission, flight):
    return np.linalg.norm(np.diff(flight.positions(), axis=0), axis=-1).sum()


def straight(observations):
    assert observations.ndim == 2
    return steer(observations, 0, True, rows(observations)["work_left"])


class Growing(Scenario):
    def mission(self, seed):
        return Scenario(n_uavs=self.n_uavs, n_tasks=3 + seed % 2, uavs_per_task=2).mission(seed)


def both_ways(policy, scenario, **options):
    options = {"episodes": 3, "reference": None, "metrics": {"metres": metres}, **options}
    alone, together = (evaluate({"it": policy}, scenario, batch=size, **options) for size in (None, 4))
    assert together.unbatched is None
    return alone.policies["it"], together.policies["it"]


def assert_same(alone, together):
    assert together.completion_times == alone.completion_times
    assert together.energy_kj == pytest.approx(alone.energy_kj, rel=1e-3)
    for name, values in alone.metrics.items():
        assert together.metrics[name] == pytest.approx(values, rel=1e-3)


class Checked:
    """Flies a batch, and holds each action to the one that the agent gives alone for the same observation.

    Whole flights cannot be compared so closely, because a batch rounds differently, and that can tip a choice.
    """

    def __init__(self, name):
        self.name = name

    def reset(self, mission):
        self.together, self.alone = load_policy(self.name), load_policy(self.name)
        self.together.reset(mission)
        self.alone.reset(mission)

    def use_layout(self, layout):
        self.together.use_layout(layout)
        self.alone.use_layout(layout)

    def act(self, observation):
        raise AssertionError

    def act_together(self, copies, observations):
        actions = self.together.act_together([each.together for each in copies], observations)
        expected = [each.alone.act(observation) for each, observation in zip(copies, observations)]
        np.testing.assert_allclose(actions, expected, atol=1e-3)
        return actions


@pytest.mark.parametrize("agent", ["ppo", "ppo-velocity"])
@pytest.mark.parametrize("rules", [{}, {"separation_m": 20, "return_home": True}], ids=["open", "rules"])
def test_an_agent_keeps_its_noise_autopilot_and_drift_in_a_batch(agent, rules):
    scenario = load_scenario("small", **rules)
    evaluation = evaluate(
        Checked(agent), scenario, episodes=3, reference=None, physics=wind, controls=1, batch=3
    )
    assert evaluation.summary("Checked").score.n == 3


@pytest.mark.parametrize(
    "options", [{"reward": "energy", "columns": height}, {"physics": wind}, {"max_slots": 5}]
)
def test_a_batch_gives_the_same_scores(options):
    assert_same(*both_ways("ppo", "small", **options))


def test_missions_of_several_shapes_fly_as_they_do_alone():
    listed = [load_scenario("small", n_uavs=count).mission(0) for count in (4, 6, 4)]
    assert_same(*both_ways(as_policy(straight, batched=True), listed))
    assert_same(*both_ways("ppo", Growing(n_uavs=4), view_m=100))


@pytest.mark.parametrize("actions", ["box", "discrete"])
def test_a_stable_baselines3_model_takes_a_batch(actions):
    model = PPO(
        "MlpPolicy", gym.make("UAVSenseSend-v0", scenario="small", actions=actions), seed=0, device="cpu"
    )
    assert_same(*both_ways(model, "small", max_slots=12))


def test_a_function_of_each_uav_gets_the_missions_that_still_fly():
    sizes = []

    def first_task(fleets):
        sizes.append(len(fleets))
        return np.ones(fleets.shape[:2], int)

    policy = as_policy(first_task, "discrete", per_uav=True, batched=True)
    times = evaluate(policy, "small", episodes=5, reference=None, batch=8).policies["first_task"].values
    assert sizes[-max(times) :] == [sum(time > slot for time in times) for slot in range(max(times))]


def test_other_policies_fly_one_at_a_time():
    class Slower(Agent):
        def act(self, observation):
            return super().act(observation) * np.tile([0.5, 0.5, 0.5, 1, 1], self._n_uavs)

    policies = {"slower": Slower.load(), "ppo": "ppo", "greedy": "greedy"}
    evaluation = evaluate(policies, "small", episodes=2, reference=None, batch=2)
    assert evaluation.unbatched == ("slower", "greedy")
    assert "one mission at a time: slower, greedy" in " ".join(str(evaluation).split())
    assert evaluation.summary("slower").score.mean > evaluation.summary("ppo").score.mean


def test_every_flight_of_a_batch_is_verified(monkeypatch):
    last = load_scenario("small").mission(2)
    fault = Violation("too-fast", 1, 0, "planted")
    monkeypatch.setattr(trial, "verify", lambda mission, flight: fault if mission == last else None)
    with pytest.raises(RuntimeError, match=r"disagree.*seed 2.*planted"):
        evaluate("ppo", "small", seeds=range(3), reference=None, batch=3)


def test_a_bad_batch_is_refused():
    with pytest.raises(InputError, match="batch must be"):
        evaluate("ppo", "small", batch=0)
    with pytest.raises(InputError, match=r"slot 1: act failed.*first axis of 1"):
        evaluate(as_policy(lambda seen: straight(seen)[0], batched=True), "small", reference=None, batch=3)


def test_a_warm_mission_is_flown_once():
    flights = []
    options = {"reference": None, "metrics": {"count": lambda mission, flight: flights.append(flight) or 0}}
    evaluate("greedy", "small", episodes=1, **options)
    flights.clear()
    evaluate("greedy", "small", episodes=8, **options)
    assert len(flights) < 12  # Freeing old machine code can make one fly again.
