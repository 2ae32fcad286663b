"""Algorithms 1 to 4, the schemes that share them, and Theorems 1 to 7."""

import math
from itertools import pairwise

import numpy as np
import pytest

from uavsense_baselines.analysis import equal_share_distance_m
from uavsense_baselines.equal_share import EqualShare
from uavsense_baselines.fsl import Fsl
from uavsense_baselines.geometry import nearest_within
from uavsense_baselines.itsso import Itsso, solve
from uavsense_baselines.itsso.legs import overhead
from uavsense_baselines.itsso.locations import optimise_locations
from uavsense_baselines.itsso.rate_map import rate_map, slope_at
from uavsense_baselines.itsso.trajectory import climb, optimise_trajectories, route
from uavsense_env import SCENARIOS, InputError, Mission, Network, load_scenario, validation_seeds
from uavsense_env.kernel.channel import rate_mbit
from uavsense_env.model.packing import constants

PAPER = SCENARIOS["paper"]
NET = constants(Network())


@pytest.fixture(scope="module")
def rates():
    return rate_map(NET)


@pytest.fixture
def leg(rates):
    """Algorithm 2's route from a start to within a radius of a task."""

    def find(start, task, radius_m, backlog_mbit, wait=0):
        mission = Mission(tasks=[{"x": task[0], "y": task[1]}], uavs=[{"start": start, "tasks": [0]}])
        record = overhead(mission.network, mission.arrays()).legs[0]
        record["radius_m"] = radius_m
        return route(NET, rates, record, tuple(map(float, start)), float(backlog_mbit), wait)

    return find


def sensing_distances(mission, plan):
    arrays = mission.arrays()
    tasks = np.pad(arrays.task_xy[arrays.visit_task], ((0, 0), (0, 1)))
    return np.linalg.norm(plan.sensing_locations() - tasks, axis=1)


def mean_time(policy, scenario, count=100):
    return np.mean([policy.plan(scenario.mission(seed)).completion_time for seed in validation_seeds(count)])


@pytest.mark.parametrize(("name", "most"), [("paper", 18), ("scarce", 31.5), ("heavy", 25.5), ("strict", 27)])
def test_itsso_stays_strong(name, most):
    assert mean_time(Itsso(), SCENARIOS[name]) <= most


@pytest.mark.parametrize(
    ("policy", "name", "slots"), [(Fsl, "paper", 38), (Itsso, "solo", 34.5), (EqualShare, "paper", 28.5)]
)
def test_the_other_schemes(policy, name, slots):
    assert mean_time(policy(), SCENARIOS[name]) == pytest.approx(slots, rel=0.03)


def test_the_rate_map_agrees_with_the_channel(rates):
    points = np.random.default_rng(0).uniform((-250, -250, 10), (250, 250, 100), (300, 3)).tolist()
    for point in [*points, [250.0, 250.0, 100.0], [0.0, 0.0, 10.0]]:
        assert slope_at(NET, rates, tuple(point)).rate == pytest.approx(rate_mbit(NET, *point), rel=5e-3)


@pytest.mark.parametrize("here", [(200.0, -100.0, 15.0), (150.0, 40.0, 70.0), (0.0, 240.0, 55.0)])
def test_a_detour_follows_the_gradient_at_full_speed(rates, here):
    gradient = np.array([rate_mbit(NET, *(here + d)) - rate_mbit(NET, *(here - d)) for d in np.eye(3)])
    step = np.subtract(climb(NET, rates, here)[0], here)
    assert np.linalg.norm(step) == pytest.approx(50)
    assert step @ gradient / np.linalg.norm(gradient) > 0.99 * 50


def test_a_leg_detours_only_when_the_straight_line_cannot_deliver(leg):
    light, heavy = (leg((200, 100, 10), (200, -100), 0, backlog) for backlog in (10, 70))
    assert (light.detour, light.straight, light.hover) == (0, 4, 0)
    assert heavy.detour > 0 and heavy.end == light.end == (200, -100, 10)
    assert rate_mbit(NET, *heavy.turning_point) > rate_mbit(NET, 200.0, 100.0, 10.0)
    assert leg((200, 100, 10), (200, -100), 0, 10, wait=6).detour > 0


def test_theorem_1_legs_are_at_full_speed_but_for_their_last_step():
    mission = load_scenario(data_mbit=0.01, subcarriers=20).mission(0)
    plan = solve(mission).plan
    steps = np.linalg.norm(np.diff([mission.arrays().start, *plan.positions], axis=0), axis=2)
    inner = [
        own[before + 1 : max(after - 1, 0)]
        for sensing, own in zip(plan.sensing.T, steps.T)
        for before, after in pairwise([-1, *np.flatnonzero(sensing)])
    ]
    assert len(np.concatenate(inner)) > 40
    np.testing.assert_allclose(np.concatenate(inner), 50)


def test_theorem_1_fails_for_a_short_leg(leg):
    """One slot at 50 m/s ends 50 m away, so only a slower flight joins these points in one."""
    best = leg((200, 0, 10), (200, 30), 0, 1)
    assert (best.detour, best.straight, best.hover, best.end) == (0, 1, 0, (200, 30, 10))


def test_theorem_2_the_location_is_collinear_with_turning_point_and_task(leg):
    best = leg((200, 100, 10), (200, -200), 150, 70)
    task = (200, -200, 0)
    assert best.detour > 0 and math.dist(best.end, task) == pytest.approx(150)
    assert math.dist(best.turning_point, best.end) + 150 == pytest.approx(math.dist(best.turning_point, task))


def test_theorem_2_fails_once_the_next_leg_counts():
    start, task, after = (-100.0, 90.0, 20.0), (0.0, 0.0, 0.0), (100.0, 90.0, 20.0)
    on_line, off_line = nearest_within(start, task, 95.0, 10.0), (0, 90, 20)
    assert math.dist(off_line, task) < 95

    def slots(location):
        return math.ceil(math.dist(start, location) / 50) + math.ceil(math.dist(location, after) / 50)

    assert (slots(on_line), slots(off_line)) == (5, 4)


def test_theorem_3_bounds_a_usual_leg(leg):
    slots = [sum(leg((200, 100, 10), (-100, 200), radius_m, 30)[:3]) for radius_m in (math.inf, 200, 100, 0)]
    assert slots == sorted(slots) and slots[0] < slots[1] < slots[-1]


@pytest.mark.parametrize(
    ("start", "task", "radii_m", "slots"),
    [((120, 0, 10), (0, 0), (math.inf, 0), (4, 3)), ((-113, 24, 10), (7, -3), (61, 0), (4, 3))],
    ids=["lower", "upper"],
)
def test_theorem_3_fails_near_the_bs(leg, start, task, radii_m, slots):
    backlog_mbit = 60 - rate_mbit(NET, *map(float, start))
    assert tuple(sum(leg(start, task, radius_m, backlog_mbit)[:3]) for radius_m in radii_m) == slots


@pytest.mark.parametrize("name", ["paper", "strict", "heavy"])
def test_theorem_4_algorithm_3_ends_sooner_and_keeps_the_threshold(name):
    for seed in range(10):
        mission = SCENARIOS[name].mission(seed)
        solution = overhead(mission.network, mission.arrays())
        optimise_trajectories(solution)
        before = solution.uavs["finish"].max()
        optimise_locations(solution)
        assert solution.uavs["finish"].max() < before
        radii_m = np.maximum(solution.legs["radius_m"][solution.members], 10).reshape(20, 4)
        assert (1 - (1 - np.exp(-0.01 * radii_m)).prod(axis=1) >= mission.network.sensing_threshold).all()


def test_theorem_6_the_history_falls_until_it_repeats():
    policy = Itsso()
    for seed in range(10):
        plan = policy.plan(SCENARIOS["scarce"].mission(seed))
        *falls, last = np.diff(policy.history)
        assert max(falls) < 0 and last == 0 and policy.history[-1] == plan.completion_time


def test_theorems_5_and_7_moves_grow_with_the_fleet_and_no_faster():
    tenfold = load_scenario(n_uavs=200, n_tasks=200, subcarriers=100)
    small, large = (sum(solve(s.mission(seed)).moves for seed in range(5)) for s in (PAPER, tenfold))
    assert 5 * small < large < 20 * small


def test_algorithm_4_serves_the_uav_that_would_finish_last():
    mission = Mission(
        network=Network(subcarriers=1, sensing_threshold=0),
        tasks=[{"x": 0, "y": 0}, {"x": 0, "y": 0}, {"x": 0, "y": 0}],
        uavs=[{"start": (0, 0, 25), "tasks": [0]}, {"start": (0, 0, 25), "tasks": [0, 1, 2]}],
    )
    assert EqualShare().plan(mission).sending.argmax(axis=1).tolist() == [1, 1, 0, 1]


def test_equal_share_senses_from_d0_unless_it_is_already_nearer():
    mission = PAPER.mission(0)
    distances_m, d0 = sensing_distances(mission, EqualShare().plan(mission)), equal_share_distance_m(PAPER, 4)
    assert distances_m.max() <= d0 and np.median(distances_m) == pytest.approx(d0, abs=0.01)


@pytest.mark.parametrize(("limits", "altitude_m"), [({}, 50), ({"max_altitude_m": 30}, 30)])
def test_fsl_senses_overhead_with_the_threshold_off(limits, altitude_m):
    mission = Fsl().prepare(load_scenario("strict", **limits).mission(0))
    assert mission.network.sensing_threshold == 0
    np.testing.assert_allclose(sensing_distances(mission, Fsl().plan(mission)), altitude_m)


def test_only_the_final_plan_must_be_within_the_limit_on_slots():
    def crawling(data_mbit):
        return Mission(
            network=Network(max_speed_mps=0.001, sensing_threshold=0, subcarriers=1),
            tasks=[{"x": -200, "y": 0, "data_mbit": data_mbit}],
            uavs=[{"start": (250, 250, 10), "tasks": [0]}] * 3,
        )

    assert solve(crawling(1)).history == (3, 3)
    with pytest.raises(InputError, match="over 100,000 slots"):
        solve(crawling(5e5))
