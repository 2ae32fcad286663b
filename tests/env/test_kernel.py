"""The kernel plays a world correctly even if nothing ever observes it."""

import sys

import numpy as np
import pytest

from uavsense_env import Network, UavSenseSendEnv, steer
from uavsense_env.compiler.jit import called_from_python, kernel
from uavsense_env.engine.batch import world_at
from uavsense_env.engine.simulator import Simulator
from uavsense_env.kernel import completion
from uavsense_env.kernel.slot import begin_episode, play_slot
from uavsense_env.model.packing import constants


@kernel
def play_unobserved(batch, action):
    """Play a slot, or begin the episode if there is no action."""
    world = world_at(batch, 0, 0)
    if len(action):
        play_slot(world, completion, action)
    else:
        begin_episode(world, completion, world.with_rules)


@pytest.mark.parametrize(
    "scenario",
    [
        {"scenario": "strict"},
        {"scenario": "small", "separation_m": 30, "area_m": 300},
        {"scenario": "city", "battery_wh": 2},
        {"scenario": "cells", "n_uavs": 10},
    ],
    ids=lambda each: each["scenario"],
)
def test_a_world_that_is_never_observed_flies_the_same_flight(scenario):
    env, rng = UavSenseSendEnv(**scenario, record=True, max_slots=60), np.random.default_rng(0)
    observation, ended, n_uavs = env.reset(seed=5)[0], False, env.source.n_uavs
    blind = Simulator([env.source], max_slots=60)
    blind.sources.reset({0: 5}, {}, keep=True)
    play_unobserved(blind.batch, np.zeros((0, 5), np.float32))
    while not ended:
        action = steer(observation, 0, rng.random(n_uavs) < 0.9, rng.normal(size=n_uavs), n_uavs)
        observation, _, terminated, truncated, _ = env.step(action)
        ended = terminated or truncated
        play_unobserved(blind.batch, action.reshape(n_uavs, 5))
        assert blind.worlds.last_slot(0) == env.flight.slots[-1]
        assert blind.worlds.ended()[0] == ended
    assert sum(len(slot.sensing) for slot in env.flight.slots) >= n_uavs
    assert not blind.batch.tables.ahead.any(), "the observer has run"


@called_from_python
def two_steps_m(nets):
    return nets[0].step_m + nets[1].step_m


def test_compiled_code_takes_a_net_without_running_python_that_would_lose_ctrl_c():
    """Python raises Ctrl-C as it enters a function, and numba loses what is raised while it unpacks a tuple."""
    nets, entered = (constants(Network()),) * 2, []
    assert two_steps_m(nets) == 2 * nets[0].step_m
    sys.setprofile(lambda frame, event, _: event == "call" and entered.append(frame.f_code.co_name))
    try:
        two_steps_m(nets)
    finally:
        sys.setprofile(None)
    assert set(entered) <= {"two_steps_m"}  # numba itself tells the profiler of that one.
