import csv

import pytest
from PIL import Image

from uavsense_baselines.greedy import Greedy
from uavsense_bench.protocol import exchanges, signalling, signalling_limit
from uavsense_env import Flight, Mission, Network, fly
from uavsense_env.flights.replay import Replay, SlotType

MISSION = Mission(
    network=Network(subcarriers=1),
    tasks=[{"x": 100, "y": 0, "data_mbit": 15}, {"x": 250, "y": 0, "data_mbit": 1}],
    uavs=[{"start": (100, 0, 10), "tasks": [0, 1]}, {"start": (100, 0, 10), "tasks": [0]}],
)


@pytest.fixture
def flight():
    return fly(Greedy(), MISSION).flight


@pytest.fixture
def files(tmp_path, flight):
    MISSION.save(tmp_path / "mission.json")
    flight.save(tmp_path / "flight.json")
    return "mission.json", "flight.json"


def test_each_type_of_slot_carries_the_papers_fields(flight):
    told = {(e.slot, e.uav): e for e in exchanges(Replay(MISSION, flight))}
    here, there = (100, 0, 10), pytest.approx((250, 0, 10), abs=1e-3)
    assert told[1, 0][2:] == (
        SlotType.SENSING,
        {"location": here, "task": 0, "next_task_location": (250, 0), "request": True},
        {"subcarrier": 0, "next_sensing_location": there},
    )
    assert told[1, 1].response == {"subcarrier": None, "next_sensing_location": None}
    assert told[2, 1][2:4] == (
        SlotType.TRANSMISSION,
        {"request": True, "location": here, "data_mbit": 15, "next_sensing_location": None},
    )
    assert told[2, 0].response == {"velocity_mps": pytest.approx((50, 0, 0), abs=1e-3), "subcarrier": 0}
    assert (told[4, 0].slot_type, told[4, 0].beacon["next_sensing_location"]) == (SlotType.EMPTY, there)
    assert (len(told[4, 0].beacon), list(told[4, 0].response)) == (2, ["velocity_mps"])
    assert (5, 0) in told and (5, 1) not in told


@pytest.mark.parametrize("max_slots", [3, None])
def test_the_count_is_of_the_fields_sent_and_within_the_limit(uneven_mission, max_slots):
    for seed in range(5):
        mission = uneven_mission(seed)
        replay = Replay(mission, fly(Greedy(), mission, max_slots=max_slots).flight)
        counts = [0] * replay.n_slots
        for exchange in exchanges(replay):
            counts[exchange.slot - 1] += len(exchange.beacon) + len(exchange.response)
        assert signalling(replay).tolist() == counts
        assert max(counts) <= signalling_limit(mission.n_uavs) == 6 * mission.n_uavs


def test_the_table(uavsense, files, tmp_path):
    ran = uavsense("protocol", *files, "--out", "protocol.csv")
    rows = list(csv.DictReader((tmp_path / "protocol.csv").read_text().splitlines()))
    assert ran.status == 0 and f"{sum(int(row['messages']) for row in rows)} messages" in ran.out
    first = {name: cell for name, cell in rows[0].items() if cell}
    assert (first["slot_type"], first["beacon_next_task_location_x"], first["response_subcarrier"]) == (
        "sensing",
        "250.0",
        "0",
    )
    assert not {"beacon_data_mbit", "response_velocity_mps_x"} & set(first)


def test_the_timeline(uavsense, files, tmp_path):
    assert uavsense("protocol", *files, "--out", "protocol.png").status == 0
    with Image.open(tmp_path / "protocol.png") as picture:
        colours = {colour for count, colour in picture.convert("RGB").getcolors(2**20) if count > 5000}
    assert {(230, 159, 0), (0, 114, 178), (86, 180, 233)} <= colours  # sensing, sending, denied


def test_refusals(uavsense, files, tmp_path):
    Flight(completion_time=None, slots=()).save(tmp_path / "none.json")
    for arguments, message in (
        ((*files, "--out", "protocol.txt"), "must end in .csv"),
        ((*files, "--out", "protocol.csv", "--set", "max_speed_mps=10"), "too-fast"),
        ((files[0], "none.json", "--out", "protocol.csv"), "none.json: slots"),
    ):
        ran = uavsense("protocol", *arguments)
        assert ran.status == 2 and message in ran.err
    assert not list(tmp_path.glob("protocol.*"))
