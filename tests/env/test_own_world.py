"""A user's scenario, reward and columns, in every kind of environment."""

import copy
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_env import (
    ENV_ID,
    SCENARIOS,
    Flight,
    InputError,
    Mission,
    Scenario,
    UavSenseSendEnv,
    load_scenario,
    parallel_env,
    rows,
    steer,
    training_seed,
)

MODES = ["NextStep", "SameStep", "Disabled"]


class Growing(Scenario):
    """The number of tasks depends on the seed, so the arrays must grow and shrink."""

    n_uavs: int = 3
    uavs_per_task: int = 2

    def mission(self, seed):
        return Scenario(n_uavs=3, uavs_per_task=2, n_tasks=1 + seed % 4, area_m=200).mission(seed)


def progress(before, after):
    return after.sent_mbit.sum(-1) + 100 * after.complete + (after.slot - before.slot - 1) * 1e6


def owed(world):
    return np.stack([world.backlog_mbit, world.tasks_left], axis=-1)


OWN = {"scenario": Growing(), "reward": progress, "columns": owed}


def greedy(observation, n_uavs=3):
    return steer(observation, 0, True, rows(observation, n_uavs)["work_left"], n_uavs)


def episodes(env, seed, count):
    """Each episode's mission, observations and rewards."""
    flown = []
    for k in range(count):
        observations, rewards, ended = [env.reset(seed=None if k else seed)[0]], [], False
        while not ended:
            observation, reward, terminated, truncated, _ = env.step(greedy(observations[-1]))
            observations.append(observation)
            rewards.append(reward)
            ended = terminated or truncated
        flown.append((env.unwrapped.mission, observations, rewards))
    return flown


def test_the_users_mission_is_the_one_flown():
    for k, (mission, observations, rewards) in enumerate(episodes(gym.make(ENV_ID, **OWN), 7, 4)):
        assert mission == Growing().mission(training_seed(7, k) if k else 7)
        _, plain, _ = episodes(gym.make(ENV_ID, mission=mission), 0, 1)[0]
        np.testing.assert_array_equal(np.reshape(observations, (-1, 70))[:, :68], np.reshape(plain, (-1, 68)))
        assert sum(rewards) == pytest.approx(100 + 20 * 2 * mission.n_tasks)


@pytest.mark.parametrize("mode", MODES)
def test_a_batch_agrees_with_single_environments_through_autoresets(mode):
    ours = gym.make_vec(ENV_ID, 5, autoreset_mode=mode, threads=2, **OWN)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(ENV_ID, **OWN)] * 5, autoreset_mode=mode)
    observations, ends = ours.reset(seed=3)[0], 0
    np.testing.assert_array_equal(observations, theirs.reset(seed=3)[0])
    for _ in range(60):
        *got, info = ours.step(action := greedy(observations))
        *expected, their_info = theirs.step(action)
        for a, b in zip(got, expected):
            np.testing.assert_array_equal(a, b)
        observations, ended = got[0], got[2] | got[3]
        ends += ended.sum()
        for b in np.flatnonzero(ended) if mode == "SameStep" else ():
            np.testing.assert_array_equal(info["final_obs"][b], their_info["final_obs"][b])
        if mode == "Disabled" and ended.any():
            observations = ours.reset(options={"reset_mask": ended})[0]
            np.testing.assert_array_equal(observations, theirs.reset(options={"reset_mask": ended})[0])
        assert ours.missions == list(theirs.get_attr("mission"))
    assert ends > 10
    assert ours.observation_space.contains(observations)


def test_stable_baselines_and_pettingzoo_agree_with_a_single_environment():
    expected = episodes(gym.make(ENV_ID, **OWN), training_seed(5, 0), 3)
    envs, team = UavSenseVecEnv(2, **OWN), parallel_env(**OWN)
    envs.seed(5)
    batch = envs.reset()
    for k, (mission, observations, rewards) in enumerate(expected):
        assert envs.get_attr("mission", 0) == [mission]
        seen, _ = team.reset(seed=None if k else training_seed(5, 0))
        for observation, reward in zip(observations, rewards):
            np.testing.assert_array_equal(batch[0], observation)
            np.testing.assert_array_equal(np.concatenate(list(seen.values())), observation)
            batch, earned, _, infos = envs.step(greedy(batch))
            seen, shared, *_ = team.step(dict(zip(team.agents, greedy(observation).reshape(3, 5))))
            assert earned[0] == pytest.approx(reward) and set(shared.values()) == {reward}
        np.testing.assert_array_equal(infos[0]["terminal_observation"], observations[-1])
    assert team.observation_space("uav_0").shape == (70,)


@pytest.mark.parametrize("actions", ["waypoint", "dict"])
def test_columns_leave_the_other_actions_as_they_were(actions):
    plain, wider = (
        gym.make(ENV_ID, scenario="small", actions=actions, columns=each) for each in (None, owed)
    )
    plain.reset(seed=1), wider.reset(seed=1), plain.action_space.seed(0)
    for _ in range(30):
        action = plain.action_space.sample()
        expected, observation = plain.step(action)[0], wider.step(action)[0]
        np.testing.assert_array_equal(observation.reshape(8, 70)[:, :68].ravel(), expected)
        np.testing.assert_allclose(rows(observation, 8)["extra"], owed(wider.unwrapped.world), rtol=1e-6)


def test_the_world_is_a_read_only_snapshot_of_what_the_log_shows():
    env = gym.make(ENV_ID, scenario="small", record=True).unwrapped
    observation, _ = env.reset(seed=2)
    worlds = [env.world]
    while not worlds[-1].complete:
        observation = env.step(greedy(observation, 8))[0]
        worlds.append(env.world)
    assert worlds[0].position_m.tolist() == [list(uav.start) for uav in env.mission.uavs]
    assert worlds[0].task_xy_m.tolist() == [[task.x, task.y] for task in env.mission.tasks]
    for k, (before, after, slot) in enumerate(zip(worlds, worlds[1:], env.flight.slots), 1):
        assert after.slot == k and after.position_m.tolist() == list(map(list, slot.positions))
        assert np.flatnonzero(after.sensed).tolist() == list(slot.sensing)
        assert after.subcarrier[list(slot.subcarriers)].tolist() == list(range(len(slot.subcarriers)))
        np.testing.assert_array_equal(before.tasks_left - after.tasks_left, after.sensed)
        np.testing.assert_allclose(
            before.backlog_mbit + 20 * after.sensed - after.sent_mbit, after.backlog_mbit
        )
    assert worlds[-1].evidence.min() >= env.mission.network.evidence_needed - 1e-6 > worlds[0].evidence.max()
    with pytest.raises(ValueError, match="read-only"):
        env.world.position_m[0] = 0
    with pytest.raises(AttributeError, match="read-only"):
        env.world.slot = 0


def test_every_kind_has_the_world():
    kinds = [gym.make(ENV_ID).unwrapped, parallel_env(), gym.make_vec(ENV_ID, 3), UavSenseVecEnv(3)]
    for env in kinds:
        with pytest.raises(gym.error.ResetNeeded):
            _ = env.world
        env.reset()
    assert [env.world.position_m.shape for env in kinds] == [(20, 3), (20, 3), (3, 20, 3), (3, 20, 3)]


@pytest.mark.parametrize("mode", MODES[:2])
def test_set_scenario_waits_for_the_next_episode(mode):
    changed, same = (gym.make_vec(ENV_ID, 2, max_slots=4, autoreset_mode=mode) for _ in range(2))
    changed.reset(seed=0), same.reset(seed=0)
    changed.set_scenario("fading", n_tasks=30)
    action = np.ones((2, 100), np.float32)
    for _ in range(3):
        np.testing.assert_array_equal(changed.step(action)[0], same.step(action)[0])
    assert changed.missions == same.missions
    changed.step(action), changed.step(action)
    wanted = load_scenario("fading", n_tasks=30)
    assert changed.missions == [wanted.mission(training_seed(b, 1)) for b in range(2)]


def test_set_scenario_in_the_other_kinds():
    for env in (gym.make(ENV_ID).unwrapped, parallel_env()):
        env.set_scenario("scarce")
        env.reset(seed=4)
        assert env.mission == SCENARIOS["scarce"].mission(4)
        with pytest.raises(InputError, match="has 8 UAVs and the environment 20"):
            env.set_scenario("small")
    envs = UavSenseVecEnv(3)
    envs.env_method("set_scenario", "scarce", indices=[1])
    envs.reset()
    assert [mission.network.subcarriers for mission in envs.get_attr("mission")] == [10, 4, 10]


def test_a_list_a_folder_and_plain_data_fly_the_same(tmp_path):
    missions = [Growing().mission(seed) for seed in range(3)]
    for k, mission in enumerate(missions):
        mission.save(tmp_path / f"{k}.json")
    for given in (missions, tmp_path, str(tmp_path), [each.model_dump(mode="json") for each in missions]):
        for keyword in ("scenario", "mission"):
            env = gym.make(ENV_ID, **{keyword: given}).unwrapped
            for seed in range(4):
                env.reset(seed=seed)
                assert env.mission == missions[seed % 3]
    assert gym.make(ENV_ID, mission=missions[0].model_dump(mode="json")).unwrapped.mission == missions[0]
    assert load_scenario(SCENARIOS["solo"].model_dump(mode="json")) == SCENARIOS["solo"]


def test_a_mission_that_does_not_fit_is_refused_by_name(tmp_path):
    Growing().mission(0).save(tmp_path / "a.json")
    SCENARIOS["small"].mission(0).save(tmp_path / "b.json")
    with pytest.raises(InputError, match=r"b\.json has 8 UAVs and the environment 3"):
        gym.make(ENV_ID, scenario=tmp_path)
    with pytest.raises(
        InputError, match=r"Growing: mission\(5\): it has 3 UAVs, but the scenario's n_uavs is 4"
    ):
        gym.make(ENV_ID, scenario=Growing(n_uavs=4)).reset(seed=5)


def test_a_copy_goes_on_alike():
    env = gym.make_vec(ENV_ID, 2, **OWN)
    observations = env.reset(seed=0)[0]
    twin = copy.deepcopy(env)
    for _ in range(30):
        action = greedy(observations)
        observations = env.step(action)[0]
        np.testing.assert_array_equal(twin.step(action)[0], observations)
    assert pickle.loads(pickle.dumps(env.world)).slot.tolist() == env.world.slot.tolist()


def raises(*worlds):
    return 1 / 0


def scalar(*worlds):
    return 1.0


def nothing(*worlds):
    return None


def nan_reward(before, after):
    return after.slot * np.nan


def late_nan_column(world):
    return np.where(world.slot[:, None, None] > 0, np.nan, world.position_m)


def widening(world):
    return world.position_m[..., : 1 + world.slot[0]]


@pytest.mark.parametrize(
    ("keyword", "function", "cause"),
    [
        ("reward", raises, r"ZeroDivisionError.*test_own_world\.py, line"),
        ("reward", scalar, r"it must return shape \(\d,\)"),
        ("reward", nothing, "it must return numbers, not None"),
        ("reward", nan_reward, "it returned NaN"),
        ("columns", raises, "ZeroDivisionError"),
        ("columns", scalar, r"it must return shape \(\d, 20, k\)"),
        ("columns", late_nan_column, "it returned NaN"),
        ("columns", widening, r"it must return shape \(\d, 20, 1\)"),
    ],
)
@pytest.mark.parametrize("batched", [False, True])
def test_a_faulty_function_is_named(keyword, function, cause, batched):
    with pytest.raises(InputError, match=f"{keyword} .*:{function.__name__}: {cause}"):
        env = (
            gym.make_vec(ENV_ID, 2, **{keyword: function})
            if batched
            else gym.make(ENV_ID, **{keyword: function})
        )
        env.reset(seed=0)
        env.step(env.action_space.sample())


def test_a_faulty_scenario_is_named_and_changes_nothing():
    class Moody(Scenario):
        def mission(self, seed):
            return {1: None}[seed] if seed else super().mission(seed)

    env = gym.make(ENV_ID, scenario=Moody()).unwrapped
    first, _ = env.reset(seed=0)
    for seed, cause in ((1, "it must return a Mission, not None"), (2, "KeyError: 2")):
        with pytest.raises(InputError, match=rf"Moody: mission\({seed}\): {cause}"):
            env.reset(seed=seed)
    assert env.mission == SCENARIOS["paper"].mission(0)
    np.testing.assert_array_equal(env.simulator.observe()[0], first)


def test_overrides_reach_a_mission_that_names_no_network_and_keep_a_constructors_arguments():
    class Line(Scenario):
        n_uavs: int = 1
        places: np.ndarray = np.array([[10.0, 0]])

        def __init__(self, altitude=25, **fields):
            super().__init__(**fields)
            self._altitude, self._edge = altitude, self.area_m / 2

        def mission(self, seed):
            uavs = [{"start": (self._edge, 0, self._altitude), "tasks": [0]}]
            return Mission(tasks=[{"x": x, "y": y} for x, y in self.places], uavs=uavs)

    env = gym.make(ENV_ID, scenario=Line(70), subcarriers=1, area_m=100).unwrapped
    env.reset(seed=0)
    assert (env.mission.network.subcarriers, env.world.position_m.tolist()) == (1, [[50, 0, 70]])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("subcarriers", 0),
        ("max_speed_mps", -20.0),
        ("return_home", "false"),
        ("n_tasks", 40_000),
        ("channel", "3GPP"),
    ],
)
def test_a_subclasss_default_is_checked(name, value):
    kind = type(
        "Mine", (Scenario,), {"__annotations__": {name: type(value)}, name: value, "__module__": __name__}
    )
    with pytest.raises(InputError, match=f"^{name}: should be"):
        kind()


def test_a_subclass_may_name_a_map_and_its_origin_follows_its_fields():
    class Town(Growing):
        height_map: str = "city"
        file: Path = Path("a.csv")

    assert Town().height_map == SCENARIOS["city"].height_map
    assert Town().origin() != Town(file="b.csv").origin()


def test_a_folder_is_in_natural_order_and_may_hold_flights(tmp_path):
    for seed in range(12):
        Growing().mission(seed).save(tmp_path / f"{seed}.json")
    Flight(completion_time=None, slots=()).save(tmp_path / "flight.json")
    assert load_scenario(tmp_path).missions == tuple(map(Growing().mission, range(12)))


def test_wider_rows_are_not_taken_for_more_rows():
    env = gym.make(ENV_ID, columns=lambda world: np.zeros((*world.backlog_mbit.shape, 17)))
    observation = env.reset(seed=0)[0]  # 20 rows of 85 are as long as 25 of 68
    with pytest.raises(InputError, match="give n_uavs=20"):
        rows(observation)
    assert rows(np.random.default_rng(0).random(25 * 68)).shape == (25,)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reward": lambda world: -1}, r"reward: it is called with \(before, after\), but takes \(world\)"),
        ({"columns": lambda a, b: 0}, r"columns: it is called with \(world\), but takes \(a, b\)"),
    ],
)
def test_a_function_with_the_wrong_arguments_is_refused_at_once(keywords, message):
    with pytest.raises(InputError, match=message):
        UavSenseSendEnv(**keywords)


def test_a_misspelt_field_gets_a_hint():
    env = UavSenseSendEnv()
    env.reset(seed=0)
    with pytest.raises(AttributeError, match="did you mean 'position_m'"):
        _ = env.world.positions


def test_steer_names_the_argument_that_has_the_wrong_shape():
    with pytest.raises(InputError, match=r"heading .* \(20,\), not shape \(3,\)"):
        steer(UavSenseSendEnv().reset(seed=0)[0], np.zeros(3, int), True, 0)
