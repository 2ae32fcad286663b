"""Every shipped policy flies the rules of flight without getting stuck."""

import math

import numpy as np
import pytest

from uavsense_baselines.anneal import Anneal
from uavsense_baselines.bound import lower_bound
from uavsense_baselines.navigation import Autopilot, travel_slots
from uavsense_bench import evaluate, load_policy
from uavsense_bench.evaluation.trial import run_trial
from uavsense_env import (
    SCENARIOS,
    HeightMap,
    Mission,
    Network,
    RadioMap,
    Scenario,
    UavSenseSendEnv,
    fly,
    load_scenario,
    validation_seeds,
)

POLICIES = ["greedy", "itsso", "equal-share", "fsl", "ppo", "anneal:moves=20000"]
FLAT = {"max_altitude_m": 10}  # nobody can pass overhead
EXACT = {"sensing_threshold": 0.9048}  # a lone UAV must be within about 10 cm of overhead


def no_fly(*boxes, cell_m=2):
    """From boxes of (west, east, south, north)."""
    heights = np.zeros((500 // cell_m,) * 2)
    for west, east, south, north in (np.add(boxes, 250) // cell_m).tolist():
        heights[south:north, west:east] = math.inf
    return HeightMap(heights, cell_m)


def mission(starts, tasks, lists=None, **network):
    lists = lists or [[i] for i in range(len(starts))]
    return Mission(
        network={"separation_m": 5, "max_speed_mps": 20, "return_home": True, **EXACT, **network},
        tasks=[{"x": x, "y": y} for x, y in tasks],
        uavs=[{"start": (*start, 10)[:3], "tasks": listed} for start, listed in zip(starts, lists)],
    )


CIRCLE = [(80 * math.cos(k * math.pi / 8), 80 * math.sin(k * math.pi / 8)) for k in range(16)]
STREET = no_fly((-60, 60, -250, 100), (-60, 60, 104, 250))  # 4 m wide, and the only way through
CUP = no_fly((-100, 100, 60, 70), (-100, -90, -100, 60), (90, 100, -100, 60))
DEAD_END = no_fly((40, 160, 90, 100), (40, 160, 104, 114), (160, 170, 90, 114))
ACROSS = np.linspace(-250, 250, 51)
LOPSIDED = RadioMap.from_function(
    lambda x, y, z: np.where(x < -60, np.nan, -60 - np.hypot(x - 150, y - 100) / 8 - z / 20),
    ACROSS,
    ACROSS,
    [10, 100],
)
HARD = {
    "head-on": mission([(-100, 50), (100, 50)], [(100, 50), (-100, 50)], **FLAT),
    "through the mast": mission([(-100, 0), (0, 100)], [(100, 0), (0, -100)], bs_height_m=10, **FLAT),
    "all cross the middle": mission(CIRCLE, [(-x, -y) for x, y in CIRCLE], **FLAT),
    "a crowd at the mast": Scenario(n_uavs=40, subcarriers=3, separation_m=8, data_mbit=60).mission(0),
    "a shared task": mission(
        CIRCLE[::2], [(20, 0)], [[0]] * 8, sensing_threshold=1 - 0.0952**8 * 1.01, **FLAT
    ),
    "a narrow street": mission([(-100, 102), (100, 102)], [(120, 102), (-120, 102)], height_map=STREET),
    "a narrow and low street": mission(
        [(-100, 102), (100, 102), (-80, 90), (80, 120)],
        [(120, 102), (-120, 102), (130, 0), (-130, 0)],
        height_map=STREET,
        **FLAT,
    ),
    "a dead end": mission(
        [(0, 102), (0, 80)], [(150, 102)], [[0], [0]], height_map=DEAD_END, **FLAT, sensing_threshold=0.9909
    ),
    "out of a U": mission([(0, 40), (20, 40)], [(0, 150), (20, 150)], height_map=CUP),
    "into a U": mission([(0, 150), (20, 150)], [(0, 50), (20, 50)], height_map=CUP, max_climb_mps=1),
    "a roof at the ceiling": mission(
        [(-40, 3, 37), (0, -60, 99)], [(70, 9), (3, 80)], bs_height_m=120, height_map=HeightMap([[100]], 50)
    ),
    "a dead zone": load_scenario("small", radio_map=LOPSIDED).mission(0),
    "towers": load_scenario(
        "city", height_map=HeightMap.city("high-rise"), radio_map=None, battery_wh=None
    ).mission(0),
    "fading": load_scenario("fading", separation_m=5, return_home=True).mission(0),
}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", HARD)
def test_a_hard_case_ends_with_no_move_held_back(name, policy):
    flown = load_policy(policy)
    given = flown.prepare(HARD[name]) if hasattr(flown, "prepare") else HARD[name]
    env = UavSenseSendEnv(mission=given)
    observation, info = env.reset(seed=0)
    flown.reset(given)
    while "is_success" not in info:
        observation, *_, info = env.step(flown.act(observation))
        assert info.get("cost", 0) == 0
    assert info["is_success"]


# In the two that are left out, one UAV must back out of a street to let another pass. The agent has not learned that.
@pytest.mark.parametrize(
    "name", [name for name in HARD if name not in ("a narrow and low street", "a dead end")]
)
def test_the_velocity_agent_ends_a_hard_case_by_itself(name):
    assert fly(load_policy("ppo-velocity"), HARD[name], record=False).completion_time


@pytest.mark.parametrize("name", ["spaced", "city"])
def test_the_planner_is_well_ahead_of_itsso(name):
    found = evaluate("anneal:moves=100000", name, seeds=validation_seeds(4))
    planner, itsso = (found.summary(policy) for policy in found.policies)
    assert planner.completion_time.n == itsso.completion_time.n == 4
    assert planner.completion_time.mean < 0.9 * itsso.completion_time.mean


@pytest.mark.parametrize("name", ["spaced", "city"])
def test_the_planners_plan_is_flown_as_planned(name):
    given = SCENARIOS[name].mission(3)
    plan = (planner := Anneal(moves=100_000)).plan(given)
    flight = fly(planner, given).flight
    assert flight.completion_time <= plan.completion_time
    np.testing.assert_allclose(flight.positions()[0], plan.positions[0], atol=1e-2)


def test_the_planner_slows_down_to_spare_its_battery():
    given = mission([(-240, 100)], [(240, 100)], max_speed_mps=50, battery_wh=3.5)
    assert run_trial("itsso", given).failed
    assert run_trial("anneal:moves=5000", given).flight.completion_time


def test_tables_count_empty_batteries_apart_from_time_outs():
    found = evaluate(["greedy", "random"], load_scenario("small", battery_wh=4), episodes=6, max_slots=17)
    for name, scores in found.policies.items():
        assert scores.failures + found.summary(name).timeouts == scores.completion_times.count(None)
    assert sum(scores.failures for scores in found.policies.values()) > 0 and "flat" in str(found)


def test_travel_times_count_climbs_and_detours():
    def slots(a, b, **network):
        return travel_slots(Network(max_speed_mps=20, **network), [a], [b])[0, 0]

    assert slots((0, 0, 10), (30, 40, 10)) == 2.5
    assert slots((0, 0, 10), (30, 40, 60), max_climb_mps=5) == 10
    round_the_cup = (math.hypot(90, 140) + 10 + 170 + math.hypot(100, 80)) / 20
    assert round_the_cup <= slots((0, 40, 10), (0, 150, 10), height_map=CUP) <= round_the_cup + 3
    assert slots((0, 40, 10), (0, 65, 10), height_map=CUP) == math.inf
    wall = HeightMap(np.full((50, 1), 40.0), 10)
    assert 12 <= slots((-6, 0, 10), (6, 0, 10), height_map=wall, max_climb_mps=5) <= 15


def test_the_bound_holds_under_the_rules():
    given = load_scenario("small", separation_m=5, return_home=True).mission(0)
    assert lower_bound(given) <= fly(Anneal(moves=20_000), given).completion_time


def test_the_autopilot_copes_with_uavs_that_something_else_put_at_the_least_distance():
    """Read from float32, the lower one is a hair under the floor, so even hovering takes it towards the other."""
    known = mission([(0, 100), (0, -100)], [(200, 200), (200, 200)], max_speed_mps=50)
    moved = mission([(100, 0, 10), (100, 0, 15.0002)], [(200, 200), (200, 200)], max_speed_mps=50)
    env, autopilot = UavSenseSendEnv(mission=moved), Autopilot(known)
    autopilot.observe(env.reset(seed=0)[0])
    action = autopilot.steer(np.array([(100, 0, 60), (100, 0, 10)]), np.zeros(10))
    assert env.step(action)[4]["cost"] == 0
