"""Caches of maps are bounded in bytes."""

import gc
import weakref

import numpy as np

from uavsense_env import RadioMap, UavSenseSendEnv, load_scenario
from uavsense_env.limits import MAX_CACHE_BYTES
from uavsense_env.maps.caching import bounded_cache


def test_a_new_radio_map_in_each_episode_does_not_pile_up():
    across, up = np.linspace(-250, 250, 400), np.linspace(10, 100, 10)
    env, maps = UavSenseSendEnv(scenario="tiny", antenna="3gpp"), []
    for episode in range(8):
        radio = RadioMap(across, across, up, np.full((1, 10, 400, 400), -80.0 - episode))  # 13 MB
        env.reset(options={"mission": load_scenario("tiny", radio_map=radio).mission(0)})
        maps.append(weakref.ref(radio))
    gc.collect()
    assert sum(each() is not None for each in maps) <= MAX_CACHE_BYTES // radio.gain_db.nbytes


def test_small_results_are_kept_and_one_that_is_too_large_is_kept_alone():
    zeros = bounded_cache(lambda size: np.zeros(size, np.uint8))
    small, other = zeros(1), zeros(size=2)
    assert zeros(1) is small and zeros(size=2) is other
    assert zeros(2 * MAX_CACHE_BYTES) is zeros(2 * MAX_CACHE_BYTES)
    assert zeros(1) is not small
