"""The rules of flight, in the kernel and in the verifier."""

import copy
import math

import gymnasium as gym
import numpy as np
import pytest

from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_env import (
    ENV_ID,
    SCENARIOS,
    Aircraft,
    Flight,
    HeightMap,
    InputError,
    Mission,
    Network,
    Scenario,
    UavSenseSendEnv,
    load_scenario,
    parallel_env,
    rows,
    steer,
    verify,
)
from uavsense_env.flights.replay import Replay
from uavsense_env.kernel.energy import power_w
from uavsense_env.kernel.obstacles import height_at, packed_highest_near
from uavsense_env.model.packing import constants
from uavsense_env.verifier import airspace

BLOCK = HeightMap([[30.0]], 20, (100, 100))  # one building, from 100 to 120 m in x and in y
# A wall from south to north, with a gap of 10 m round the origin.
GATE = HeightMap(np.where(abs(np.arange(100) - 49.5) < 1, 0, np.inf)[:, None], 5, (0, -250))


def mission_with(starts, task=(200, 200), **network):
    uavs = [{"start": start, "tasks": [0]} for start in starts]
    return Mission(
        network={"sensing_threshold": 0, **network}, tasks=[{"x": task[0], "y": task[1]}], uavs=uavs
    )


def one_slot(mission, *moves):
    """The positions after the UAVs try to make these moves, the cost, and the verifier's word on the moves as tried."""
    env = UavSenseSendEnv(mission=mission)
    env.reset(seed=0)
    action = np.zeros((len(moves), 5))
    action[:, :3] = np.divide(moves, mission.network.step_m)
    cost = env.step(action.ravel())[4]["cost"]
    tried = np.add([uav.start for uav in mission.uavs], moves).tolist()
    flight = Flight(completion_time=None, slots=[{"positions": tried, "sensing": [], "subcarriers": []}])
    return env.world.position_m.round(4).tolist(), cost, verify(mission, flight).rule


@pytest.mark.parametrize(("speed", "watts"), [(0, 168.49), (10.2, 126.01), (50, 1283.93)])
def test_the_power_model(speed, watts):
    assert power_w(constants(Network()), speed**2, 0.0) == pytest.approx(watts, abs=0.005)
    assert airspace.power_w(Aircraft(), speed, 0) == pytest.approx(watts, abs=0.005)


def test_the_best_speeds_and_the_work_of_climbing():
    net, speeds = constants(Network()), np.arange(1, 500) / 10
    watts = power_w(net, speeds**2, 0.0)
    assert (speeds[watts.argmin()], speeds[(watts / speeds).argmin()]) == (10.2, 18.3)
    assert [power_w(net, 0.0, climb) for climb in (3.0, -3.0)] == pytest.approx([168.49 + 60, 168.49])
    assert power_w(constants(Network(aircraft={"induced_w": 100, "weight_n": 5})), 0.0, 2.0) == pytest.approx(
        189.86
    )


def test_a_crossing_in_mid_slot_is_held_back_and_refused():
    mission = mission_with([(80, 0, 50), (100, -20, 50)], separation_m=5)
    assert one_slot(mission, (40, 0, 0), (0, 40, 0)) == ([[120, 0, 50], [100, -20, 50]], 1, "too-close")
    assert one_slot(mission, (40, 0, 0), (0, 40, 20))[1:] == (0, "task-not-sensed")


def test_one_who_is_held_back_holds_back_whoever_follows():
    mission = mission_with([(60, 0, 50), (80, 0, 50), (100, 0, 50)], separation_m=5)
    assert one_slot(mission, (20, 0, 0), (20, 0, 0), (20, 0, 0))[1] == 0
    assert one_slot(mission, (20, 0, 0), (20, 0, 0), (0, 0, 0))[:2] == (
        [list(u.start) for u in mission.uavs],
        2,
    )


def test_the_antenna_is_kept_clear():
    mission = mission_with([(-20, 4, 25)], separation_m=5)
    assert one_slot(mission, (40, 0, 0)) == ([[-20, 4, 25]], 1, "too-close")


def test_a_clipped_corner_is_held_back_and_refused():
    mission = mission_with([(90, 110.1, 20)], height_map=BLOCK)
    assert one_slot(mission, (20, -20, 0)) == ([[90, 110.1, 20]], 1, "hit-building")
    assert one_slot(mission, (20, -20.4, 0))[1:] == (0, "task-not-sensed")
    assert one_slot(mission, (20, -20, 20.1))[1:] == (0, "task-not-sensed")
    closed = mission.with_network(height_map=HeightMap([[math.inf]], 20, (100, 100)))
    assert one_slot(closed, (20, -20, 20.1))[1:] == (1, "in-no-fly-zone")


def test_a_climb_is_cut_and_costs_nothing():
    mission = mission_with([(0, 100, 50), (0, -100, 50)], max_climb_mps=2, slot_s=2)
    assert one_slot(mission, (30, 0, 30), (0, 0, -9)) == ([[30, 100, 54], [0, -100, 46]], 0, "too-steep")


def test_a_uav_that_has_landed_is_no_obstacle_and_uses_no_energy():
    mission = mission_with([(0, 8, 25), (20, 8, 25)], separation_m=5)
    env = UavSenseSendEnv(mission=mission, record=True)
    env.reset()
    env.step([0, 0, 0, 1, 1, 0, 0, 0, 1, -1])
    assert env.step([0, 0, 0, 1, 1, -0.4, 0, 0, 1, -1])[4]["cost"] == 0
    assert env.step([0, 0, 0, 1, 1, 0, 0, 0, 1, 1])[4]["is_success"]
    assert verify(mission, env.flight) is None
    assert env.world.energy_j[0] == pytest.approx(168.49)


def test_a_uav_is_finished_only_at_home():
    env = UavSenseSendEnv(mission=mission_with([(0, 30, 25)], return_home=True), record=True)
    env.reset()
    env.step([0, -0.5, 0, 1, -1])
    observation, _, terminated, *_ = env.step([0, 0, 0, 1, 1])
    seen = rows(observation, 1, ["return_home"])[0]
    assert not terminated and seen["active"] and seen["backlog"] == 0 and env.world.active[0]
    assert seen["home"].tolist() == pytest.approx([0, 25 / 500, 0])
    assert verify(env.mission, env.flight.replace(completion_time=2)).rule == "not-home"
    assert not env.step([0, 23.9 / 50, 0, 1, 1])[2]
    assert env.step([0, 0.2 / 50, 0, 1, 1])[4]["completion_time"] == 4
    assert verify(env.mission, env.flight) is None and Replay(env.mission, env.flight).completion_time == 4


def test_waypoints_lead_home():
    env = gym.make(ENV_ID, scenario="small", return_home=True, actions="waypoint")
    env.reset(seed=0)
    while not (result := env.step(np.tile([0, 1], 8)))[2] and not result[3]:
        pass
    assert result[4]["is_success"]


@pytest.mark.parametrize("reward", ["plain", "shaped", "energy"])
def test_an_empty_battery_is_a_failure_that_never_pays(reward):
    def flown(first_action, slots):
        mission = mission_with([(0, 8, 25)], battery_wh=0.5)  # ten slots of hovering
        env, total = UavSenseSendEnv(mission=mission, reward=reward, max_slots=10, record=True), 0
        env.reset()
        for slot in range(1, 11):
            sign = (-1) ** slot
            _, earned, terminated, _, info = env.step(
                np.multiply(first_action, sign) if slot < slots else [0, 0, 0, 1, 1]
            )
            total += earned
            if terminated:
                return total, info, env

    last_moment, info, _ = flown([0, 0, 0, 0, 0], 10)
    assert info["completion_time"] == 10
    at_once, info, env = flown([1, 0, 0, 0, 0], 10)
    assert at_once < last_moment
    assert (info["is_success"], info["completion_time"], env.world.slot) == (False, None, 2)
    assert env.world.failed and not env.world.complete and env.flight.completion_time is None
    assert verify(env.mission, env.flight).rule == "battery-empty" and Replay(env.mission, env.flight).failed


def test_energy_agrees_between_the_world_the_reward_and_the_log():
    env = UavSenseSendEnv("small", reward="energy", record=True, slot_s=0.5)
    observation, total, ended = env.reset(seed=1)[0], 0, False
    while not ended:
        observation, reward, ended, *_ = env.step(steer(observation, 0, True, 0.0))
        total += reward
    np.testing.assert_allclose(Replay(env.mission, env.flight).uavs["energy_j"][-1], env.world.energy_j)
    assert total == pytest.approx(-env.world.energy_j.sum() / 1000) and total < -10


def crowded(seed):
    """A small world with a random choice of rules, in which moves often break them."""
    rng = np.random.default_rng(seed)
    heights = rng.choice([0, 0, 0, 0, 0, 15, 25, np.inf], rng.integers(3, 14, 2))
    heights[0] = 0
    rules = {
        "separation_m": rng.choice([3.0, 9.0]),
        "height_map": HeightMap(heights, rng.choice([4.0, 11.0]), rng.uniform(-70, -10, 2)),
        "max_climb_mps": rng.choice([2.0, 9.0]),
        "return_home": True,
    }
    on = {name: value for name, value in rules.items() if rng.random() < 0.7} or rules
    sizes = {
        "n_uavs": int(rng.choice([3, 9, 40])),
        "n_tasks": 12,
        "uavs_per_task": 3,
        "area_m": rng.choice([130, 400]),
    }
    return Scenario(
        **sizes, **on, max_altitude_m=40, max_speed_mps=rng.choice([6, 25]), sensing_threshold=0.5
    )


def keeps_the_rules(mission, before, after):
    """By brute force."""
    net, t = mission.network, np.linspace(0, 1, 400)[:, None, None]
    points = before + t * (after - before)
    antenna = np.broadcast_to([0, 0, net.bs_height_m], (len(t), 1, 3))
    things = np.concatenate([points, antenna], axis=1)
    apart = np.linalg.norm(things[:, :, None] - things[:, None], axis=-1) + 1e9 * np.eye(things.shape[1])
    clear = net.height_map is None or all(
        airspace.deepest_m(net.height_map, move, 0) <= 0 for move in zip(before.tolist(), after.tolist())
    )
    return clear and apart.min() >= net.separation_m + 0.07 * bool(net.separation_m)


@pytest.mark.parametrize("seed", range(24))
def test_no_slot_breaks_a_rule_and_no_good_slot_is_altered(seed):
    scenario, rng = crowded(seed), np.random.default_rng(seed)
    env = UavSenseSendEnv(scenario, record=True, max_slots=50)
    observation, net, m = env.reset(seed=seed)[0], scenario.network, scenario.n_uavs
    assert env.world.position_m.tolist() == [list(uav.start) for uav in env.mission.uavs]
    low, high = (-net.area_m / 2,) * 2 + (10,), (net.area_m / 2,) * 2 + (40,)
    for _ in range(50):
        action = steer(observation, rng.choice([0, 4], m), rng.random(m) < 0.2, 0.0, m).reshape(m, 5)
        wild = rng.random(m) < 0.5
        action[wild, :3] = rng.uniform(-0.57, 0.57, (wild.sum(), 3))
        action[rng.random(m) < rng.choice([0, 0.9]), :3] = 0
        before = env.world
        observation, _, terminated, _, info = env.step(action.ravel())
        assert env.observation_space.contains(observation)
        moves = action[:, :3].astype(float) * net.step_m * (before.active & ~env.world.sensed)[:, None]
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / net.step_m, 1)
        moves[:, 2] = moves[:, 2].clip(-(limit := net.max_climb_mps or np.inf), limit)
        tried = (before.position_m + moves).clip(low, high)
        altered = np.abs(env.world.position_m - tried).max(axis=1) > 1e-9
        assert altered.sum() == info["cost"] and (env.world.position_m == before.position_m)[altered].all()
        if altered.any() and m < 10:
            assert not keeps_the_rules(env.mission, before.position_m[before.active], tried[before.active])
        if terminated:
            break
    violation = verify(env.mission, env.flight)
    assert violation is None or violation.rule in ("upload-unfinished", "task-not-sensed", "not-home")


@pytest.mark.parametrize("seed", range(6))
def test_the_columns_show_neighbours_and_obstacles(seed):
    scenario = crowded(seed).replace(separation_m=4, n_uavs=40, n_tasks=20, height_map=BLOCK, area_m=400)
    env = UavSenseSendEnv(scenario)
    seen, places = rows(env.reset(seed=seed)[0], 40, scenario.rules), env.world.position_m
    for row, here in zip(seen, places):
        others = sorted((places - here).tolist(), key=np.linalg.norm)[1:4]
        expected = [each if np.linalg.norm(each) < 2 * scenario.step_m + 4 else [0, 0, 0] for each in others]
        shown = np.column_stack([row[f"neighbour_d{axis}"] for axis in "xyz"]) * scenario.step_m
        np.testing.assert_allclose(shown, expected, atol=1e-3)


def test_the_columns_show_which_moves_were_held_back_of_late():
    starts = [(90, 110, 20), (-100, 0, 50), (-90, 0, 50)]
    env = UavSenseSendEnv(mission=mission_with(starts, height_map=BLOCK, separation_m=5))
    eastwards = np.zeros((3, 5), np.float32)
    eastwards[:2, 0] = 0.4
    env.reset(seed=0)
    seen = [env.step(action.ravel())[0] for action in (eastwards, eastwards, 0 * eastwards)]
    fleet = rows(np.array([*seen, env.reset(seed=0)[0]]), 3, env.mission.network.rules)
    assert fleet["blocked"].T.tolist() == [[0.5, 0.75, 0.375, 0], [0] * 4, [0] * 4]
    assert fleet["held"].T.tolist() == [[0] * 4, [0.5, 0.75, 0.375, 0], [0] * 4]


class ManyCities(Scenario):
    def mission(self, seed):
        return Scenario(**{**dict(self), "height_map": HeightMap.city(area_m=150, seed=seed % 5)}).mission(
            seed
        )


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("city", battery_wh=0.3),
        ManyCities(n_uavs=5, n_tasks=4, area_m=150, separation_m=5, height_map="city"),
    ],
    ids=["city", "a map for each mission"],
)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_agrees_with_single_environments(scenario, mode):
    keywords = {"scenario": scenario, "max_slots": 7, "reward": "shaped"}
    ours = gym.make_vec(ENV_ID, 6, autoreset_mode=mode, threads=2, **keywords)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(ENV_ID, **keywords)] * 6, autoreset_mode=mode)
    np.testing.assert_array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    ours.action_space.seed(0)
    costs = 0
    for slot in range(30):
        ours = copy.deepcopy(ours) if slot == 10 else ours
        *got, info = ours.step(action := ours.action_space.sample())
        *expected, their_info = theirs.step(action)
        for a, b in zip(got, expected):
            np.testing.assert_array_equal(a, b)
        reported = their_info.get("_cost", np.zeros(6, bool))
        np.testing.assert_array_equal(info["cost"][reported], their_info.get("cost", info["cost"])[reported])
        assert not info.get("final_info", info).get("is_success", np.zeros(1)).any()
        costs += info["cost"].sum()
    assert costs > 0


def test_worlds_share_one_copy_of_a_map():
    def values(count):
        envs = gym.make_vec(ENV_ID, count, scenario="city")
        envs.reset()
        return envs.simulator.batch.maps.size

    assert values(64) == values(1) > 100_000


def test_the_other_kinds_report_the_cost_and_a_failure():
    keywords = {"scenario": "spaced", "battery_wh": 1e-3, "info": "numeric"}
    team, envs = parallel_env(**keywords), UavSenseVecEnv(2, **keywords)
    first = team.reset(seed=0)[1]["uav_0"]
    envs.reset()
    infos = (
        team.step(dict.fromkeys(team.agents, np.zeros(5)))[4]["uav_0"],
        envs.step(np.zeros((2, 100)))[3][0],
    )
    assert first == infos[0] == {"completion_time": -1, "is_success": False, "cost": 0}
    assert first.items() <= infos[1].items() and not infos[1]["TimeLimit.truncated"] and not team.agents


def test_a_rule_without_columns_is_refused_and_a_dropped_one_shows_zeros():
    with pytest.raises(
        InputError, match="has separation_m, and the environment's observation has no columns"
    ):
        UavSenseSendEnv().set_scenario("spaced")
    env = UavSenseSendEnv("spaced", columns=lambda world: world.position_m[..., 2:])
    env.set_scenario("paper")
    table = env.reset(seed=0)[0].reshape(20, -1)
    np.testing.assert_array_equal(table[:, :68].ravel(), UavSenseSendEnv().reset(seed=0)[0])
    assert not table[:, 68:-1].any() and table[:, -1].min() >= 10


RING = np.pad(np.zeros((1, 1)), 1, constant_values=np.inf)


@pytest.mark.parametrize(
    ("starts", "task", "network", "message"),
    [
        (
            [(0, 50, 50), (0, 53, 50)],
            (0, 0),
            {"separation_m": 5},
            r"uavs\[0\].start: it is 3 m from .* UAV 1",
        ),
        ([(0, 3, 25)], (0, 0), {"separation_m": 5}, r"uavs\[0\].start: .* 3 m from the antenna"),
        (
            [(0, 50, 50)],
            (0, 0),
            {"separation_m": 5, "bs_height_m": 12},
            r"tasks\[0\]: .* 2 m from the antenna",
        ),
        ([(110, 110, 29)], (0, 0), {"height_map": BLOCK}, r"uavs\[0\].start: .* a building 30 m high"),
        ([(0, 0, 50)], (110, 110), {"height_map": BLOCK}, r"tasks\[0\]: .* is blocked"),
        (
            [(99, 0, 50)],
            (0, 0),
            {"height_map": HeightMap(RING, 20)},
            r"tasks\[0\]: it cannot be reached from .* UAV 0",
        ),
        ([(99, 0, 50)], (-99, 0), {"height_map": HeightMap(np.full((25, 1), 101), 20)}, "cannot be reached"),
        (
            [(99, 0, 10)],
            (-99, 0),
            {"height_map": GATE, "separation_m": 15, "bs_height_m": 15, "max_altitude_m": 20},
            "cannot be reached .* round an antenna",
        ),
    ],
)
def test_an_impossible_mission_is_refused_by_name(starts, task, network, message):
    with pytest.raises(InputError, match=message):
        mission_with(starts, task, **network)


def test_a_gap_stays_open_over_an_antenna_and_random_missions_keep_to_one_side_of_a_closed_one():
    rules = {"height_map": GATE, "separation_m": 15, "bs_height_m": 15}
    assert mission_with([(99, 0, 10)], (-99, 0), **rules, max_altitude_m=31).n_uavs == 1
    arrays = Scenario(**rules, max_altitude_m=20).mission(0).arrays()
    assert max(arrays.start[:, 0].max(), arrays.task_xy[:, 0].max()) < 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"separation_m": 200}, "too little room"),
        ({"height_map": HeightMap([[50]], 500)}, "next to no ground"),
    ],
)
def test_an_impossible_scenario_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(**changes)


def test_random_missions_keep_the_rules_and_are_otherwise_the_papers():
    assert Scenario.parse(dict(SCENARIOS["city"])) == SCENARIOS["city"]
    moved = 0
    for seed in range(60):
        Scenario(height_map=HeightMap(RING, 120)).mission(seed)  # a mission that breaks a rule cannot be made
        spaced, paper = Scenario(separation_m=20).mission(seed), SCENARIOS["paper"].mission(seed)
        assert [uav.tasks for uav in spaced.uavs] == [uav.tasks for uav in paper.uavs]
        moved += sum(a.start != b.start for a, b in zip(spaced.uavs, paper.uavs))
    assert 0 < moved < 60


@pytest.mark.parametrize("reach_m", [0.5, 7, 14, 50, 900])
def test_the_coarse_map_is_as_high_as_anything_within_reach(reach_m):
    rng = np.random.default_rng(0)
    heights = HeightMap(rng.uniform(0, 90, (13, 9)) * (rng.random((13, 9)) < 0.1), 7, (-20, -40))
    highest = packed_highest_near(heights.height_m, heights.cell_m, heights.origin_m, reach_m)
    there = rng.uniform((-20, -40), (43, 51), (1000, 2))
    here = there + rng.choice([-reach_m, 0, reach_m], there.shape)
    assert all(height_at(highest, *a) >= heights.at(*b) for a, b in zip(here, there))
