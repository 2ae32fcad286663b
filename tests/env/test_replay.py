from pathlib import Path

import numpy as np
import pytest

from uavsense_env import Flight, InputError, Mission
from uavsense_env.flights.replay import NONE, Replay, SlotType

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
MISSION, FLIGHT = Mission.load(REFERENCE / "mission.json"), Flight.load(REFERENCE / "flight.json")


def test_one_task_worked_by_hand():
    # Sensing from 10 m overhead gives -ln(1 - exp(-0.1)) = 2.352, and one slot beside the BS carries it all.
    here = [[0.0, 0.0, 10.0], [9.0, 9.0, 20.0]]
    mission = Mission.parse(
        {
            "tasks": [{"x": 0.0, "y": 0.0, "data_mbit": 5.0}],
            "uavs": [{"start": here[0], "tasks": [0]}, {"start": here[1], "tasks": []}],
        }
    )
    steps = [([], []), ([0], []), ([], []), ([], [0])]
    slots = [{"positions": here, "sensing": a, "subcarriers": b} for a, b in steps]
    replay = Replay(mission, Flight.parse({"completion_time": 4, "slots": slots}))
    uav, idle = replay.uavs[1:].T
    assert uav["slot_type"].tolist() == [SlotType.EMPTY, SlotType.SENSING, *[SlotType.TRANSMISSION] * 2]
    assert uav["task"].tolist() == [0, 0, NONE, NONE]
    assert uav["tasks_left"].tolist() == [1, 0, 0, 0]
    assert uav["backlog_mbit"].tolist() == [0, 5, 5, 0]
    assert uav["sent_mbit"].tolist() == [0, 0, 0, 5]
    assert uav["subcarrier"].tolist() == [NONE, NONE, NONE, 0]
    assert (idle["slot_type"] == SlotType.FINISHED).all()
    assert [replay.evidence(t)[0] for t in (1, 2, 4)] == pytest.approx([0, 2.35217, 2.35217], abs=1e-5)
    assert replay.completion_time == 4


def test_a_whole_flight_delivers_every_task():
    replay = Replay(MISSION, FLIGHT)
    groups = [len(group) for group in MISSION.groups()]
    assert replay.times_sensed(replay.n_slots).tolist() == groups
    assert replay.uavs["sent_mbit"].sum() == pytest.approx(np.dot(groups, MISSION.arrays().data_mbit))
    assert (replay.evidence(replay.n_slots) >= MISSION.network.evidence_needed - 1e-6).all()
    assert np.array_equal(replay.uavs["position"][1:], FLIGHT.positions())


def test_an_unfinished_flight_can_be_extended():
    replay = Replay(MISSION, Flight(completion_time=None, slots=()))
    replay.extend(FLIGHT.slots[:3])
    assert (replay.n_slots, replay.completion_time) == (3, None)
    replay.extend(FLIGHT.slots[3:])
    whole = Replay(MISSION, FLIGHT)
    assert np.array_equal(replay.uavs, whole.uavs) and np.array_equal(replay.sensings, whole.sensings)
    assert replay.completion_time == FLIGHT.completion_time


@pytest.mark.parametrize("rule", ["too-fast", "sensed-with-backlog", "wrong-completion-time"])
def test_a_flight_that_breaks_a_rule_is_refused(rule):
    folder = REFERENCE / "invalid" / rule
    with pytest.raises(InputError, match=f"not a flight of this mission: .*{rule}"):
        Replay(Mission.load(folder / "mission.json"), Flight.load(folder / "flight.json"))
