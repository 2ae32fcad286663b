import gymnasium as gym
import numpy as np
import pytest
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv, GymWrapper, PettingZooWrapper

from uavsense_agents.torchrl_env import UavSenseTorchEnv
from uavsense_env import ENV_ID, SCENARIOS, InputError, parallel_env, steer, team_env, training_seed


@pytest.mark.parametrize("actions", ["box", "waypoint", "discrete"])
def test_the_specs_describe_the_data(actions):
    env = UavSenseTorchEnv(3, "tiny", actions=actions, max_slots=2, columns=lambda world: world.position_m)
    env.check_env_specs(break_when_any_done="both")
    assert env.observation_spec["agents", "observation"].shape == (3, 2, 71)


@pytest.mark.parametrize("actions", ["box", "waypoint", "discrete"])
def test_the_specs_describe_age_of_information_too(actions):
    env = UavSenseTorchEnv(3, "aoi", actions=actions, horizon_slots=2)
    env.check_env_specs(break_when_any_done="both")
    rollout = env.rollout(2)
    assert rollout["next", "truncated"][:, 1].all() and not rollout["next", "terminated"].any()
    returns = rollout["next", "agents", "reward"][:, :, 0, 0].sum(1)
    np.testing.assert_allclose(-returns, rollout["next", "info", "mean_age"][:, 1, 0], rtol=1e-6)


def test_rules_of_flight_add_their_cost():
    env = UavSenseTorchEnv(3, "tiny", max_slots=2, separation_m=5)
    env.check_env_specs(break_when_any_done="both")
    assert env.rollout(2)["next", "info", "cost"].shape == (3, 2, 1)


def test_a_rollout_is_that_of_team_env_across_resets():
    def next_task(rows):
        return torch.as_tensor(steer(rows.numpy().reshape(4, -1), 0, True, 0).reshape(4, 2, 5))

    policy = TensorDictModule(next_task, [("agents", "observation")], [("agents", "action")])
    keywords = {"max_slots": 11, "reward": "shaped"}
    env, team = (
        UavSenseTorchEnv(4, "tiny", **keywords),
        team_env(4, "tiny", autoreset_mode="SameStep", **keywords),
    )
    env.set_seed(7)
    rollout = env.rollout(40, policy, break_when_any_done=False)
    observations, _ = team.reset(seed=[training_seed(7, b) for b in range(4)])
    for step in rollout.unbind(1):
        np.testing.assert_array_equal(step["agents", "observation"], observations)
        observations, rewards, terminated, truncated, info = team.step(step["agents", "action"].numpy())
        after = step["next"]
        np.testing.assert_array_equal(after["agents", "reward"][:, 1, 0], rewards.astype(np.float32))
        np.testing.assert_array_equal(after["terminated"][:, 0], terminated)
        np.testing.assert_array_equal(after["truncated"][:, 0], truncated)
        for b in np.flatnonzero(terminated | truncated):
            np.testing.assert_array_equal(after["agents", "observation"][b], info["final_obs"][b])
            slots = info["final_info"]["completion_time"][b] if terminated[b] else -1
            assert after["info", "completion_time"][b] == slots
    assert rollout["next", "terminated"].any() and rollout["next", "truncated"].any()


def test_it_takes_a_mission_and_a_new_scenario():
    env, mission = UavSenseTorchEnv(2, "tiny"), SCENARIOS["tiny"].mission(3)
    env.reset(mission=mission)
    assert env.team.missions == [mission] * 2
    env.set_scenario("tiny", subcarriers=2)
    env.reset()
    assert env.team.missions[0].network.subcarriers == 2 and env.world.position_m.shape == (2, 2, 3)


def test_keywords_that_it_sets_itself_are_refused():
    with pytest.raises(InputError, match="autoreset_mode: leave it out"):
        UavSenseTorchEnv(2, autoreset_mode="SameStep")


@pytest.mark.parametrize("kind", ["single", "batch", "pettingzoo"])
def test_torchrls_own_wrappers_get_past_a_time_out(kind):
    keywords = {"scenario": "tiny", "max_slots": 2, "info": "numeric"}
    env = {
        "single": lambda: GymEnv(ENV_ID, **keywords),
        "batch": lambda: GymWrapper(gym.make_vec(ENV_ID, 1, autoreset_mode="SameStep", **keywords)),
        "pettingzoo": lambda: PettingZooWrapper(parallel_env(**keywords)),
    }[kind]()
    assert env.rollout(5, break_when_any_done=False)["next", "truncated"].sum() == 2


def test_only_a_world_that_has_ended_can_be_left_out_of_a_step():
    def next_task(rows):
        return torch.as_tensor(steer(rows.numpy().reshape(4, -1), 0, True, 0).reshape(4, 2, 5))

    env = UavSenseTorchEnv(4, "tiny")
    env.set_seed(7)
    policy = TensorDictModule(next_task, [("agents", "observation")], [("agents", "action")])
    after = env.rollout(99, policy, break_when_any_done=False, break_when_all_done=True)["next"]
    slots = after["info", "completion_time"][:, -1, 0]
    assert len(slots.unique()) > 1 and env.world.slot.tolist() == slots.tolist()
    with pytest.raises(InputError, match='"_step"'):
        env.step(policy(env.reset()).set("_step", torch.tensor([True, False, True, True])))
