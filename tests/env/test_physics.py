"""The user's own physics: `physics=`, `Effects`, `controls=`, `memory=` and the seeded draws."""

import copy
import csv
import json
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import uavsense_env
from uavsense_baselines.greedy import Greedy
from uavsense_env import (
    Effects,
    Flight,
    InputError,
    Mission,
    UavSenseSendEnv,
    export_flight,
    fly,
    steer,
    verify,
)
from uavsense_env.flights.replay import Replay
from uavsense_env.verifier.airspace import power_w
from uavsense_env.verifier.radio import carried_mbit

UNFINISHED = ("upload-unfinished", "task-not-sensed", "not-home", "battery-empty", "uav-lost")
MISSION = Mission(
    network={"sensing_threshold": 0.5, "subcarriers": 2},
    tasks=[{"x": 0, "y": 100, "data_mbit": 500}, {"x": 200, "y": -200}],
    uavs=[{"start": (0, 100, 20), "tasks": [0]}, {"start": (-100, 0, 50), "tasks": [1]}],
)


def always(**fields):
    return lambda world, action: Effects(**fields)


def after(action, mission=MISSION, **fields):
    env = UavSenseSendEnv(mission=mission, physics=always(**fields), record=True)
    env.reset(seed=0)
    env.result = env.step(np.ravel(action))
    return env


def storm(world, action):
    """Every effect at once, with a drift that is often longer than a step."""
    fleet, stations = world.active.shape[1], world.station_m.shape[1]
    strength = 70 * world.random_uniform((1, 1), stream=1) ** 2
    return Effects(
        drift_m=strength * world.random_normal((fleet, 3)),
        speed=(1.5 * world.random_uniform(fleet, stream=2) - 0.1).clip(0, 1),
        power_db=10 * action[..., 5] + world.memory,
        noise_db=5 * world.random_normal(stations, stream=3),
        lost=world.random_uniform(fleet, stream=4) < 0.001,
        memory=world.memory / 2 + world.random_normal(1, stream=5),
    )


STORM = {"physics": storm, "controls": 1, "memory": 1}


def wild_action(observation, n_uavs, rng):
    box = steer(observation, 0, True, rng.normal(size=n_uavs), n_uavs).reshape(n_uavs, 5)
    box[:, :3] += rng.normal(0, 1, (n_uavs, 3)) * (rng.random((n_uavs, 1)) < 0.3)
    return np.hstack([box, rng.normal(0, 1, (n_uavs, 1))]).ravel().astype(np.float32)


def test_drift_moves_a_free_uav_and_not_one_that_senses():
    env = after([[1, 0, 0, -1, 1], [0.5, 0, 0, -1, -1]], drift_m=[3, -4, 2])
    assert env.world.position_m.tolist() == [[0, 100, 20], [-72, -4, 52]]
    craft = MISSION.network.aircraft
    assert env.world.energy_j == pytest.approx([power_w(craft, 5, -2), power_w(craft, 25, 0)])


def test_speed_caps_a_velocity_and_leaves_a_slower_one_alone():
    env = after([[0.2, 0, 0, -1, -1], [0, 1, 0, -1, -1]], speed=0.5)
    assert env.world.position_m == pytest.approx(np.array([[10, 100, 20], [-100, 25, 50]]))
    assert after([[1, 1, 1, -1, -1]] * 2, speed=0).world.position_m.tolist() == [[0, 100, 20], [-100, 0, 50]]


def test_power_and_noise_act_as_the_network_s_own_would():
    env = after([[0, 0, 0, 1, 1]] * 2, power_db=[[7, 0]], noise_db=3)
    network = MISSION.network
    network = network.replace(tx_power_dbm=network.tx_power_dbm + 7, noise_dbm=network.noise_dbm + 3)
    assert env.world.sent_mbit[0] == pytest.approx(carried_mbit(network, (0, 100, 20), 0, 0, 0))


def test_a_uav_that_is_lost_with_work_left_fails_the_episode():
    env = after([[1, 0, 0, 1, 1]] * 2, lost=[True, False])
    _, reward, terminated, _, info = env.result
    assert (reward, terminated, info["is_success"]) == (-1 - env.max_slots, True, False)
    assert env.world.lost.tolist() == [True, False]
    assert (env.world.energy_j[0], env.world.sensed[0], *env.world.position_m[0]) == (0, False, 0, 100, 20)
    assert verify(MISSION, env.flight)[:3] == ("uav-lost", 1, 0)


def test_losing_a_uav_that_is_only_flying_home_does_no_harm():
    mission = MISSION.with_network(return_home=True)
    episode = fly(
        Greedy(),
        mission,
        physics=lambda world, action: Effects(lost=(world.tasks_left == 0) & (world.backlog_mbit == 0)),
    )
    assert episode.lost_uavs >= 1
    assert episode.completion_time
    assert verify(mission, episode.flight) is None


def test_under_the_energy_reward_a_loss_costs_more_than_a_whole_flight():
    lost = fly(Greedy(), MISSION, reward="energy", physics=always(lost=True)).total_reward
    assert -math.inf < lost < fly(Greedy(), MISSION, reward="energy").total_reward


@pytest.mark.parametrize("scenario", ["small", "cells"])
def test_effects_that_do_nothing_change_no_bit(scenario):
    calm = always(drift_m=0, speed=1, power_db=0, noise_db=0, lost=False)
    plain, under = (fly(Greedy(), scenario=scenario, seed=3, physics=each) for each in (None, calm))
    assert np.array_equal(plain.flight.positions(), under.flight.positions())
    assert plain.energy_j == pytest.approx(under.energy_j, rel=1e-12)


@pytest.mark.parametrize(
    "world",
    [
        {"scenario": "small"},
        {"scenario": "spaced", "separation_m": 25, "max_speed_mps": 12},
        {"scenario": "spaced", "n_uavs": 8, "separation_m": 30, "max_speed_mps": 8, "max_climb_mps": 3},
        {"scenario": "city", "battery_wh": 3, "max_speed_mps": 10},
        {"scenario": "cells", "n_uavs": 10},
        {"scenario": "cells", "n_uavs": 10, "fading": True},
    ],
    ids=lambda each: "-".join(map(str, each.values())),
)
def test_in_any_storm_the_rules_hold_a_batch_agrees_and_the_saved_flight_verifies(world, tmp_path):
    seeds, rng = range(10, 16), np.random.default_rng(0)
    batch = gym.make_vec(
        "UAVSenseSend-v0", len(seeds), **world, **STORM, max_slots=40, autoreset_mode="Disabled"
    )
    envs = [UavSenseSendEnv(**world, **STORM, max_slots=40, record=True) for _ in seeds]
    observations, n_uavs = batch.reset(seed=seeds[0])[0], envs[0].source.n_uavs
    assert np.array_equal(observations, [env.reset(seed=seed)[0] for env, seed in zip(envs, seeds)])
    for _ in range(40):
        actions = np.array([wild_action(each, n_uavs, rng) for each in observations])
        observations, rewards, *_ = batch.step(actions)
        alone = [env.step(action) for env, action in zip(envs, actions)]
        assert np.array_equal(observations, [each[0] for each in alone])
        assert rewards.tolist() == [each[1] for each in alone]
    for env in envs:
        env.flight.save(tmp_path / "flight.json")
        flight = Flight.load(tmp_path / "flight.json")
        violation, last = verify(env.mission, flight), Replay(env.mission, flight).uavs[-1]
        assert violation is None if flight.completion_time else violation.rule in UNFINISHED
        assert last["energy_j"] == pytest.approx(env.world.energy_j)
        assert last["backlog_mbit"] == pytest.approx(env.world.backlog_mbit, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"drift_m": None}, "too-fast"),
        ({"speed": [0.5, 0.5]}, "too-fast"),
        ({"power_db": [-30, -30]}, "upload-unfinished"),
        ({"noise_db": [30]}, "upload-unfinished"),
        ({"lost": [False, True]}, "moved-after-landing"),
        ({"noise_db": [0, 0]}, "wrong-effects"),
        ({"speed": []}, "wrong-effects"),
    ],
)
def test_the_verifier_holds_a_flight_to_its_effects(change, rule):
    flight = fly(Greedy(), MISSION, physics=always(drift_m=[8, 0, 0])).flight
    assert verify(MISSION, flight) is None
    slots = [slot.replace(effects=slot.effects.replace(**change)) for slot in flight.slots]
    assert verify(MISSION, flight.replace(slots=slots)).rule == rule


def test_a_uav_cannot_claim_to_hover_in_a_wind_that_is_faster_than_it():
    flight = after([[0, 0, 0, -1, -1]] * 2, drift_m=[60, 0, 0]).flight
    still = flight.slots[0].replace(positions=[uav.start for uav in MISSION.uavs])
    assert verify(MISSION, flight.replace(slots=[still])).rule == "too-fast"


def test_a_file_has_only_the_effects_that_were_given_and_the_least_version(tmp_path):
    windy = fly(Greedy(), MISSION, physics=always(drift_m=[8, 0, 0], noise_db=2)).flight
    content = json.loads(windy.to_json())
    assert content["slots"][0]["effects"] == {"drift_m": [[8, 0, 0]] * 2, "noise_db": [2]}
    assert (content["version"], fly(Greedy(), MISSION, physics=always()).flight.to_dict()["version"]) == (
        2,
        1,
    )
    export_flight(MISSION, windy, tmp_path / "flight.csv")
    row = next(csv.DictReader((tmp_path / "flight.csv").read_text("utf-8-sig").splitlines()))
    assert list(row.items())[-4:] == [
        ("drift_x_m", "8.0"),
        ("drift_y_m", "0.0"),
        ("drift_z_m", "0.0"),
        ("noise_db", "2.0"),
    ]


def test_an_effect_lasts_for_one_slot():
    env = UavSenseSendEnv(
        mission=MISSION,
        physics=lambda world, action: Effects(drift_m=[5, 0, 0] if world.slot[0] == 0 else None),
    )
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.zeros(10))
    assert env.world.position_m[:, 0].tolist() == [5, -95]


def count(world, action):
    return Effects(memory=world.memory + 1)


def memory_column(world):
    return np.broadcast_to(world.memory[:, None], (*world.active.shape, 1))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_memory_reaches_rewards_and_columns_and_is_zero_when_an_episode_begins(mode):
    envs = gym.make_vec(
        "UAVSenseSend-v0",
        2,
        scenario="tiny",
        physics=count,
        memory=1,
        columns=memory_column,
        reward=lambda before, after: (before.memory + after.memory)[:, 0],
        max_slots=3,
        autoreset_mode=mode,
    )
    assert not envs.reset(seed=0)[0][:, -1].any()
    for step in range(8):
        observations, rewards, *_ = envs.step(np.zeros(envs.action_space.shape))
        assert observations[:, -1].tolist() == envs.world.slot.tolist() == envs.world.memory[:, 0].tolist()
        assert step > 2 or rewards.tolist() == [2 * step + 1] * 2


def test_copies_and_restored_worlds_keep_the_memory():
    env, rng = UavSenseSendEnv("small", **STORM), np.random.default_rng(0)
    action = wild_action(env.reset(seed=1)[0], env.source.n_uavs, rng)
    env.step(action)
    restored = UavSenseSendEnv("small", **STORM)
    restored.reset(seed=2)
    restored.simulator.restore(env.simulator.worlds.state())
    others = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), restored]
    expected = env.step(action)[0]
    assert all(np.array_equal(other.step(action)[0], expected) for other in others)


def test_draws_follow_their_distributions_and_differ_by_seed_slot_and_stream():
    envs = gym.make_vec("UAVSenseSend-v0", 2, scenario="tiny")
    envs.reset(seed=7)
    first = envs.world
    envs.step(np.zeros(envs.action_space.shape))
    assert first.seed.tolist() == [7, 8]
    assert np.array_equal(first.random_normal((2, 3))[1], first.of_world(1).random_normal((2, 3)))
    normal = [
        *first.random_normal(20_000),
        first.random_normal(20_000, 1)[0],
        envs.world.random_normal(20_000)[0],
    ]
    uniform = first.random_uniform(20_000)[0]
    assert stats.kstest(normal[0], "norm").pvalue > 0.01
    assert stats.kstest(uniform, "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef([*normal, uniform]) - np.eye(5)).max() < 0.03
    with pytest.raises(InputError, match="shape must be whole numbers"):
        first.random_normal(1.5)


def test_every_kind_of_environment_has_the_controls():
    def lift(world, action):
        return Effects(drift_m=10 * action[..., 5:] * [0, 0, 1])

    options = {"mission": MISSION, "physics": lift, "controls": 1}
    rows = np.array([[0, 0, 0, -1, -1, 7], [0, 0, 0, -1, -1, -0.5]], np.float32)
    paper = {"velocity": rows[:, :3], "subcarriers": [2, 2], "sense": [0, 0], "controls": rows[:, 5:]}
    for env, action in [
        (gym.make("UAVSenseSend-v0", **options).unwrapped, rows.ravel()),
        (UavSenseSendEnv(**options, actions="dict"), paper),
        (uavsense_env.team_env(1, **options), rows[None]),
        (uavsense_env.parallel_env(**options), {"uav_0": rows[0], "uav_1": rows[1]}),
    ]:
        env.reset(seed=0)
        env.step(action)
        assert env.world.position_m[..., 2].ravel().tolist() == [30, 45]
    with pytest.raises(InputError, match="controls: the waypoint action"):
        UavSenseSendEnv(**options, actions="waypoint")
    env = UavSenseSendEnv(**options)
    env.reset(seed=0)
    with pytest.raises(InputError, match="it lacks the controls"):
        env.step(np.zeros(10))


def test_a_policy_that_knows_no_controls_gives_zero():
    flight = fly(
        Greedy(), MISSION, controls=2, physics=lambda world, action: Effects(power_db=action[..., 6])
    ).flight
    assert {slot.effects.power_db for slot in flight.slots} == {(0, 0)}


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (lambda: 1 / 0, "ZeroDivisionError.*test_physics.py, line"),
        (lambda: None, r"it must return uavsense_env.Effects\(...\), not None"),
        (lambda: Effects(wind=1), "wind"),
        (lambda: Effects(drift_m=[1, 2]), r"drift_m: it must broadcast to shape \(1, 2, 3\)"),
        (lambda: Effects(drift_m=[0, np.nan, 0]), r"drift_m: it returned NaN or infinity at \[0, 0, 1\]"),
        (lambda: Effects(drift_m=1e300), "drift_m: it must be from"),
        (lambda: Effects(speed=[1, 1.5]), r"speed: it must be from 0 to 1, not 1.5 at \[0, 1\]"),
        (lambda: Effects(speed="fast"), "speed: it must return numbers"),
        (lambda: Effects(power_db=-np.inf), "power_db: it returned NaN or infinity"),
        (lambda: Effects(noise_db=[1, 2]), "noise_db: it must broadcast"),
        (lambda: Effects(lost=0.5), "lost: it must be true or false, not 0.5"),
        (lambda: Effects(memory=1), "memory: the world has none; declare its width"),
        (lambda: Effects(weight=1), "weight: tasks have weights only"),
    ],
)
def test_a_fault_names_the_function_and_the_field_and_changes_nothing(result, words):
    def weather(world, action):
        return result()

    env = UavSenseSendEnv(mission=MISSION, physics=weather)
    observation, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=f"physics .*weather: .*{words}"):
        env.step(np.ones(10))
    assert np.array_equal(env.simulator.observe()[0], observation)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"physics": "wind"}, "physics must be a function"),
        ({"physics": lambda world: None}, r"physics: it is called with \(world, action\)"),
        ({"controls": -1}, "controls must be a whole number"),
        ({"memory": True}, "memory must be a whole number"),
        ({"view_m": math.nan}, "view_m must be a number"),
    ],
)
def test_a_bad_argument_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        UavSenseSendEnv("tiny", **options)
