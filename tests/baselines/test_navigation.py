"""Every shipped policy flies the rules of flight without getting stuck."""

import math

import numpy as np
import pytest

from uavsense_baselines.anneal import Anneal
from uavsense_baselines.bound import lower_bound
from uavsense_baselines.navigation import Autopilot, travel_slots
from uavsense_baselines.navigation.peaks import peaks_of
from uavsense_bench import evaluate, load_policy
from uavsense_bench.evaluation.trial import run_trial
from uavsense_env import (
    SCENARIOS,
    HeightMap,
    InputError,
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


GIVING_WAY = pytest.mark.xfail(
    strict=True, reason="the agent has not learned to back out of a street for another UAV"
)
UNLEARNED = dict.fromkeys(["a narrow and low street", "a dead end"], GIVING_WAY)


@pytest.mark.parametrize("name", [pytest.param(name, marks=UNLEARNED.get(name, ())) for name in HARD])
def test_the_velocity_agent_ends_a_hard_case_by_itself(name):
    assert fly(load_policy("ppo-velocity"), HARD[name], max_slots=300, record=False).completion_time


STEERED = ["greedy", "itsso", "ppo", "anneal:moves=20000"]
LANE = no_fly((0, 240, 90, 100), (0, 240, 110, 120), (240, 250, 90, 120))
YARD = no_fly(
    (60, 150, 50, 60), (60, 150, 150, 160), (140, 150, 60, 150), (20, 70, 60, 100), (20, 70, 110, 150)
)


def slots(policy, given, max_slots=2000):
    return fly(load_policy(policy), given, max_slots=max_slots, record=False).completion_time or math.inf


@pytest.mark.parametrize("policy", STEERED)
@pytest.mark.parametrize(("walls", "end"), [(LANE, (230, 105)), (YARD, (130, 70))], ids=["lane", "courtyard"])
def test_a_crowd_in_a_dead_end_is_not_much_slower_than_one_at_a_time(walls, end, policy):
    starts, world = [(-100, y) for y in (45, 75, 105, 135)], {"height_map": walls, "separation_m": 16, **FLAT}
    in_turn = sum(slots("greedy", mission([start], [end], bs_height_m=60, **world)) for start in starts)
    assert slots(policy, mission(starts, [end] * 4, bs_height_m=60, **world)) <= 1.2 * in_turn


@pytest.mark.parametrize("policy", STEERED)
def test_an_antenna_that_blocks_a_street_is_flown_round(policy):
    blocks = no_fly((-40, 40, -100, -2), (-40, 40, 2, 100))
    given = mission([(-80, 0)], [(80, 0)], height_map=blocks, bs_height_m=11, separation_m=8, **FLAT)
    assert slots(policy, given) < 40


@pytest.mark.parametrize("policy", STEERED)
def test_a_uav_that_is_walled_off_from_the_best_radio_sends_from_its_own_side(policy):
    def gain_db(x, y, z):
        return np.where(x > -100, -60, np.where(np.hypot(x + 180, y + 150) < 40, -85, np.nan)) + 0 * z

    radio = RadioMap.from_function(gain_db, ACROSS, ACROSS, [10, 100])
    walled = {"height_map": no_fly((-120, -100, -250, 250)), "radio_map": radio, "return_home": False}
    assert slots(policy, mission([(-200, 0)], [(-200, 100)], **walled)) < 30


def test_no_peak_lies_in_a_wide_no_fly_zone():
    radio = RadioMap.from_function(lambda x, y, z: -70 + 0 * (x + y + z), ACROSS, ACROSS, [10, 100])
    zone = no_fly((-200, 200, -200, 200))
    x, y, *_ = peaks_of(Network(height_map=zone, radio_map=radio)).T
    assert len(x) and (zone.at(x, y) == 0).all()


def test_the_waypoint_agent_is_ahead_of_greedy_among_cells():
    missions = [SCENARIOS["cells"].mission(seed) for seed in validation_seeds(3)]
    assert sum(slots("ppo", given) for given in missions) < sum(slots("greedy", given) for given in missions)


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


def test_flying_times_need_finite_points():
    with pytest.raises(InputError, match="finite"):
        travel_slots(Network(), [(0, 0, math.nan)], [(0, 0, 10)])
