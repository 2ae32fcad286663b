"""The bound on missions whose optimum follows from a few lines of arithmetic.

With the default network, a lone UAV must sense from within 10.536 m of its task, which is 3.32 m over the
ground. 20 Mbit go in one slot within 13.4 m of the BS, in two within about 295 m, and in three elsewhere.
"""

import numpy as np
import pytest

from uavsense_baselines.bound import lower_bound, market
from uavsense_env import Mission
from uavsense_env.errors import InputError
from uavsense_env.model.scenario import load_scenario
from uavsense_env.seeds import validation_seeds

MAST = (0, 0, 25)


def mission_of(tasks, uavs, **network):
    return Mission(
        network=network,
        tasks=[{"x": x, "y": y, "data_mbit": size} for x, y, size in tasks],
        uavs=[{"start": start, "tasks": listed} for start, listed in uavs],
    )


@pytest.mark.parametrize(("x", "moves"), [(3.3, 0), (3.4, 1), (103.3, 2), (103.4, 3)])
def test_a_lone_uav_flies_into_range_and_senses(x, moves):
    assert lower_bound(mission_of([(x, 0, 1)], [((0, 0, 10), [0])])) == moves + 1


@pytest.mark.parametrize(("x", "slots"), [(150, 2), (250, 3)])
def test_an_upload_sensed_low_and_far_takes_a_slot_more(x, slots):
    """At 10 m up, a send carries 10.5 Mbit from 150 m. From 250 m it is 7.3, and under 11 a move later."""
    assert lower_bound(mission_of([(x, 0, 20)], [((x, 0, 10), [0])])) == slots


def test_coming_down_takes_time():
    assert lower_bound(mission_of([(0, 0, 1)], [((0, 0, 100), [0])], max_speed_mps=10)) == 9 + 1


@pytest.mark.parametrize(("order", "moves"), [([0, 1, 2], 2 + 2 + 8), ([1, 2, 0], 4 + 8 + 6)])
def test_tasks_are_taken_in_order(order, moves):
    tasks = [(100, 0, 1), (200, 0, 1), (-200, 0, 1)]
    assert lower_bound(mission_of(tasks, [((0, 0, 10), order)])) == moves + 3


@pytest.mark.parametrize(("subcarriers", "slots"), [(1, 18), (2, 9), (4, 5), (6, 3), (10_000, 3)])
def test_uploads_share_the_subcarriers(subcarriers, slots):
    """Six uploads of 60 Mbit at the peak rate, which is 20.9 Mbit a slot."""
    mission = mission_of([(0, 0, 60)], [(MAST, [0])] * 6, subcarriers=subcarriers, sensing_threshold=0)
    assert lower_bound(mission) == slots


def test_subcarriers_idle_until_the_uavs_can_reach_the_bs():
    """Sensing and four moves reach the BS in slot 5. Two two-slot uploads fit before it, and six go there."""
    mission = mission_of([(0, 0, 20)], [((200, 0, 25), [0])] * 8, subcarriers=1, sensing_threshold=0)
    assert lower_bound(mission) == 4 + 6


def test_one_member_of_each_group_must_leave_the_bs():
    """Each UAV could reach either task in four moves, but with three tasks one of them must visit two."""
    tasks = [(200, 0, 1), (-200, 0, 1), (0, 200, 1)]
    two = lower_bound(mission_of(tasks[:2], [(MAST, [0, 1])] * 2))
    three = lower_bound(mission_of(tasks, [(MAST, [0, 1, 2])] * 2))
    assert two == 4 + 2
    assert three > 4 + 3


def test_hard_tasks_keep_their_own_prices_among_many_easy_ones():
    """Only UAV 0 is in time for either far task, and it cannot serve both."""
    far = [(200, 0, 1), (-200, 0, 1)]
    uavs = [(MAST, [0, 1]), ((-250, 250, 10), [0]), ((250, 250, 10), [1])]
    crowd = [((0, 0, 10), [2 + j]) for j in range(100)]
    alone = lower_bound(mission_of(far, uavs, subcarriers=200))
    assert lower_bound(mission_of(far + [(0, 0, 1)] * 100, uavs + crowd, subcarriers=200)) == alone > 4 + 2


def test_idle_uavs_and_unlisted_tasks_change_nothing():
    uavs = [((250, 250, 100), []), (MAST, [1]), (MAST, [])]
    assert lower_bound(mission_of([(250, 0, 1e6), (9, 9, 40)], uavs, sensing_threshold=0)) == 2


def test_a_mission_of_many_slots():
    """There and back at 1 cm a slot, less 3.32 m at either end of each leg."""
    mission = mission_of([(200, 0, 1), (0, 0, 1)], [((0, 0, 10), [0, 1])], max_speed_mps=0.01)
    assert lower_bound(mission) == pytest.approx(100 * (400 - 3 * 3.318), abs=5)


def test_a_bound_may_pass_the_longest_episode():
    """At 1 mm a slot the UAVs cannot come near the BS, where they would need under 80,000 slots."""
    mission = mission_of(
        [(0, 0, 8e5)], [((250, 250, 10), [0])] * 2, max_speed_mps=1e-3, sensing_threshold=0, subcarriers=1
    )
    assert lower_bound(mission) > 100_000


def test_a_fleet_larger_than_the_programme():
    """700 uploads of two sends each, through 7 subcarriers."""
    tasks = [(j / 100, 0, 40) for j in range(350)]
    uavs = [(MAST, [i, (i + 1) % 350]) for i in range(350)]
    assert lower_bound(mission_of(tasks, uavs, subcarriers=7, sensing_threshold=0.5)) == 200


@pytest.mark.parametrize(("scenario", "least_mean"), [("paper", 12.0), ("solo", 30.0), ("heavy", 17.5)])
def test_the_bound_is_strong(scenario, least_mean):
    missions = [load_scenario(scenario).mission(seed) for seed in validation_seeds(6)]
    bounds = [lower_bound(mission) for mission in missions]
    assert np.mean(bounds) >= least_mean
    assert lower_bound(missions[0]) == bounds[0]
    assert type(bounds[0]) is int


def test_a_solver_that_lies_cannot_raise_the_bound(monkeypatch):
    rng, solve = np.random.default_rng(0), market.linprog

    def lie(*arguments, **options):
        result = solve(*arguments, **options)
        result.fun, result.ineqlin.marginals = 1.0, rng.normal(0, 3, len(result.ineqlin.marginals))
        return result

    monkeypatch.setattr(market, "linprog", lie)
    assert lower_bound(mission_of([(200, 0, 1), (-200, 0, 1)], [(MAST, [0, 1])] * 2)) == 4 + 2


def test_fading_is_refused():
    with pytest.raises(InputError, match="fading: there is no lower bound"):
        lower_bound(load_scenario("fading").mission(0))
