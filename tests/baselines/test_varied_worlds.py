"""The baselines finish in worlds that they were not made for."""

import pytest

from uavsense_baselines.anneal import Anneal
from uavsense_bench import load_policy
from uavsense_env import (
    fly,
    varied_mission,
    verify,
)


# In the last four, a peak lay in a no-fly zone, a UAV in a dead zone kept a subcarrier, or an antenna blocked a street.
@pytest.mark.parametrize("seed", [*range(8), 59, 110, 245, 760])
def test_the_baselines_finish_a_varied_world_and_the_planner_is_never_behind(seed):
    given = varied_mission(seed)
    flights = [
        fly(load_policy(name), given, max_slots=2000).flight
        for name in ("greedy", "itsso", "anneal:moves=20000")
    ]
    greedy, itsso, planner = times = [flight.completion_time for flight in flights]
    assert all(times) and not any(verify(given, flight) for flight in flights)
    assert given.network.fading or planner <= min(greedy, itsso)


def test_the_planner_flies_as_greedy_does_if_its_plan_is_slower():
    given = varied_mission(59)
    planner, greedy, itsso = (
        fly(load_policy(name), given).completion_time for name in ("anneal:moves=0", "greedy", "itsso")
    )
    assert planner == greedy < itsso


def test_the_planner_shortens_the_plan_of_a_fleet_that_starts_at_a_depot():
    given = varied_mission(98)
    fly(planner := Anneal(), given)
    assert planner.history[-1][1] <= 20  # It stays at 23 if it must untangle the take-off too.
