"""The second problem, age of information."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import uavsense_env
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso
from uavsense_bench import as_policy, decentralised, evaluate
from uavsense_env import (
    AGE_SCENARIOS,
    Effects,
    Flight,
    InputError,
    Mission,
    Scenario,
    fly,
    load_scenario,
    steer_to_tasks,
    verify,
)
from uavsense_env.age_env import AgeEnv
from uavsense_env.spaces.each_uav import each_uav

ID = "UAVSenseSendAoI-v0"
SENSE, SEND, REST = [0, 0, 0, 1, 1], [0, 0, 0, 1, -1], [0, 0, 0, -1, -1]


def mission(tasks, starts, horizon_slots=200, **network):
    tasks = [dict(zip(("x", "y", "data_mbit", "weight"), task)) for task in tasks]
    uavs = [{"start": start} for start in starts]
    return Mission(objective="age", horizon_slots=horizon_slots, network=network, tasks=tasks, uavs=uavs)


def hovering(weights, chances, horizon_slots):
    """Each UAV hovers over its own task, at the altitude that gives its readings this chance."""
    tasks = [(100 * j - 50, 0, 0.01, weight) for j, weight in enumerate(weights)]
    starts = [(100 * j - 50, 0, -math.log(chance) / 0.01) for j, chance in enumerate(chances)]
    return mission(tasks, starts, horizon_slots, subcarriers=1, sensing_decay_per_m=0.01)


def wild(env, observation, rng):
    fleet = env.layout.tables(observation)[0]
    task = rng.integers(0, env.layout.n_tasks + 1, fleet.shape)
    task = np.where(
        rng.random(fleet.shape) < 0.5, np.round(fleet["nearest_id"] * env.layout.n_tasks) - 1, task
    )
    action = steer_to_tasks(observation, env.layout, task.astype(int), True)
    return np.where(rng.random(action.shape) < 0.3, rng.normal(0, 1, action.shape), action).astype(np.float32)


def test_a_reading_sets_the_age_when_its_upload_ends():
    flown = mission([(0, 100, 30, 3), (200, 0, 20, 1)], [(0, 100, 10)], 6, sensing_decay_per_m=1e-9)
    env = gym.make(ID, mission=flown, record=True)
    env.reset(seed=0)
    ages, rewards = [env.unwrapped.world.age.tolist()], []
    for action in [REST, [0, 0, 0, -1, 1], SENSE, SEND, SEND, REST]:
        _, reward, terminated, truncated, info = env.step(np.array(action, np.float32))
        ages.append(env.unwrapped.world.age.tolist())
        rewards.append(reward)
    assert math.ceil(30 / flown.network.rate_mbit(flown.network.gains_db([0, 100, 10])).item()) == 3
    assert ages == [[1, 1], [2, 2], [3, 3], [4, 4], [5, 5], [4, 6], [5, 7]]
    mean_age = np.mean([(3 * a + b) / 4 for a, b in ages[1:]])
    assert (terminated, truncated, info) == (
        False,
        True,
        {"mean_age": pytest.approx(mean_age), "peak_age": 7},
    )
    assert -sum(rewards) == pytest.approx(mean_age) == env.unwrapped.flight.mean_age
    assert [slot.readings for slot in env.unwrapped.flight.slots[:3]] == [(), ((0, 0, True),), ()]
    assert verify(flown, env.unwrapped.flight) is None


@pytest.mark.parametrize(
    ("weights", "chances", "oldest_first"), [((1, 1), (0.5, 0.5), 3.0), ((1, 4), (0.9, 0.5), 2.397)]
)
def test_serving_the_oldest_gives_the_outside_values(weights, chances, oldest_first):
    envs = gym.make_vec(ID, 256, mission=hovering(weights, chances, 2000))
    envs.reset(seed=0)
    for _ in range(2000):
        served = envs.world.age.argmax(1)[:, None] == [0, 1]
        info = envs.step(np.where(served[..., None], SENSE, REST).reshape(256, -1))[-1]
    assert info["mean_age"].mean() == pytest.approx(oldest_first, rel=0.005)


def test_the_best_schedule_gives_the_outside_value():
    weights, chances, top = np.array([1, 4]) / 5, (0.9, 0.5), 40
    ages, value = np.arange(1, top + 1), np.zeros((top, top))
    older, cost = np.minimum(ages, top - 1), weights[0] * ages[:, None] + weights[1] * ages
    for _ in range(300):  # This is value iteration.
        missed = value[np.ix_(older, older)]
        serve = [p * won + (1 - p) * missed for p, won in zip(chances, (value[0, older], value[older, :1]))]
        value = cost + np.minimum(*serve) - value[0, 0]
    best, envs = np.argmin(serve, 0), gym.make_vec(ID, 256, mission=hovering((1, 4), chances, 2000))
    envs.reset(seed=0)
    for _ in range(2000):
        served = best[tuple(np.minimum(envs.world.age.T, top) - 1)][:, None] == [0, 1]
        info = envs.step(np.where(served[..., None], SENSE, REST).reshape(256, -1))[-1]
    assert info["mean_age"].mean() == pytest.approx(2.390, rel=0.005)


def test_readings_are_valid_at_their_rate_and_nothing_shows_the_outcome_early():
    flown = mission([(0, 100, 30)], [(60, 100, 80)], sensing_decay_per_m=0.01)
    envs = gym.make_vec(ID, 20_000, mission=flown, info="numeric")
    envs.reset(seed=0)
    observations, rewards, _, _, info = envs.step(np.tile(SENSE, (20_000, 1)))
    while envs.world.backlog_mbit.any():
        fields = [getattr(envs.world, name) for name in dir(envs.world) if name[0] != "_" and name != "seed"]
        shown = [observations, rewards, *info.values(), *(each for each in fields if not callable(each))]
        assert all((each == each[0]).all() for each in shown)
        observations, rewards, _, _, info = envs.step(np.tile(SEND, (20_000, 1)))
    assert envs.world.slot[0] > 1
    assert (envs.world.age[:, 0] == envs.world.slot).mean() == pytest.approx(math.exp(-1), abs=0.01)


@pytest.mark.parametrize("n_tasks", [1, 100, 140, 3000])
@pytest.mark.parametrize("spread", [1, 0.02])
def test_the_nearest_task_is_found_wherever_the_tasks_lie(n_tasks, spread):
    rng = np.random.default_rng(n_tasks)
    places = np.unique(
        np.round(200 + spread * rng.uniform(-450, 50, (n_tasks, 2)), 0 if spread == 1 else 1), axis=0
    )
    places, starts = rng.permutation(places), rng.integers([-250, -250, 10], [251, 251, 100], (500, 3))
    env = AgeEnv(mission=mission(places.tolist(), starts.tolist()))
    env.reset(seed=0)
    squares = np.square(starts[:, None, :2] - places).sum(-1)
    assert np.array_equal(env.world.nearest_task, squares.argmin(1))


def events(world, action):
    return Effects(
        drift_m=5 * world.random_normal((1, 3)),
        weight=world.random_uniform(world.age.shape[1]) ** 4 if world.slot[0] % 3 else None,
        lost=world.random_uniform(world.active.shape[1], stream=1) < 0.005,
    )


@pytest.mark.parametrize(
    "world",
    [
        {"scenario": "aoi-weighted"},
        {"scenario": "aoi-large"},
        {"scenario": "aoi-city", "battery_wh": 1.5},
        {"scenario": "aoi", "stations": load_scenario("cells").stations[:3], "area_m": 800},
        {"scenario": "aoi", "physics": events, "view_m": 150},
    ],
    ids=["weighted", "large", "city", "cells", "physics"],
)
def test_whatever_the_actions_a_batch_agrees_and_every_flight_verifies(world, tmp_path):
    batch, rng = gym.make_vec(ID, 4, **world, horizon_slots=50), np.random.default_rng(0)
    envs = [AgeEnv(**world, horizon_slots=50, record=True) for _ in range(4)]
    observations = batch.reset(seed=20)[0]
    assert np.array_equal(observations, [env.reset(seed=20 + b)[0] for b, env in enumerate(envs)])
    for _ in range(50):
        actions = wild(batch, observations, rng)
        observations, rewards, _, _, info = batch.step(actions)
        alone = [env.step(action) for env, action in zip(envs, actions)]
        assert observations in batch.observation_space
        assert np.array_equal(observations, [each[0] for each in alone])
        assert rewards.tolist() == [each[1] for each in alone]
    assert info["mean_age"].tolist() == [each[4]["mean_age"] for each in alone]
    assert batch.world.lost.any() == ("battery_wh" in world or "physics" in world)
    for env in envs:
        env.mission.save(tmp_path / "mission.json")
        env.flight.save(tmp_path / "flight.json")
        flight = Flight.load(tmp_path / "flight.json")
        assert {valid for slot in flight.slots for _, _, valid in slot.readings} == {True, False}
        assert verify(Mission.load(tmp_path / "mission.json"), flight) is None


@pytest.fixture(scope="module")
def flown():
    policy = as_policy(lambda observation: np.tile([0.3, 0.1, -1, 1, 1], 5))
    return fly(policy, scenario=load_scenario("aoi", horizon_slots=20), seed=1)


@pytest.mark.parametrize(
    ("edit", "rule"),
    [
        (lambda data: data.update(mean_age=data["mean_age"] - 0.01), "wrong-mean-age"),
        (lambda data: data.update(sensing_seed=2), "wrong-reading"),
        (lambda data: data.update(sensing_seed=None), "wrong-problem"),
        (lambda data: data["slots"].pop(), "before-horizon"),
        (lambda data: data["slots"].append(data["slots"][-1]), "past-horizon"),
        (lambda data: data["slots"][0]["readings"].pop(), "wrong-reading"),
        (lambda data: data["slots"][0]["readings"][0].__setitem__(1, 99), "wrong-reading"),
        (
            lambda data: (first := data["slots"][0]["readings"][0]).__setitem__(2, not first[2]),
            "wrong-reading",
        ),
    ],
)
def test_the_verifier_refuses_an_edited_flight(flown, edit, rule):
    data = flown.flight.model_dump(mode="json")
    assert verify(flown.mission, Flight.parse(data)) is None
    edit(data)
    assert verify(flown.mission, Flight.parse(data)).rule == rule


def test_files_have_the_least_version_that_holds_them(flown, tmp_path):
    content = json.loads(flown.mission.to_json())
    assert (content["version"], content["objective"], content["horizon_slots"]) == (2, "age", 20)
    assert (set(content["uavs"][0]), content["tasks"][0]["weight"]) == ({"start"}, 1)
    assert flown.flight.to_dict()["version"] == 2
    paper = load_scenario("tiny").mission(0).to_dict()
    assert (paper["version"], "objective" in paper, "weight" in paper["tasks"][0]) == (1, False, False)
    for name, version in [("aoi-weighted", 2), ("paper", 1)]:
        load_scenario(name).save(tmp_path / "scenario.toml")
        assert f"version = {version}" in (tmp_path / "scenario.toml").read_text()
        assert load_scenario(tmp_path / "scenario.toml") == load_scenario(name)
    assert load_scenario("aoi-weighted").mission(0).weights().tolist() == [16] * 4 + [1] * 16


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("actions", ["box", "waypoint", "discrete"])
def test_the_libraries_checkers_pass(actions):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    for scenario in ("aoi", "aoi-tiny"):
        check_env(gym.make(ID, scenario=scenario, actions=actions).unwrapped, skip_render_check=True)
        check_sb3(gym.make(ID, scenario=scenario, actions=actions))
        parallel_api_test(uavsense_env.parallel_env(scenario, actions=actions), 210)


def test_every_scenario_has_an_id():
    made = [
        gym.make(f"UAVSenseSendAoI{name}-v0") for name in ("", "Weighted", "Scarce", "Large", "Tiny", "City")
    ]
    assert [env.unwrapped.source for env in made] == list(AGE_SCENARIOS.values())


def test_a_choice_senses_only_when_its_task_is_the_nearest():
    env = AgeEnv(mission=mission([(0, 100), (200, 100)], [(0, 100, 50)]), actions="discrete", record=True)
    env.reset(seed=0)
    for _ in range(5):
        env.step(2 * 1 + 1)
    readings = [(slot.positions[0][0] > 100, j) for slot in env.flight.slots for _, j, _ in slot.readings]
    assert set(readings) == {(True, 1)}
    for _ in range(8):
        env.step(2 * 2)
    assert math.dist(env.world.position_m[0], (0, 0, 25)) <= 10.01


def test_an_early_reading_does_not_wait_for_ever():
    flown = mission(
        [(200, 200, 60), (0, 30, 5), (30, 0, 5)], [(200, 200, 10), (0, 30, 10), (30, 0, 10)], subcarriers=1
    )
    policy = as_policy(lambda observation: [0, 1, 1, 1, 2, 1], "waypoint")
    assert fly(policy, flown).peak_age < 60


def test_a_uav_s_own_observation_shows_nothing_of_one_out_of_view():
    team, rng = uavsense_env.team_env(1, "aoi", view_m=150, physics=events), np.random.default_rng(0)
    team.reset(seed=3)
    compared = 0
    for moved in [0, 1, 2, 3, 4] * 6:
        action, state, results = rng.normal(size=(1, 5, 5)), team.simulator.worlds.state(), []
        for velocity in rng.normal(size=(2, 3)):
            team.simulator.restore(state)
            action[0, moved] = *velocity, -1, -1
            results.append((team.step(action)[0][0], team.world.position_m[0]))
        (first, here), (second, there) = results
        away_m = np.minimum(*(np.linalg.norm(each - each[moved], axis=1) for each in (here, there)))
        assert first[away_m > 150].tobytes() == second[away_m > 150].tobytes()
        if team.world.active[0, moved]:
            assert (first != second).any(1)[away_m <= 150].all()
        compared += (away_m > 150).sum()
    assert compared > 30


def test_a_function_of_one_uav_flies_as_it_does_for_all():
    layout = AgeEnv().layout

    def one(observation):
        fleet, tasks = layout.tables(observation)
        task = (
            tasks["age"] / (0.1 + np.hypot(tasks["x"] - fleet["x"][0], tasks["y"] - fleet["y"][0]))
        ).argmax()
        return steer_to_tasks(observation, layout, task, True)[:5]

    policies = [
        decentralised(one),
        as_policy(lambda each: np.array([one(row) for row in each]), per_uav=True),
        as_policy(lambda observation: np.concatenate([one(row) for row in each_uav(layout, observation)])),
    ]
    ages = {fly(policy, scenario="aoi", seed=0).mean_age for policy in policies}
    assert len(ages) == 1
    assert ages.pop() < 40


class Growing(Scenario):
    """Its missions have fewer tasks than the observation has rows."""

    n_uavs: int = 2
    n_tasks: int = 4

    def mission(self, seed):
        return mission([(10 * j, 50) for j in range(1 + seed % 5)], [(0, 0, 50), (9, 9, 50)], 3)


def test_a_user_s_scenario_reward_and_columns_work():
    envs = gym.make_vec(
        ID,
        3,
        scenario=Growing(),
        reward=lambda before, after: -after.age.sum(1),
        columns=lambda world: world.position_m[..., 2:],
    )
    envs.reset(seed=0)
    observations, rewards, *_ = envs.step(np.zeros((3, 10)))
    fleet, tasks = envs.layout.tables(observations)
    assert (rewards.tolist(), (tasks["task_id"] > 0).sum(1).tolist()) == ([-2, -4, -6], [1, 2, 3])
    assert (fleet["extra"] == 50).all()
    with pytest.raises(InputError, match="5 tasks, and the environment's observation has rows for 4"):
        envs.reset(seed=4)


def test_scoring_finds_the_problem_of_a_user_s_scenario():
    evaluation = evaluate("random", Growing(), episodes=3, progress=False)
    assert (evaluation.reference, evaluation.summary("random").score.n) == ("max-weight", 3)


ONE = [(0, 0, 50)]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: gym.make(ID, scenario="paper"), "objective is completion time; use UAVSenseSend-v0"),
        (lambda: gym.make("UAVSenseSend-v0", mission=mission([(0, 9)], ONE)), "use UAVSenseSendAoI-v0"),
        (
            lambda: AgeEnv().reset(options={"mission": load_scenario("solo").mission(0)}),
            "is for the problem of age",
        ),
        (lambda: AgeEnv().set_scenario("solo"), "is for the problem of age"),
        (lambda: uavsense_env.team_env(1, Growing()).reset(), 'the field objective: str = "age"'),
        (
            lambda: load_scenario([mission([(0, 9)], ONE), load_scenario("tiny").mission(0)]),
            "mission 1 of the list",
        ),
        (lambda: fly(Greedy(), scenario="aoi"), "Greedy is for the problem of completion time"),
        (lambda: fly(Itsso(), scenario="aoi"), "Itsso is for the problem of completion time"),
        (lambda: mission([(0, 9, 20, 0)], ONE), "every task's weight is 0"),
        (lambda: load_scenario("aoi", heavy_share=1, heavy_weight=0), "every task's weight is 0"),
        (lambda: mission([(0, 9, 20, -1)], ONE), r"tasks\[0\].weight"),
        (lambda: mission([(0, 9), (0, 9)], ONE), "the same place as task 0"),
        (lambda: mission([(0, 9)], ONE, return_home=True), "return_home"),
        (lambda: load_scenario("aoi", return_home=True), "return_home"),
        (lambda: mission([(0, 9)], ONE, 10**6), "horizon_slots"),
        (lambda: mission([(0, 9)], ONE).replace(uavs=[{"start": ONE[0], "tasks": [0]}]), "have no lists"),
        (lambda: mission([(0, 9)], ONE).replace(objective="completion"), r"uavs\[0\].tasks: missing"),
        (lambda: load_scenario("tiny").mission(0).replace(horizon_slots=9), 'whose objective is "age"'),
        (lambda: load_scenario("paper", heavy_share=0.5), 'whose objective is "age"'),
        (lambda: gym.make(ID, n_tasks=10**6), "n_tasks"),
        (lambda: gym.make_vec(ID, 10**6, n_tasks=10_000), "GiB"),
        (lambda: uavsense_env.team_env(1, "aoi", n_uavs=10_000), "GiB"),
        (lambda: gym.make(ID, reward="shaped"), "no shaped reward"),
    ],
)
def test_what_the_problem_does_not_allow_is_refused_by_name(fault, words):
    with pytest.raises(InputError, match=words):
        fault()


def test_physics_may_not_leave_every_weight_at_zero():
    env = AgeEnv(physics=lambda world, action: Effects(weight=0), view_m=150)
    env.reset(seed=0)
    with pytest.raises(InputError, match="weight: it is 0 for every task"):
        env.step(np.zeros(25))


def test_the_stored_flight_still_verifies(project_root):
    folder = project_root / "tests" / "data" / "formats"
    assert (
        verify(Mission.load(folder / "age-mission-v2.json"), Flight.load(folder / "age-flight-v2.json"))
        is None
    )
