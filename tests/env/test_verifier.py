import numpy as np
import pytest

from uavsense_env import Flight, Mission, UavSenseSendEnv, verify


def load(folder):
    return Mission.load(folder / "mission.json"), Flight.load(folder / "flight.json")


def with_slot(flight, index, **changes):
    slots = list(flight.slots)
    slots[index] = slots[index].replace(**changes)
    return flight.replace(slots=slots)


def test_the_reference_flight_is_valid(reference_folder):
    assert verify(*load(reference_folder)) is None


@pytest.mark.parametrize(
    ("rule", "slot", "uav"),
    [
        ("moved-while-sensing", 1, 0),
        ("sensed-from-too-far", 4, 3),
        ("sensed-with-backlog", 3, 0),
        ("too-fast", 1, 3),
        ("too-many-subcarriers", 1, 2),
        ("upload-unfinished", 13, 2),
        ("wrong-completion-time", 14, None),
    ],
)
def test_each_invalid_reference_flight_is_refused_for_its_own_reason(reference_folder, rule, slot, uav):
    assert verify(*load(reference_folder / "invalid" / rule))[:3] == (rule, slot, uav)


@pytest.mark.parametrize(
    ("index", "changes", "rule"),
    [
        (0, {"positions": [(0, 0, 50)]}, "wrong-fleet"),
        (0, {"sensing": [-1]}, "wrong-fleet"),
        (0, {"subcarriers": [4]}, "wrong-fleet"),
        (0, {"subcarriers": [0, 0]}, "listed-twice"),
        (0, {"subcarriers": [3]}, "sent-without-backlog"),
        (13, {"sensing": [0]}, "sensed-without-task"),
    ],
)
def test_malformed_slots_are_refused(reference_folder, index, changes, rule):
    mission, flight = load(reference_folder)
    assert verify(mission, with_slot(flight, index, **changes)).rule == rule


@pytest.mark.parametrize(
    ("depth_m", "rule"), [(9e-7, None), (2e-6, "outside-airspace"), (10, "outside-airspace")]
)
def test_the_floor_has_a_tolerance_of_a_micrometre(reference_folder, depth_m, rule):
    mission, flight = load(reference_folder)
    *others, (x, y, z) = flight.slots[2].positions
    violation = verify(mission, with_slot(flight, 2, positions=[*others, (x, y, z - depth_m)]))
    assert (violation and violation.rule) == rule


def test_an_empty_flight_completes_nothing(reference_folder):
    assert verify(load(reference_folder)[0], Flight(completion_time=0, slots=[])).rule == "task-not-sensed"


def test_faded_rates_are_checked_against_the_seed(erratic_action):
    env, rng = UavSenseSendEnv("small", fading=True, record=True), np.random.default_rng(0)
    observation, _ = env.reset(seed=3)
    while env.flight.completion_time is None:
        observation = env.step(erratic_action(observation, rng))[0]
    flight = env.flight
    inflated = [rate * 1.01 for rate in flight.slots[0].rates_mbit]
    assert verify(env.mission, flight) is None
    assert verify(env.mission, with_slot(flight, 0, rates_mbit=inflated)).rule == "wrong-rate"
    assert verify(env.mission, flight.replace(fading_seed=4)).rule == "wrong-rate"
    assert verify(env.mission, flight.replace(fading_seed=None)).rule == "wrong-rate"
