"""Choosing lists."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

from uavsense_baselines import assign, assignment
from uavsense_baselines.anneal import Anneal, warm_up_mission
from uavsense_baselines.assignment.comparison import compare, least_slots
from uavsense_baselines.assignment.legs import tabulate
from uavsense_baselines.assignment.places import choose_places
from uavsense_baselines.assignment.search import search_lists
from uavsense_env import (
    HeightMap,
    InputError,
    Mission,
    RadioMap,
    fly,
    load_scenario,
    validation_seeds,
    verify,
)

SEED = validation_seeds(1)[0]


@pytest.fixture(autouse=True)
def quick_planner(monkeypatch):
    monkeypatch.setattr("uavsense_baselines.anneal.DEFAULT_MOVES", 20_000)


def slots(mission):
    flight = fly(Anneal(), mission).flight
    assert verify(mission, flight) is None
    return flight.completion_time


def lists(mission):
    return [list(uav.tasks) for uav in mission.uavs]


def searched(mission, moves=3000):
    sizes = np.array([len(group) for group in mission.groups()])
    return search_lists(mission, sizes, moves, math.inf, 0, lambda share: None)


def on_a_line(xs, starts, sizes=None, **network):
    """Every task is given to the first UAV."""
    tasks = [{"x": x, "y": 0, "data_mbit": size} for x, size in zip(xs, sizes or [1] * len(xs))]
    uavs = [{"start": (x, 0, 10), "tasks": [] if i else list(range(len(xs)))} for i, x in enumerate(starts)]
    return Mission(network=network, tasks=tasks, uavs=uavs)


@pytest.mark.parametrize(("scenario", "most"), [("solo", 17), ("strict", 16), ("paper", 11)])
def test_chosen_lists_are_much_quicker(scenario, most):
    given = load_scenario(scenario).mission(SEED)
    assert slots(assign(given, moves=20_000)) <= most < slots(given)


@pytest.mark.parametrize("seed", range(12))
def test_only_the_lists_change_and_never_for_the_worse(uneven_mission, seed):
    given = uneven_mission(seed)
    chosen = assign(given, moves=500)
    assert chosen.replace(uavs=given.uavs) == given
    assert [uav.start for uav in chosen.uavs] == [uav.start for uav in given.uavs]
    assert list(map(len, chosen.groups())) == list(map(len, given.groups()))
    assert slots(chosen) <= slots(given)


@pytest.mark.parametrize("seed", range(8))
def test_the_shortcuts_of_the_comparison_are_sound(uneven_mission, seed):
    given = uneven_mission(seed, n_uavs=2, return_home=seed % 2 == 0)
    at_most, at_least = compare(given, given)
    assert least_slots(given) <= at_least <= slots(given) <= at_most


def test_the_bound_on_given_lists_is_tight_on_a_plain_route():
    given = on_a_line([-200, 200], starts=[0], slot_s=0.1, return_home=True)
    assert 0.9 * slots(given) < least_slots(given) <= slots(given)


def test_good_lists_are_kept_when_the_search_finds_worse():
    good = assign(load_scenario("solo").mission(SEED))
    assert searched(good, moves=1) != lists(good)
    assert assign(good, moves=1) == good


def test_a_seed_repeats_and_progress_is_reported():
    given, shares = load_scenario("small").mission(SEED), []
    first, again, other = (assign(given, moves=4000, seed=seed, progress=shares.append) for seed in (1, 1, 2))
    assert first == again != other
    run = shares[: len(shares) // 3]
    assert len(run) > 3 and run == sorted(run) and run[-1] == 1


def test_a_limit_on_time_is_read_from_the_clock(monkeypatch):
    assignment._compile(warm_up_mission(load_scenario().network))
    clock = itertools.count()
    for module in (assignment, assignment.search):
        monkeypatch.setattr(module, "perf_counter", lambda: next(clock))
    assign(load_scenario("solo").mission(SEED), seconds=12)
    assert 11 <= next(clock) <= 14


def test_each_uav_takes_its_own_side_in_order():
    assert searched(on_a_line([-240, 120, -120, 240], starts=[-10, 10])) == [[2, 0], [1, 3]]


def test_the_longest_route_is_the_shortest_possible():
    given = load_scenario(n_uavs=2, n_tasks=6, uavs_per_task=1, data_mbit=1e-3, slot_s=0.01).mission(SEED)
    points = np.pad(given.arrays().task_xy, ((0, 0), (0, 1)), constant_values=10)

    def longest_m(routes):
        paths = (np.vstack([uav.start, points[list(route)]]) for uav, route in zip(given.uavs, routes))
        return max(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths)

    every = ((order[:cut], order[cut:]) for order in itertools.permutations(range(6)) for cut in range(7))
    assert longest_m(searched(given)) == pytest.approx(min(map(longest_m, every)), abs=5)


def test_a_long_upload_gets_a_uav_of_its_own():
    given = on_a_line([100, 110, 120, 130], starts=[90, 90], sizes=[1, 300, 1, 1])
    assert sorted(searched(given), key=len)[0] == [1]


def test_a_wide_sensing_range_is_used():
    given = on_a_line([200], starts=[0], sensing_threshold=0.35)  # which reaches 105 m
    places = choose_places(given, np.array([1]))
    assert places.xyz[: places.first[1], 0].min() == pytest.approx(95.6, abs=0.1)


def test_a_leg_out_of_radio_range_goes_by_the_base_station():
    given = on_a_line([3000, 3050], starts=[3000], sizes=[20, 20], area_m=7000)
    places = choose_places(given, np.array([1, 1]))
    table = tabulate(given, places, lambda share: None).table
    first_leg, last_leg = table[1, 0, places.first[1]], table[1, places.first[1], -1]
    assert first_leg["slots"] > 10  # though the tasks are one slot apart
    assert first_leg["slots"] + last_leg["slots"] == pytest.approx(slots(given), rel=0.15)


def test_the_way_home_counts():
    """With the way home, the best order goes round the corners. Without it, the far corner comes last."""
    corners = [{"x": x, "y": y, "data_mbit": 1} for x, y in [(0, 40), (200, 30), (60, -10)]]
    given = Mission(network={"slot_s": 0.1}, tasks=corners, uavs=[{"start": (0, 0, 10), "tasks": (0, 1, 2)}])
    assert searched(given) == [[0, 2, 1]]
    assert searched(given.with_network(return_home=True)) in ([[0, 1, 2]], [[2, 1, 0]])


def walled(height_m):
    """A wall from north to south, between x = 20 and 40."""
    heights = np.zeros((25, 25))
    heights[:, 13] = height_m
    return HeightMap(heights, cell_m=20, origin_m=(-240, -250))


@pytest.mark.parametrize(
    ("rules", "uav"),
    [
        ({}, 0),
        ({"height_map": walled(90)}, 0),
        ({"height_map": walled(90), "max_climb_mps": 5}, 1),
        ({"height_map": walled(math.inf)}, 1),
    ],
)
def test_a_wall_counts_by_the_time_that_it_takes_to_cross(rules, uav):
    given = on_a_line([60], starts=[0, 240], max_speed_mps=20)
    given = given.replace(uavs=[given.uavs[0].replace(tasks=[]), given.uavs[1].replace(tasks=[0])])
    if "max_climb_mps" not in rules:
        given = given.replace(uavs=[given.uavs[0].replace(start=(0, 0, 95)), given.uavs[1]])
    assert searched(given.with_network(**rules))[uav] == [0]


def test_uploads_follow_the_radio_map():
    """The radio works only on one side, so the UAV should end there."""
    across = np.linspace(-250, 250, 11)
    for side in (1, -1):
        gains = RadioMap.from_function(
            lambda x, y, z, side=side: np.where(side * x < -100, -70.0, -150.0), across, across, [10, 100]
        )
        given = on_a_line([-200, 200], starts=[0], sizes=[5, 5], radio_map=gains)
        assert searched(given) == [[1, 0] if side == 1 else [0, 1]]


def test_a_battery_spreads_the_flying():
    """A long upload holds the first UAV, so it is quickest for the second to fly to both other tasks."""
    given = on_a_line([0, -200, 200], starts=[0, 0], sizes=[240, 1, 1])
    assert sorted(map(len, searched(given))) == [1, 2] and [0] in searched(given)
    assert [0] not in searched(given.with_network(battery_wh=2))


def test_a_uav_that_may_not_take_off_gets_no_task():
    given = on_a_line([-200, 200, 100], starts=[50, 52, 60], separation_m=5)
    assert [bool(tasks) for tasks in lists(assign(given, moves=500))] == [True, False, True]


def test_under_every_rule():
    given = load_scenario("city", n_uavs=6, n_tasks=8).mission(SEED)
    assert slots(assign(given, moves=3000)) < 0.8 * slots(given)


def test_a_large_mission_is_searched_among_neighbours():
    given = load_scenario(n_uavs=45, n_tasks=210, uavs_per_task=2, subcarriers=40, area_m=1000).mission(SEED)
    chosen = assign(given, moves=3000)
    assert {len(group) for group in chosen.groups()} == {2}
    assert slots(chosen) < 0.6 * slots(given)


@pytest.mark.parametrize(("size", "expected"), [("least", 3), (6, 6)])
def test_group_sizes(size, expected):
    given = load_scenario("small", sensing_threshold=0.999).mission(SEED)
    assert {len(group) for group in assign(given, group_size=size, moves=200).groups()} == {expected}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"group_size": 2}, "the smallest group that would do is 3"),
        ({"group_size": 9}, "with 8 UAVs, must be a whole number from 1 to 8"),
        ({"group_size": "few"}, "a whole number or 'least'"),
        ({"seconds": float("nan")}, "seconds must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        assign(load_scenario("small", sensing_threshold=0.999).mission(SEED), **options)


def test_importing_the_package_loads_nothing_else():
    code = "import sys, uavsense_baselines; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
