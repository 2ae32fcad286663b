"""The rules of age of information, and the base that turns their choices into actions."""

import gymnasium as gym
import numpy as np
import pytest

from uavsense_baselines import analysis, assign
from uavsense_baselines.age import MaxWeight, TaskChooser
from uavsense_baselines.age.tour import short_tour
from uavsense_baselines.follower import Follower
from uavsense_baselines.itsso import solve
from uavsense_baselines.navigation import Autopilot
from uavsense_bench import decentralised, load_policy
from uavsense_bench.policies import POLICIES
from uavsense_env import Effects, InputError, Mission, Scenario, fly, load_scenario, verify
from uavsense_env.maps import HeightMap

ID = "UAVSenseSendAoI-v0"
each_rule = pytest.mark.parametrize("name", ["oldest-first", "tour", "max-weight"])


def mission(tasks, starts, horizon_slots=100, **network):
    tasks = [dict(zip(("x", "y", "weight", "data_mbit"), task)) for task in tasks]
    uavs = [{"start": start} for start in starts]
    return Mission(objective="age", horizon_slots=horizon_slots, network=network, tasks=tasks, uavs=uavs)


def readings(episode):
    """Count each task's readings."""
    tasks = [j for slot in episode.flight.slots for _, j, _ in slot.readings]
    return np.bincount(tasks, minlength=episode.mission.n_tasks)


def by_hand(policy, env, seed=0):
    observation, truncated = env.reset(seed=seed)[0], False
    policy.reset(env.unwrapped.mission)
    while not truncated:
        observation, _, _, truncated, info = env.step(policy.act(observation))
    return info["mean_age"]


@each_rule
@pytest.mark.parametrize(
    "world",
    [
        load_scenario("aoi"),
        load_scenario("aoi-city"),
        load_scenario("aoi", stations=load_scenario("cells").stations[:3], area_m=800, separation_m=20),
        load_scenario("aoi", n_uavs=9, n_tasks=3),
        load_scenario("aoi", n_uavs=3, n_tasks=1),
    ],
    ids=["aoi", "city", "cells", "more-uavs", "one-task"],
)
def test_every_task_is_kept_fresh(name, world):
    episode = fly(load_policy(name), scenario=world, seed=3)
    assert verify(episode.mission, episode.flight) is None
    assert readings(episode).min() >= 1
    assert episode.mean_age < (45 if world.height_map else 30 if world.n_tasks > 3 else 5)


def test_max_weight_is_the_best_rule():
    for scenario in ("aoi", "aoi-weighted", "aoi-scarce", "aoi-tiny"):
        ages = [
            np.mean([fly(load_policy(name), scenario=scenario, seed=seed).mean_age for seed in range(6)])
            for name in ("max-weight", "oldest-first", "tour")
        ]
        assert ages[0] < min(ages[1:])


@each_rule
def test_by_hand_in_a_batch_and_for_each_uav_it_flies_alike(name):
    scenario = load_scenario("aoi", horizon_slots=60)
    ages = [fly(load_policy(name), scenario=scenario, seed=seed).mean_age for seed in range(2)]
    own = {"columns": lambda world: world.position_m, "view_m": 1e4}
    assert by_hand(load_policy(name), gym.make(ID, scenario=scenario, **own)) == ages[0]
    assert fly(load_policy(name), scenario=scenario, controls=2, **own).mean_age == ages[0]
    assert fly(decentralised(name), scenario=scenario, **own).mean_age == ages[0]
    envs, policy = gym.make_vec(ID, 2, scenario=scenario), load_policy(name)
    observations = envs.reset(seed=0)[0]
    policy.reset(None)
    policy.use_layout(envs.layout)
    for _ in range(60):
        observations, _, _, _, info = envs.step(policy.act(observations))
    assert info["mean_age"].tolist() == ages


@each_rule
def test_uavs_that_decide_alone_spread_out_from_one_depot(name):
    flown = mission([(200, 0), (-200, 0), (0, 200), (0, -200)], [(0, 0, 50)] * 4)
    assert fly(decentralised(name), flown).mean_age == fly(load_policy(name), flown).mean_age < 9
    assert readings(fly(decentralised(name), flown, view_m=100)).min() > 3


@each_rule
def test_a_task_with_no_weight_is_left_until_it_gets_one(name):
    flown = mission([(100, 0), (-100, 0), (0, 200, 0)], [(0, 0, 50)])
    assert readings(fly(load_policy(name), flown))[2] == 0

    def swap(world, action):
        return Effects(weight=[0, 0, 1] if world.slot[0] > 20 else None)

    counts = readings(fly(load_policy(name), flown, physics=swap))
    assert counts[2] > 20 > counts[:2].sum()


@each_rule
def test_the_others_take_over_from_a_lost_uav(name):
    def crash(world, action):
        return Effects(lost=(np.arange(5) < 3) & (world.slot[0] == 7))

    episode = fly(load_policy(name), scenario="aoi", physics=crash)
    assert (episode.lost_uavs, readings(episode).min() >= 2) == (3, True)


@each_rule
@pytest.mark.parametrize("separation_m", [0, 5])
def test_wind_is_steered_against(name, separation_m):
    flown = mission([(100, 0), (-100, 0), (0, 150)], [(0, 0, 50)], separation_m=separation_m)
    calm = fly(load_policy(name), flown).mean_age
    windy = fly(load_policy(name), flown, physics=lambda world, action: Effects(drift_m=[15, 0, 0]))
    assert windy.mean_age < 1.35 * calm


@each_rule
def test_uavs_keep_to_the_tasks_on_their_own_side_of_a_wall(name):
    heights = np.zeros((10, 10))
    heights[:, 6] = heights[3:7, 2] = np.inf
    tasks = [(-200, 0), (-50, 0), (200, 100), (120, -200)]
    flown = mission(tasks, [(0, 100, 50), (200, 0, 50)], height_map=HeightMap(heights, 50, (-250, -250)))
    episode = fly(load_policy(name), flown)
    assert verify(flown, episode.flight) is None
    assert readings(episode).min() >= 3


@each_rule
def test_a_hopeless_upload_is_carried_towards_the_station(name):
    flown = mission([(4000, 0)], [(4000, 0, 10)], 150, area_m=10_000, max_speed_mps=100, tx_power_dbm=0)
    assert readings(fly(load_policy(name), flown))[0] >= 2


class Shrinking(Scenario):
    objective: str = "age"
    n_uavs: int = 2
    n_tasks: int = 6

    def mission(self, seed):
        return mission([(100, 0), (-100, 0), (0, 150), (9, 9)], [(0, 0, 50), (0, 30, 50)], 30)


@each_rule
def test_rows_of_padding_need_the_layout_and_then_change_nothing(name):
    env, policy = gym.make(ID, scenario=Shrinking()), load_policy(name)
    with pytest.raises(InputError, match="use_layout"):
        by_hand(policy, env)
    observation = env.reset(seed=0)[0]
    policy.use_layout(env.unwrapped.layout)
    for _ in range(30):
        observation, _, _, _, info = env.step(policy.act(observation))
    assert info["mean_age"] == fly(policy, scenario=Shrinking()).mean_age


def test_a_subclass_needs_only_choose():
    class Nearest(TaskChooser):
        def choose(self, fleet, tasks):
            gaps = np.hypot(*(tasks[axis][:, None] - fleet[axis][..., None] for axis in "xy"))
            return (tasks["age"][:, None] / (0.1 + gaps)).argmax(-1), True

    class Home(TaskChooser):
        def choose(self, fleet, tasks):
            return -1, False

    assert fly(Nearest(), scenario="aoi-city").mean_age < 60
    for scenario in ("aoi", "aoi-city"):
        assert np.abs(fly(Home(), scenario=scenario).flight.slots[-1].positions)[:, :2].max() < 30


def test_the_tour_of_points_on_a_circle_goes_round_it():
    turns = np.random.default_rng(0).permutation(30)
    steps = np.diff(turns[short_tour(np.exp(2j * np.pi * turns / 30))]) % 30
    assert set(steps) in ({1}, {29})


@each_rule
def test_a_rule_refuses_the_other_problem(name):
    for policy in (load_policy(name), decentralised(name)):
        with pytest.raises(InputError, match="is for the problem of age of information"):
            fly(policy, scenario="tiny")


def test_a_rule_says_what_it_lacks():
    env, policy = gym.make(ID), MaxWeight()
    observation = env.reset(seed=0)[0]
    with pytest.raises(InputError, match=r"call reset\(mission\) before act"):
        policy.act(observation)
    policy.reset(env.unwrapped.mission)
    with pytest.raises(InputError, match="before a batch"):
        policy.act(np.stack([observation] * 2))
    with pytest.raises(InputError, match="observation: expected"):
        policy.act(observation[1:])


@pytest.mark.parametrize("name", sorted(set(POLICIES) - {"random"}))
def test_a_policy_of_the_paper_s_problem_refuses_this_one(name):
    flown, policy = load_scenario("aoi").mission(0), load_policy(name)
    for method in {"reset", "prepare", "plan"} & set(dir(policy)):
        with pytest.raises(InputError, match="is for the problem of completion time"):
            getattr(policy, method)(flown)
    with pytest.raises(InputError, match=r"is for the problem of completion time|cannot be decentralised"):
        fly(decentralised(name), flown)


@pytest.mark.parametrize("tool", [assign, solve, Autopilot, lambda flown: Follower(flown, None)])
def test_a_tool_of_the_paper_s_problem_refuses_this_one(tool):
    with pytest.raises(InputError, match="is for the problem of completion time"):
        tool(load_scenario("aoi").mission(0))


@pytest.mark.parametrize(
    "name", ["flight_saved_slots", "group_size_slope", "threshold_slope", "binding_resource"]
)
def test_the_analysis_refuses_this_problem(name):
    with pytest.raises(InputError, match=f"{name} is for the problem of completion time"):
        getattr(analysis, name)(load_scenario("aoi"))
