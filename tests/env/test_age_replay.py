"""Replays and exports of age of information."""

import csv
import io
import json

import gymnasium as gym
import numpy as np
import pytest

from uavsense_baselines.age import MaxWeight
from uavsense_bench.protocol import exchanges
from uavsense_env import Effects, Flight, InputError, Mission, fly, load_scenario
from uavsense_env.flights.export import flight_text
from uavsense_env.flights.replay import NONE, Activity, Replay, SlotType

SENSE, SEND, REST = [0, 0, 0, 1, 1], [0, 0, 0, 1, -1], [0, 0, 0, -1, -1]


def by_hand(decay_per_m=1e-9, slots=6, **network):
    """One UAV senses in slot 2, waits in slot 3, and ends an upload of three slots in slot 5."""
    mission = Mission(
        objective="age",
        horizon_slots=6,
        network={"sensing_decay_per_m": decay_per_m, **network},
        base_station={"latitude": 47, "longitude": 8},
        tasks=[{"x": 0, "y": 100, "data_mbit": 30, "weight": 3, "name": "Gate"}, {"x": 200, "y": 0}],
        uavs=[{"start": (0, 100, 10)}],
    )
    env = gym.make("UAVSenseSendAoI-v0", mission=mission, record=True)
    env.reset(seed=0)
    for action in [REST, SENSE, REST, SEND, SEND, REST][:slots]:
        env.step(np.array(action, np.float32))
    return mission, env.unwrapped.flight


def rows(mission, flight, format):
    return list(csv.DictReader(io.StringIO(flight_text(mission, flight, format))))


def test_a_replay_has_the_ages_and_the_readings():
    mission, flight = by_hand()
    replay = Replay(mission, flight)
    assert replay.freshness.ages.tolist() == [[1, 1], [2, 2], [3, 3], [4, 4], [5, 5], [4, 6], [5, 7]]
    assert replay.freshness.mean_ages.tolist() == [1, 2, 3, 4, 5, 4.5, 5.5]
    assert replay.freshness.mean_age(6) == flight.mean_age == 4
    assert replay.freshness.readings.tolist() == [(2, 0, 0, True, 5)]
    assert [len(replay.freshness.delivered(slot)) for slot in (4, 5)] == [0, 1]
    assert replay.uavs["task"][1:, 0].tolist() == [NONE, 0, 0, 0, 0, NONE]
    names = [Activity(each).name.lower() for each in replay.activities()[1:, 0]]
    assert names == ["flying", "sensing", "waiting", "sending", "sending", "flying"]
    assert replay.completion_time is None
    assert not replay.failed


def test_a_replay_agrees_with_the_environment_under_losses_and_changing_weights():
    def physics(world, action):
        lost = (world.slot[:, None] == 9) & (np.arange(5) == 2)
        return Effects(lost=lost, weight=1.0 + (world.slot[:, None] + np.arange(20)) % 3)

    mission = load_scenario("aoi", horizon_slots=40, battery_wh=4).mission(0)
    episode = fly(MaxWeight(), mission, physics=physics)
    whole = Replay(mission, episode.flight)
    assert whole.freshness.mean_age(40) == pytest.approx(episode.mean_age)
    assert whole.freshness.ages.max() == episode.peak_age
    assert len(whole.lost) == episode.lost_uavs > 1
    assert whole.uavs["energy_j"][-1].sum() == pytest.approx(episode.energy_j)
    grown = Replay(mission, episode.flight.replace(slots=(), mean_age=None))
    for slot in episode.flight.slots:
        grown.extend([slot])
    assert np.array_equal(grown.uavs, whole.uavs)
    assert np.array_equal(grown.freshness.readings, whole.freshness.readings)


def test_what_a_flat_battery_loses_was_not_sent():
    hover_wh = Replay(*by_hand()).uavs["energy_j"][1, 0] / 3600
    replay = Replay(*by_hand(battery_wh=3.5 * hover_wh))
    sent = replay.uavs["sent_mbit"][1:, 0]
    assert replay.lost == [0]
    assert sent.tolist() == pytest.approx([0, sent[1], 0, sent[1], 0, 0])
    assert replay.uavs["slot_type"][5, 0] == SlotType.FINISHED
    assert replay.freshness.readings["delivered"].tolist() == [0]


@pytest.mark.parametrize(("decay_per_m", "valid"), [(1e-9, "1"), (1, "0")])
def test_the_table_has_each_reading(decay_per_m, valid):
    table = rows(*by_hand(decay_per_m), "csv")
    cells = [[row[name] for name in ("task_name", "reading_slot", "valid", "delivered")] for row in table]
    assert cells == [[""] * 4, *[["Gate", "2", valid, "0"]] * 3, ["Gate", "2", valid, "1"], [""] * 4]


def test_the_table_of_ages_has_each_task_in_each_slot():
    table = rows(*by_hand(), "ages")
    assert len(table) == 12
    assert [list(row.values()) for row in table[-2:]] == [
        ["6", "6.0", "0", "Gate", "3.0", "5", str(23 / 6)],
        ["6", "6.0", "1", "", "1.0", "7", "4.5"],
    ]


@pytest.mark.parametrize(("slots", "mean_age", "delivered"), [(6, 23 / 6, 5), (4, 3.5, None)])
def test_the_map_has_weights_mean_ages_and_readings(slots, mean_age, delivered):
    features = json.loads(flight_text(*by_hand(slots=slots), "geojson"))["features"]
    _, gate, _, uav = (feature["properties"] for feature in features)
    assert (gate["weight"], gate["mean_age"], gate["peak_age"]) == (3, pytest.approx(mean_age), 5)
    assert (gate["valid_readings"], gate["failed_readings"]) == (int(bool(delivered)), 0)
    assert [uav[key] for key in ("sensing_slots", "tasks", "valid", "delivery_slots")] == [
        [2],
        [0],
        [True],
        [delivered],
    ]


def test_the_other_problem_is_refused():
    mission, flight = by_hand()
    first, unflown = load_scenario("tiny").mission(0), Flight(completion_time=None, slots=())
    for call, words in [
        (lambda: flight_text(first, flight, "geojson"), "objective is completion time, but the flight"),
        (lambda: flight_text(mission, unflown, "csv"), "objective is age of information, but the flight"),
        (lambda: flight_text(first, unflown, "ages"), "is for the problem of age of information"),
        (lambda: list(exchanges(Replay(mission, flight))), "the protocol is for the problem of completion"),
        (lambda: Replay(mission, flight).evidence(1), "evidence is for the problem of completion"),
        (lambda: Replay(mission, flight.replace(mean_age=1)), "wrong-mean-age"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
