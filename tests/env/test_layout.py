"""One object describes a row, and policies are handed it."""

import gymnasium as gym
import numpy as np
import pytest

from uavsense_baselines.greedy import Greedy
from uavsense_bench import evaluate, load_policy
from uavsense_env import ENV_ID, InputError, Layout, fly, rows


def altitude(world):
    return world.position_m[..., 2:]


def test_a_layout_says_where_each_column_is():
    env = gym.make(ENV_ID, scenario="small", battery_wh=9, separation_m=5, columns=altitude).unwrapped
    layout, observation = env.layout, env.reset(seed=0)[0]
    assert (layout, layout.width) == (Layout(("battery_wh", "separation_m"), n_own=1), 68 + 2 + 11 + 1)
    assert [layout.places[name] for name in ("battery", "held", "own")] == [
        slice(68, 69),
        slice(80, 81),
        slice(81, 82),
    ]
    assert observation.view(layout.dtype)["separation"] == pytest.approx(5 / 50)
    standard, own = layout.split(observation)
    np.testing.assert_array_equal(rows(standard)["z"], observation.view(layout.dtype)["z"])
    np.testing.assert_allclose(own, altitude(env.world), rtol=1e-6)
    with pytest.raises(InputError, match="expected 82 numbers for each UAV"):
        layout.split(standard)


def test_a_space_carries_its_layout_and_a_copy_of_its_bounds_still_tells_it():
    env = gym.make(ENV_ID, scenario="small", max_climb_mps=5, separation_m=5, columns=altitude).unwrapped
    space = env.observation_space
    assert Layout.of(space, env.action_space) is env.layout
    assert Layout.of(gym.spaces.Box(space.low, space.high), env.action_space) == env.layout


def test_flying_and_scoring_hand_a_policy_the_layout():
    handed = []

    class Told(Greedy):
        def use_layout(self, layout):
            handed.append(layout)
            super().use_layout(layout)

    fly(Told(), scenario="tiny")
    evaluate(Told(), "tiny", episodes=1, reference=None, columns=altitude)
    assert (handed[0], handed[-1]) == (Layout(), Layout(n_own=1))


@pytest.mark.parametrize("name", ["random", "greedy", "itsso", "ppo"])
def test_a_shipped_policy_that_was_handed_the_layout_does_not_guess(name):
    """These rows are as wide as two standard ones, and repeat the same values."""
    policy = load_policy(name)
    plain = fly(policy, scenario="small", max_slots=30).flight
    first_row = gym.make(ENV_ID, scenario="small").reset(seed=0)[0][:68]
    wide = fly(
        policy, scenario="small", max_slots=30, columns=lambda world: np.tile(first_row, (1, 8, 1))
    ).flight
    assert wide == plain
