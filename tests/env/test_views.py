"""`view_m`: each row is built as if only the UAVs in range existed."""

import gymnasium as gym
import numpy as np
import pytest

import uavsense_env
from uavsense_env import UavSenseSendEnv, steer
from uavsense_env.rules.view import ANNOUNCED, SEEN

WORLDS = [
    {"scenario": "paper"},
    {"scenario": "spaced", "separation_m": 20},
    {"scenario": "city"},
    {"scenario": "cells"},
]
each_world = pytest.mark.parametrize("world", WORLDS, ids=lambda each: each["scenario"])


def rows_of(env, observation):
    return observation.view(env.layout.dtype)


def some_way_in(world, view_m, slots=6):
    env, rng = UavSenseSendEnv(**world, view_m=view_m), np.random.default_rng(0)
    observation, n_uavs = env.reset(seed=4)[0], env.source.n_uavs
    for _ in range(slots):
        observation = env.step(steer(observation, 0, True, rng.normal(size=n_uavs), n_uavs))[0]
    return env, observation


@each_world
def test_a_view_that_covers_everything_is_the_default_observation(world):
    assert some_way_in(world, 1e5)[1] == pytest.approx(some_way_in(world, None)[1], rel=1e-6, abs=1e-9)


@each_world
def test_a_view_changes_only_the_columns_that_are_marked_as_seen(world):
    (env, narrow), (_, whole) = some_way_in(world, 60), some_way_in(world, None)
    narrow, whole = rows_of(env, narrow), rows_of(env, whole)
    changed = {name for name in narrow.dtype.names if not np.array_equal(narrow[name], whole[name])}
    assert {"lateness", "radio_work"} <= changed <= set(SEEN)
    assert not set(SEEN) & set(ANNOUNCED)


@each_world
@pytest.mark.parametrize("view_m", [0, 80, 150])
def test_moving_a_uav_that_is_out_of_view_changes_no_bit_of_a_row(world, view_m):
    env, observation = some_way_in(world, view_m)
    rng, n_uavs, compared = np.random.default_rng(1), env.source.n_uavs, 0
    state = env.simulator.worlds.state()
    for moved in range(n_uavs):
        action = steer(observation, 0, True, np.linspace(0, 1, n_uavs), n_uavs).reshape(n_uavs, 5)
        results = []
        for velocity in rng.normal(size=(2, 3)):
            env.simulator.restore(state)
            action[moved] = *velocity, -1, -1
            results.append((env.step(action.ravel())[0].reshape(n_uavs, -1), env.world.position_m))
        (first, here), (second, there) = results
        if np.array_equal(
            np.delete(here, moved, 0), np.delete(there, moved, 0)
        ):  # Nobody was held back for it.
            far = np.minimum(*(np.linalg.norm(each - each[moved], axis=1) for each in (here, there))) > view_m
            assert first[far].tobytes() == second[far].tobytes()
            compared += far.sum()
    assert compared > n_uavs


def test_the_seen_columns_are_those_of_the_uavs_in_view():
    env, observation = some_way_in(WORLDS[3], 200, slots=9)
    rows, world, network = rows_of(env, observation), env.world, env.mission.network
    sees = np.linalg.norm(world.position_m[:, None] - world.position_m, axis=2) <= 200
    snr = 10 ** ((network.tx_power_dbm + network.gains_db(world.position_m) - network.noise_dbm) / 10)
    for i, (row, seen) in enumerate(zip(rows, sees)):
        latest, waiting = rows["work_left"][seen].max(), seen & (world.backlog_mbit > 0)
        same_cell = world.station == world.station[i]
        assert row["lateness"] == row["work_left"] - latest
        assert row["radio_load"] == pytest.approx(waiting.sum() / network.all_subcarriers)
        assert row["cell_load"] == pytest.approx((waiting & same_cell).sum() / network.subcarriers)
        if world.subcarrier[i] >= 0:
            heard = snr[seen & ~same_cell & (world.subcarrier == world.subcarrier[i]), world.station[i]].sum()
            assert row["interference"] == pytest.approx(10 * np.log10(1 + heard) / 50, rel=1e-5)
        for k in np.flatnonzero(row["task_id"]):
            mates = (rows["task_id"] == row["task_id"][k]) & (seen & (np.arange(len(rows)) != i))[:, None]
            distances, works = rows["task_distance"][mates], rows["work_left"][mates.any(1)]
            assert row["mates_distance"][k] == min(distances, default=0)
            assert row["mates_cost"][k] == pytest.approx(min(distances + works, default=0))
            assert row["mates_lateness"][k] == min(works - latest, default=0)


def test_a_batch_agrees_with_one_environment_and_the_state_stays_global():
    envs = gym.make_vec("UAVSenseSend-v0", 3, view_m=100)
    local, whole = uavsense_env.parallel_env(view_m=100), UavSenseSendEnv()
    rows = np.concatenate(list(local.reset(seed=2)[0].values()))
    assert np.array_equal(envs.reset(seed=0)[0][2], rows)
    assert local.state() == pytest.approx(whole.reset(seed=2)[0], rel=1e-6)
    assert np.array_equal(local.env.simulator.observe()[0], rows)
