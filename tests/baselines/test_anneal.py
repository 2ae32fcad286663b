import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavsense_baselines import anneal
from uavsense_baselines.anneal import DEFAULT_MOVES, Anneal, default_moves
from uavsense_baselines.anneal.horizons import shorten
from uavsense_baselines.anneal.legs import choose_sends
from uavsense_baselines.anneal.reachable import nearest_in_balls
from uavsense_baselines.anneal.state import STATUS, STOP, Path
from uavsense_baselines.follower import Planner
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso
from uavsense_baselines.plan import Plan
from uavsense_env import SCENARIOS, InputError, Mission, Network, fly, load_scenario, validation_seeds, verify

PAPER = SCENARIOS["paper"].mission(validation_seeds(1)[0])


def tiny(starts, tasks, data_mbit=20, **network):
    """Every UAV lists every task."""
    return Mission(
        network=Network(**network),
        tasks=[{"x": x, "y": y, "data_mbit": data_mbit} for x, y in tasks],
        uavs=[{"start": start, "tasks": list(range(len(tasks)))} for start in starts],
    )


def flown(policy, mission):
    episode = fly(policy, mission)
    assert episode.completion_time is not None
    assert not verify(mission, episode.flight)
    return episode.completion_time


CORNERS = [(200, 200), (-200, 200), (-200, -200), (200, -200)]

# A step is 50 m. An upload of 20 Mbit takes one slot within 13.4 m of (0, 0, 25), and more anywhere else.
OPTIMA = {
    # A UAV senses once a slot.
    "already at the BS": (tiny([(0, 0, 25)], CORNERS, sensing_threshold=0), 4),
    # Six uploads share one subcarrier.
    "a queue at the BS": (tiny([(0, 0, 25)] * 3, CORNERS[:2], sensing_threshold=0, subcarriers=1), 6),
    # Four sensings and two steps to the BS. Staying away takes two slots an upload, so eight.
    "a detour to the BS": (tiny([(100, 0, 25)], CORNERS, sensing_threshold=0), 6),
    # No data can be at the BS before slot 3, so an upload that uses slot 1 or 2 needs two of the slots.
    "one sends while one flies": (
        tiny([(100, 0, 25)] * 2, CORNERS[:3], sensing_threshold=0, subcarriers=1),
        7,
    ),
    # Sensing range ends 3.3 m from overhead, which is eight steps away. Then two slots of upload.
    "across the map": (tiny([(-200, 0, 10)], [(200, 0)]), 10),
    # After one step each gives 0.79 of the 2.30 needed, so one of them must take two.
    "a pair closes in": (tiny([(110, 0, 10), (-110, 0, 10)], [(0, 0)], data_mbit=10), 3),
    # Each gives 1.33 from 29 m, after one step. Either alone would need two.
    "sharing beats leading": (tiny([(79, 0, 10), (-79, 0, 10)], [(0, 0)], data_mbit=10), 2),
    # The sensing slot carries 6.05 Mbit. A step straight at the BS carries 8.7 more, and one that climbs 9.9.
    "a climb for the channel": (tiny([(240, 180, 10)], [(240, 180)], data_mbit=15.7), 2),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_finds_the_optimum_of_a_tiny_mission(name):
    mission, optimum = OPTIMA[name]
    assert flown(Anneal(moves=20_000), mission) == optimum


class FromASlowPlan(Planner):
    """ITSSO's plan is already the best for most tiny missions. This starts from the greedy flight, made late."""

    def plan(self, mission):
        flight = Plan.from_flight(fly(Greedy(), mission).flight)
        wait = Plan.empty(5, mission.n_uavs)
        wait.positions[:] = mission.arrays().start
        plan = Plan(*map(np.concatenate, zip(wait, flight)))
        return list(itertools.islice(shorten(mission, plan, seed=0), 100))[-1][1]


@pytest.mark.parametrize("name", OPTIMA)
def test_finds_the_optimum_without_itsso(name):
    mission, optimum = OPTIMA[name]
    assert flown(FromASlowPlan(), mission) == optimum


def check_against_itsso(mission, moves, seed=0):
    """The plan is flown in the time that it promises. Returns the slots gained on ITSSO."""
    planner = Anneal(moves=moves, seed=seed)
    slots, reference = flown(planner, mission), flown(Itsso(), mission)
    assert slots <= planner.history[-1][1]
    assert slots <= reference
    return reference - slots


@settings(max_examples=120)
@given(seed=st.integers(0, 2**32), moves=st.sampled_from([300, 3000, 20_000]))
def test_any_mission_is_flown_as_planned_and_never_worse_than_itsso(uneven_mission, seed, moves):
    check_against_itsso(uneven_mission(seed, fading=False), moves, seed)


@pytest.mark.parametrize("seed", range(10))
def test_finishes_under_fading(uneven_mission, seed):
    flown(Anneal(moves=5000), uneven_mission(seed, fading=True))


@pytest.mark.parametrize(
    "overrides",
    [
        {"slot_s": 0.02},
        {"area_m": 6000},
        {"subcarriers": 1},
        {"data_mbit": 600},
        {"data_mbit": 1e-5},
        {"max_speed_mps": 1e4},
        {"max_speed_mps": 2},
        {"max_altitude_m": 10},
        {"tx_power_dbm": -10},
        {"n_uavs": 4, "n_tasks": 40},
        {"n_uavs": 40, "n_tasks": 6, "subcarriers": 2},
        {"sensing_decay_per_m": 100, "sensing_threshold": 0},
        {"sensing_decay_per_m": 1e-9},
        {"uavs_per_task": 1, "sensing_threshold": math.exp(-0.1), "subcarriers": 1},  # only from overhead
    ],
    ids=str,
)
def test_gains_on_itsso_far_from_the_papers_parameters(overrides):
    scenario = load_scenario("small", **overrides)
    assert sum(check_against_itsso(scenario.mission(seed), 40_000) for seed in validation_seeds(3)) > 0


@pytest.mark.parametrize(("name", "most"), [("paper", 14), ("strict", 24), ("scarce", 23), ("heavy", 20)])
def test_a_tenth_of_the_default_budget_is_enough(name, most):
    missions = [SCENARIOS[name].mission(seed) for seed in validation_seeds(6)]
    assert np.mean([flown(Anneal(moves=DEFAULT_MOVES // 10), mission) for mission in missions]) <= most


def test_a_seed_repeats_its_plan_and_another_does_not():
    planner = Anneal(moves=10_000, seed=3)
    first = planner.plan(PAPER)
    for again in (planner, pickle.loads(pickle.dumps(planner))):
        assert all(np.array_equal(a, b) for a, b in zip(first, again.plan(PAPER)))
    assert not np.array_equal(first.positions, Anneal(moves=10_000, seed=4).plan(PAPER).positions)


def test_history_tells_what_each_smaller_budget_gives():
    planner = Anneal(moves=20_000)
    planner.plan(PAPER)
    assert planner.history[0] == (0, Itsso().plan(PAPER).completion_time)
    assert len(planner.history) > 2
    for (_, before), (moves, after) in itertools.pairwise(planner.history):
        assert Anneal(moves=moves - 1).plan(PAPER).completion_time == before
        assert Anneal(moves=moves).plan(PAPER).completion_time == after < before


def test_the_first_limit_reached_stops_the_search(monkeypatch):
    def slots(**budget):
        return Anneal(**budget).plan(PAPER).completion_time

    monkeypatch.setattr(anneal, "perf_counter", itertools.count().__next__)  # a second at each look
    itsso, planned = slots(moves=0), slots(moves=30_000)
    assert slots(seconds=0.5) == slots(seconds=0.5, moves=30_000) == slots(seconds=1e9, moves=0) == itsso
    assert slots(seconds=60) <= planned < itsso


def test_the_default_budget_grows_with_the_root_of_the_sensings():
    assert default_moves(PAPER) == DEFAULT_MOVES
    assert default_moves(load_scenario(n_tasks=80).mission(0)) == 2 * DEFAULT_MOVES
    mission, optimum = OPTIMA["a detour to the BS"]
    assert flown(Anneal(), mission) == optimum


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("moves", value) for value in (-1, 2.5, "many", True)),
        *(("seconds", value) for value in (0, -1, math.nan, math.inf, "1", True)),
        *(("seed", value) for value in (-1, None, 2**63)),
    ],
)
def test_refuses_a_bad_budget_or_seed(name, value):
    with pytest.raises(InputError, match=f"^{name} must be"):
        Anneal(**{name: value})


def test_no_point_of_a_lens_is_nearer_than_the_nearest():
    rng = np.random.default_rng(0)
    for _ in range(200):
        a, b, target = rng.uniform(-100, 100, (3, 3))
        a_radius = rng.uniform(0, 1.2) * math.dist(a, b)
        b_radius = max(math.dist(a, b) - a_radius, 0) + rng.choice([0, 5, 80])
        point = nearest_in_balls(tuple(target), tuple(a), a_radius, tuple(b), b_radius)
        assert math.dist(point, a) <= a_radius + 1e-5
        assert math.dist(point, b) <= b_radius + 1e-5
        others = point + rng.normal(0, 2, (300, 3))
        inside = (np.linalg.norm(others - a, axis=1) <= a_radius) & (
            np.linalg.norm(others - b, axis=1) <= b_radius
        )
        assert (np.linalg.norm(others[inside] - target, axis=1) >= math.dist(point, target) - 1e-6).all()


@pytest.mark.parametrize("length", [1, 4, 30, 3000])
@pytest.mark.parametrize("share", [0.05, 0.5, 0.999, 1.25])
def test_the_chosen_slots_carry_the_data_or_the_rest_is_owed(length, share):
    rate, price = np.random.default_rng(length).uniform(1, 20, (2, length))
    route = Path(rate, rate, rate, rate, price, np.ones(length, np.int64))
    status, stop = np.zeros(1, STATUS)[0], np.zeros(1, STOP)[0]
    stop["data_mbit"] = share * rate.sum()
    choose_sends(status, stop, route, 0, length)
    chosen = route.sending > 0
    assert stop["sends"] == chosen.sum()
    assert stop["unsent"] == pytest.approx(max(1 - 1 / share, 0))
    assert rate[chosen].sum() >= stop["data_mbit"] if share < 1 else chosen.all()
    # No dearer than taking slots by price a bit, and in work that is linear in the leg's length.
    order = np.argsort(price / rate)
    assert (
        price[chosen].sum()
        <= price[order[: np.searchsorted(rate[order].cumsum(), stop["data_mbit"]) + 1]].sum() + 1e-6
    )
    assert status["work"] <= 60 * length


@pytest.mark.parametrize("name", ["paper", "cells"])
def test_the_warm_up_finds_a_plan_of_its_own_and_so_loads_all_the_code(name):
    small = anneal.warm_up_mission(load_scenario(name).network)
    assert small.network.has_radio == (name == "cells")
    assert anneal._compile(small).completion_time < Itsso().plan(small).completion_time
