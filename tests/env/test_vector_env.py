import copy
import itertools
import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from uavsense_env import ENV_ID, SCENARIOS, InputError, Mission, UavSenseSendEnv
from uavsense_env.engine.simulator import Simulator
from uavsense_env.engine.step import SAME_STEP
from uavsense_env.vector_env import UavSenseSendVectorEnv


def assert_same_info(ours, theirs):
    assert set(ours) == set(theirs)
    for key in (key for key in ours if not key.startswith("_")):
        mask = ours[f"_{key}"]
        np.testing.assert_array_equal(mask, theirs[f"_{key}"])
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            expected = [np.nan if value is None else value for value in theirs[key][mask]]
            np.testing.assert_equal(list(ours[key][mask]), expected)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("case", ["random", "fading", "uneven", "numeric"])
def test_the_batch_agrees_exactly_with_single_environments(mode, case, uneven_mission, erratic_action):
    keywords = {
        "random": {"scenario": "small", "max_slots": 30, "reward": "shaped", "gamma": 0.9},
        "fading": {"scenario": "small", "fading": True, "channel": "3gpp"},
        "uneven": {"mission": uneven_mission(3)},
        "numeric": {"scenario": "small", "max_slots": 30, "info": "numeric"},
    }[case]
    ours = gym.make_vec(ENV_ID, 7, autoreset_mode=mode, threads=3, **keywords)
    theirs = gym.make_vec(ENV_ID, 7, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert ours.metadata["autoreset_mode"] is mode
    observations, rng, episodes = ours.reset(seed=5)[0], np.random.default_rng(0), 0
    np.testing.assert_array_equal(observations, theirs.reset(seed=5)[0])
    while episodes < 20:
        actions = erratic_action(observations, rng)
        step, expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(step[:4], expected[:4])
        assert_same_info(step[4], expected[4])
        observations, ended = step[0], step[2] | step[3]
        episodes += ended.sum()
        if mode is AutoresetMode.DISABLED and ended.any():
            observations = ours.reset(options={"reset_mask": ended})[0]
            np.testing.assert_array_equal(observations, theirs.reset(options={"reset_mask": ended})[0])


@pytest.mark.parametrize("vectorization", ["sync", "vector_entry_point"])
def test_a_success_and_a_time_out_may_end_in_one_step(vectorization):
    mission = Mission(tasks=[{"x": 0, "y": 0, "data_mbit": 1}], uavs=[{"start": (0, 0, 10), "tasks": [0]}])
    envs = gym.make_vec(ENV_ID, 2, vectorization, mission=mission, max_slots=1)
    envs.reset(seed=0)
    info = envs.step(np.array([[1] * 5, [-1] * 5], np.float32))[4]
    np.testing.assert_array_equal(info["completion_time"].astype(float), [1, np.nan])


def roll(envs, steps=30):
    rng = np.random.default_rng(0)
    envs.reset(seed=0)
    return [
        envs.step(rng.uniform(-1, 1, envs.action_space.shape).astype(np.float32))[:4] for _ in range(steps)
    ]


def test_results_do_not_depend_on_threads():
    results = [roll(gym.make_vec(ENV_ID, 300, threads=threads, max_slots=9)) for threads in (1, 2, 5)]
    np.testing.assert_equal(results[1], results[0])
    np.testing.assert_equal(results[2], results[0])


def _roll_in_child(connection):
    connection.send(roll(gym.make_vec(ENV_ID, 4, threads=2), 3))


@pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning")
def test_threads_survive_a_fork():
    expected = roll(gym.make_vec(ENV_ID, 4, threads=2), 3)
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=_roll_in_child, args=(theirs,), daemon=True)
    child.start()
    assert ours.poll(120)
    np.testing.assert_equal(ours.recv(), expected)
    child.join()


@pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning")
@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_worker_processes_give_the_same_results(context):
    workers = gym.make_vec(ENV_ID, 2, "async", vector_kwargs={"context": context}, max_slots=4)
    try:
        np.testing.assert_equal(roll(workers, 10), roll(gym.make_vec(ENV_ID, 2, max_episode_steps=4), 10))
    finally:
        workers.close()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_batch_can_be_copied(clone):
    envs = gym.make_vec(ENV_ID, 4, threads=2, max_slots=5)
    roll(envs, 3)
    twin, actions = clone(envs), np.ones((4, 100), np.float32)
    ahead = [twin.step(actions) for _ in range(5)]
    np.testing.assert_equal([envs.step(actions) for _ in range(5)], ahead)


def test_each_world_may_be_given_its_own_mission(uneven_mission):
    missions = [uneven_mission(seed, n_uavs=5) for seed in range(3)]
    envs = gym.make_vec(ENV_ID, 3, scenario="solo", n_tasks=2)
    before = envs.reset(seed=0)[0]
    after = envs.reset(seed=0, options={"mission": missions, "reset_mask": np.array([True, False, True])})[0]
    assert envs.missions[::2] == missions[::2]
    np.testing.assert_array_equal(after[1], before[1])
    np.testing.assert_array_equal(after[2], UavSenseSendEnv(mission=missions[2]).reset(seed=2)[0])


def test_a_mix_of_fleets_is_padded_with_zeros(erratic_action):
    mix, single = Simulator([SCENARIOS["paper"], SCENARIOS["small"]], 2), UavSenseSendEnv("small")
    observations, expected, rng = mix.reset([0, 1]), single.reset(seed=1)[0], np.random.default_rng(0)
    for _ in range(10):
        np.testing.assert_array_equal(observations[1], np.pad(expected, (0, 12 * 68)))
        actions = erratic_action(observations, rng)
        observations, expected = mix.step(actions, SAME_STEP), single.step(actions[1, :40])[0]


def test_one_bad_action_stops_the_whole_step():
    envs = gym.make_vec(ENV_ID, 8, threads=2)
    before, actions = envs.reset(seed=0)[0], np.ones((8, 100), np.float32)
    actions[7, 42] = np.nan
    with pytest.raises(InputError, match=r"action\[7, 42\]"):
        envs.step(actions)
    np.testing.assert_array_equal(envs.simulator.observe(), before)


@pytest.mark.parametrize(
    ("keywords", "reset", "cause"),
    [
        ({"num_envs": 0}, {}, "num_envs"),
        ({"num_envs": 10**6, "scenario": "large"}, {}, "GiB"),
        ({"autoreset_mode": "later"}, {}, "autoreset_mode"),
        ({"max_slots": "3", "max_episode_steps": 4}, {}, "max_slots must be"),
        ({"max_episode_steps": 0}, {}, "max_episode_steps must be"),
        ({"threads": 0}, {}, "threads"),
        ({"thread": 2}, {}, "did you mean 'threads'"),
        ({}, {"seed": [1]}, "one for each of 2"),
        ({}, {"options": {"reset_mask": [1, 0]}}, "2 bools"),
        ({}, {"options": {"reset_mask": np.array([True, False])}}, "first reset"),
    ],
)
def test_bad_batches_are_refused(keywords, reset, cause):
    with pytest.raises(InputError, match=cause):
        gym.make_vec(ENV_ID, **{"num_envs": 2, **keywords}).reset(**reset)


def test_vector_wrappers_count_episodes():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ENV_ID, 3, max_slots=4))
    roll(gym.wrappers.vector.NormalizeObservation(envs), 10)
    assert list(envs.return_queue) == [-4] * 6


def test_each_world_is_drawn():
    envs = gym.make_vec(ENV_ID, 2, scenario="small", render_mode="rgb_array", max_slots=2)
    roll(envs, 4)
    first, second = envs.render()
    envs.close()
    assert first.shape == second.shape
    assert (first != second).any()


def test_helpers_follow_a_batch_that_grows_between_steps(uneven_mission):
    def rolled(threads):
        envs = gym.make_vec(
            ENV_ID, 500, scenario="solo", n_tasks=1, threads=threads, autoreset_mode="SameStep"
        )
        steps, actions = [], np.ones((500, 25), np.float32)
        for seed in range(6):
            envs.reset(seed=seed, options={"mission": uneven_mission(seed, n_uavs=5)})
            steps += [envs.step(actions * (-1) ** k)[:4] for k in range(8)]
        return steps

    np.testing.assert_equal(rolled(3), rolled(1))


def test_a_refused_batch_can_be_closed():
    """Gymnasium 1.2 does so when it is collected."""
    envs = UavSenseSendVectorEnv.__new__(UavSenseSendVectorEnv)
    with pytest.raises(InputError):
        envs.__init__(2, scenario="absent")
    envs.close()
    assert envs.closed


@pytest.mark.parametrize("steps", [-1, 3, 2000, 10**9])
def test_max_episode_steps_ends_an_episode_when_gym_make_would(steps):
    def length(env):
        env.reset(seed=0)
        hover = np.zeros(env.action_space.shape, np.float32)
        return next(slot for slot in itertools.count(1) if env.step(hover)[3])

    keywords = {"scenario": "tiny", "max_episode_steps": steps}
    assert length(gym.make_vec(ENV_ID, 1, **keywords)) == length(gym.make(ENV_ID, **keywords)) < 2000


def test_a_batchs_spec_is_json():
    scenario = SCENARIOS["tiny"].replace(data_mbit=7)
    text = gym.make_vec(ENV_ID, 2, scenario=scenario, autoreset_mode=AutoresetMode.SAME_STEP).spec.to_json()
    again = gym.make_vec(EnvSpec.from_json(text))
    assert (again.num_envs, again.source, again.autoreset_mode) == (2, scenario, AutoresetMode.SAME_STEP)
