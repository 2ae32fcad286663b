"""What a UAV sees of a height map."""

import math

import numpy as np
import pytest

from uavsense_env import HeightMap, Mission, UavSenseSendEnv, load_scenario, rows
from uavsense_env.kernel.obstacles import least_rise_m
from uavsense_env.model.packing import map_arrays

BLOCK = HeightMap(np.full((10, 10), 30.0), 2, (100, 100))  # from 100 to 120 m in x and in y
ZONE = HeightMap(np.full((60, 10), np.inf), 2, (0, -40))  # from 0 to 20 m in x, and from -40 to 80 m in y


def started(starts, task=(200, 200), **network):
    uavs = [{"start": start, "tasks": [0]} for start in starts]
    network = {"sensing_threshold": 0, "max_speed_mps": 10, **network}
    env = UavSenseSendEnv(mission=Mission(network=network, tasks=[{"x": task[0], "y": task[1]}], uavs=uavs))
    return env, rows(env.reset(seed=0)[0], len(starts), env.rules)


def test_the_columns_show_a_wall():
    beside, above = started([(95, 110, 25), (110, 110, 35)], height_map=BLOCK)[1]
    assert beside["wall_distance"].tolist() == pytest.approx([0.4, 1, 1, 1, 0.4, 1, 1, 0.4])
    assert beside["wall_height"].tolist() == [0.5, -1, -1, -1, 0.5, -1, -1, 0.5]
    assert (beside["clearance"], above["clearance"], above["wall_height"].max()) == (2.5, 0.5, -0.5)


def test_the_skyline_is_the_slope_to_the_roofs_edge():
    starts = [(95, 110, 20), (80, 110, 20), (50, 110, 20), (130, 110, 20)]
    near, further, too_far, past = started(starts, task=(200, 110), height_map=BLOCK)[1]["skyline"]
    assert near == pytest.approx([10 / 5, 10 / 5])
    assert further[0] == -1000 and further[1] == pytest.approx(10 / 20)
    assert too_far.max() == past.max() == -1000


@pytest.mark.parametrize("seed", range(4))
def test_the_skyline_misses_no_corner(seed):
    """It is exact for a roof above the UAV. A descent that stays above it is clear."""
    scenario = load_scenario("city", n_uavs=100, n_tasks=100, separation_m=0)
    env = UavSenseSendEnv(scenario=scenario)
    seen = rows(env.reset(seed=seed)[0], 100, env.rules)
    heights, rising = map_arrays(scenario.network)["heights_at"], 0
    for row, here in zip(seen, env.world.position_m.tolist()):
        way = np.array([row["task_dx"][0], row["task_dy"][0]], float) * 10 * scenario.step_m
        for shown, steps in zip(row["skyline"], (1, 4)):
            length_m = min(math.hypot(*way), steps * scenario.step_m)
            exact = (
                least_rise_m(heights, tuple(here), *way * length_m / math.hypot(*way), 0.0, math.inf)
                / length_m
            )
            assert max(shown, -min(5, here[2] - 10) / length_m) >= exact - 1e-3 * (1 + abs(exact))
            assert exact <= 0 or shown == pytest.approx(exact, rel=1e-2)
            rising += exact > 0
    assert rising


def test_the_detour_shows_the_next_corner_and_the_whole_way():
    south, north, clear = started([(-30, 0, 10), (-30, 70, 10), (30, 0, 10)], (50, 0), height_map=ZONE)[1]
    assert 100 * south["detour"] == pytest.approx([30, -40, 50 + 20 + 50], abs=0.3)
    assert 100 * north["detour"] == pytest.approx(
        [30, 10, math.hypot(30, 10) + 20 + math.hypot(30, 80)], abs=0.3
    )
    assert not clear["detour"].any() and south["skyline"].max() < 0


def test_following_the_detour_leads_to_the_task_and_home():
    env, seen = started([(-30, 0, 10)], (50, 0), height_map=ZONE, return_home=True, sensing_threshold=0.9)
    for _ in range(40):
        row = seen[0]
        goal = (row["task_dx"][0], row["task_dy"][0]) if row["tasks_left"] else row["home"][:2]
        way = 10 * np.array(row["detour"][:2] if row["detour"][2] else goal)
        observation, _, ended, _, info = env.step([*way / max(math.hypot(*way), 1), 0, 1, 1])
        seen = rows(observation, 1, env.rules)
        assert info["cost"] == 0
        if ended:
            break
    assert info["is_success"]


def test_a_map_with_too_many_corners_shows_no_detour():
    posts = np.zeros((60, 60))
    posts[::3, ::3] = np.inf
    seen = started([(-30, 1, 10)], (200, 1), height_map=HeightMap(posts, 2, (0, 0)))[1][0]
    assert not seen["detour"].any() and seen["skyline"][1] == 1000
