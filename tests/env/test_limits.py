"""What is too large, or could never finish, is refused at once; what is within the limits is not."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest

from uavsense_env import (
    Flight,
    HeightMap,
    InputError,
    Mission,
    Network,
    RadioMap,
    UavSenseSendEnv,
    feasibility,
    limits,
    load_scenario,
)
from uavsense_env.model.flight import Slot
from uavsense_env.verifier.radio import carried_mbit

# Runs each command with 300 MB to spare, files of at most 1 kB, and a cap on processor time.
CAPPED = """
import json, resource, sys
import uavsense_env.flights.export, uavsense_env.sites
from uavsense_bench.cli import main

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for kind, cap in (("AS", in_use + 300 * 2**20), ("CPU", 120), ("FSIZE", 1000)):
    resource.setrlimit(getattr(resource, "RLIMIT_" + kind), (cap, cap))
for arguments in json.loads(sys.argv[1]):
    try:
        main(arguments)
    except SystemExit as stop:
        print(stop.code)
"""


def test_refusals_under_a_cap_on_memory_time_and_disk(tmp_path, reference_folder):
    def mission(uavs):
        return (
            '{"format": "uavsense-mission", "version": 1, "tasks": [{"x": 0, "y": 0}], "uavs": ['
            + uavs
            + "]}"
        )

    uav = '{"start": [0, 0, 50], "tasks": [0]}'
    contents = {
        "deep.json": "[" * 5_000_000,
        "lists.json": mission("[]," * 5_000_000 + "[]"),
        "junk.json": mission('"a",' * 900_000 + "0"),
        "fleet.json": mission(",".join([uav] * (limits.MAX_UAVS + 1))),
        "rows.csv": "x,y\n" + "1,2\n" * 3_000_000,
        "wide.csv": "x,y\n1,2" + "," * 10_000_000,
        "long.csv": "x,y\n" + "1,2\n" * 2**22,
        "blank.csv": "\n" * 10_000_000 + "x",
        "keys.toml": ("a." * 190 + "b = 1\n") + "".join(f"k{i}." + "a." * 190 + "b=1\n" for i in range(600)),
        "earlier.json": "earlier",
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content)
    with (tmp_path / "huge").open("wb") as sparse:
        sparse.truncate(2**31)
    good_mission, flight = str(reference_folder / "mission.json"), str(reference_folder / "flight.json")
    cases = [
        (["export", "huge", flight], "limit is 32 MiB"),
        (["export", good_mission, "huge"], "limit is 600 MiB"),
        (["export", good_mission, "/dev/zero"], "not text"),
        (["export", "deep.json", flight], "nested too deeply"),
        (["export", "lists.json", flight], "values; the limit"),
        (["export", "junk.json", flight], "uavs[0]: should be an object"),
        (["export", "fleet.json", flight], "uavs: should have at most 10000 items"),
        (["mission", "--sites", "huge"], "limit is 128 MiB"),  # it might be a map file
        (["mission", "--sites", "long.csv"], "limit is 16 MiB"),
        (["mission", "--sites", "rows.csv"], "row 10002: there are too many sites"),
        (["mission", "--sites", "wide.csv"], "row 2: the line is too long"),
        (["mission", "--sites", "blank.csv"], "expected a header"),
        (["mission", "--scenario", "huge"], "too large"),
        (["mission", "--scenario", "keys.toml"], "nested too deeply"),
        (["mission", "--set", "n_uavs=1000000000"], "n_uavs: should be less"),
        (["mission", "--set", "n_uavs=999", "--set", "n_tasks=9999", "--set", "uavs_per_task=999"], "limit"),
        (["mission", "--set", "tx_power_dbm=-100"], "could never finish"),
        (["export", good_mission, flight, "--out", "earlier.json", "--format", "csv"], "File too large"),
    ]
    command = [sys.executable, "-c", CAPPED, json.dumps([arguments for arguments, _ in cases])]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.stdout.split() == ["2"] * len(cases), result.stderr
    for message, (_, cause) in zip(result.stderr.splitlines(), cases, strict=True):
        assert cause in message
    assert (tmp_path / "earlier.json").read_text() == "earlier"
    assert {path.name for path in tmp_path.iterdir()} == {*contents, "huge"}


def test_the_largest_mission_can_be_read_back(tmp_path):
    group = limits.MAX_VISITS // limits.MAX_TASKS
    mission = load_scenario(n_uavs=limits.MAX_UAVS, n_tasks=limits.MAX_TASKS, uavs_per_task=group).mission(0)
    longest = {"name": "🛩" * limits.MAX_NAME_LENGTH, "data_mbit": 1.2345678901234567e-5}
    mission = mission.replace(tasks=[{**dict(task), **longest} for task in mission.tasks])
    mission.save(tmp_path / "m.json")
    assert Mission.load(tmp_path / "m.json") == mission


@pytest.mark.parametrize("n_slots", [limits.MAX_FLIGHT_POSITIONS // limits.MAX_UAVS, limits.MAX_SLOTS])
def test_the_largest_flight_is_within_the_limits_of_its_file(n_slots):
    n_uavs, longest = limits.MAX_FLIGHT_POSITIONS // n_slots, -1.2345678901234567e-100
    fleet = range(n_uavs)
    slot = Slot(
        positions=[[longest] * 3] * n_uavs, sensing=fleet, subcarriers=fleet, rates_mbit=[longest] * n_uavs
    )
    text = Flight(
        completion_time=n_slots, slots=[slot]
    ).to_json()  # each slot's share, with a header to spare
    lists = text.count("[") + text.count("{")
    assert len(text) * n_slots <= limits.FLIGHT_FILE.bytes
    assert lists * n_slots <= limits.FLIGHT_FILE.lists
    assert (lists + text.count(",")) * n_slots <= limits.FLIGHT_FILE.values


def test_a_flight_that_could_not_be_read_back_is_not_written(tmp_path):
    slot = Slot(positions=[[0, 0, 10]] * 1000, sensing=[], subcarriers=[])
    with pytest.raises(InputError, match="5,001,000 positions"):
        Flight(completion_time=None, slots=[slot] * 5001)
    with pytest.raises(InputError, match="nested too deeply"):
        Flight(completion_time=None, slots=[], extra=json.loads("[" * 40 + "]" * 40)).save(
            tmp_path / "f.json"
        )
    assert not list(tmp_path.iterdir())


def lone_uav(start, places, data_mbit=20.0, **network):
    tasks = [{"x": x, "y": y, "data_mbit": data_mbit} for x, y in places]
    return Mission(network=network, tasks=tasks, uavs=[{"start": start, "tasks": range(len(tasks))}])


@pytest.mark.parametrize(
    ("start", "places", "values", "cause"),
    [
        ((0, 0, 10), [(0, 0)], {"data_mbit": 1e9}, "data_mbit: could never finish"),
        ((0, 0, 10), [(0, 0)], {"tx_power_dbm": -100}, "the radio carries at most"),
        ((0, 0, 10), [(0, 0)], {"tx_power_dbm": -100, "noise_dbm": -60, "fading": True}, "the radio carries"),
        ((0, 0, 10), [(0, 0)], {"tx_power_dbm": -40, "bs_height_m": 1e4}, "the radio carries at most"),
        ((0, 0, 10), [(200, 0)], {"max_speed_mps": 1e-3}, r"tasks\[0\].*coming within sensing range"),
        ((0, 0, 10), [(4e5, 0), (-4e5, 0)] * 4, {"area_m": 1e6}, r"uavs\[0\].*flying to its tasks in order"),
        (
            (4e5, 0, 10),
            [(4e5, 0)],
            {"area_m": 1e6, "max_speed_mps": 1, "data_mbit": 1e5},
            "as near to the BS",
        ),
    ],
)
def test_what_could_never_finish(start, places, values, cause):
    with pytest.raises(InputError, match=cause):
        lone_uav(start, places, **values)


def test_an_upload_that_just_fits_is_accepted():
    size = Network().peak_mbit * limits.MAX_SLOTS
    lone_uav((0, 0, 25), [(0, 0)], size, sensing_threshold=0)
    with pytest.raises(InputError, match="could never finish"):
        lone_uav((0, 0, 25), [(0, 0)], size * 1.0001, sensing_threshold=0)


def test_a_mission_that_was_flown_passes_with_that_time_as_the_limit(uneven_mission, monkeypatch):
    from uavsense_env import steer

    checked = 0
    for seed in range(60):
        mission = uneven_mission(seed, n_uavs=1 + seed % 3)
        env = UavSenseSendEnv(mission=mission, max_slots=300)
        observation, info = env.reset(seed=seed)
        while "is_success" not in info:
            observation, *_, info = env.step(steer(observation, 0, True, 0.0))
        if info["is_success"]:
            with monkeypatch.context() as patch:
                patch.setattr(feasibility, "MAX_SLOTS", info["completion_time"])
                feasibility.check_mission(mission)
                patch.setattr(feasibility, "MAX_SLOTS", 0.9)
                with pytest.raises(ValueError, match="could never finish"):
                    feasibility.check_mission(mission)
            checked += 1
    assert checked > 40


def test_no_place_beats_the_best_rate():
    rng = np.random.default_rng(0)
    for k in range(3000):
        channel, lowest, highest = [("paper", 8, 1e4), ("3gpp", 1.5, 300)][k % 2]
        floor, z, ceiling = np.sort(np.exp(rng.uniform(math.log(lowest), math.log(highest), 3)))
        height = [z, 10 ** rng.uniform(0.01, 4)][k // 2 % 2]
        net = Network(channel=channel, min_altitude_m=floor, max_altitude_m=ceiling, bs_height_m=height)
        ground_m = 10 ** rng.uniform(-1, 5.5)
        rate = carried_mbit(net, (ground_m, 0, z), 0, 0, 0)
        assert rate <= feasibility.best_mbit(net, ground_m * rng.choice([0, 0.5, 1])) * (1 + 1e-12)


FLAT = HeightMap(np.zeros((2, 2)), 10)
GAINS = np.full((1, 2, 2, 2), -80.0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HeightMap(np.zeros((20, 20)), 1e18, (-1e19, -1e19)), "cell_m must be a number from"),
        (lambda: HeightMap(np.zeros((2, 2)), 1e-20), "cell_m must be a number from"),
        (lambda: HeightMap(np.zeros((2, 2)), 10, (-1e19, 0)), "the map: it reaches 1e"),
        (lambda: HeightMap(np.zeros((2, 200)), 1e7, (0, 0)), "the map: it reaches 2e"),
        (lambda: RadioMap([-1e308, 1e308], [0, 1], [0, 1], GAINS), "x_m: it reaches"),
        (lambda: RadioMap([0, 1], [0, 1], [0, 1e-320], GAINS), "z_m: the points must be at least"),
        (lambda: RadioMap.from_heights(FLAT, cell_m=1e-320), "cell_m must be a number from"),
        (lambda: RadioMap.from_heights(FLAT, area_m=1e308), "area_m must be a number from"),
        (lambda: RadioMap.from_heights(FLAT, carrier_hz=1e-320), "carrier_hz must be a number from"),
        (lambda: RadioMap.from_heights(FLAT, stations=[{"x": 1e300, "y": 0}]), r"stations\[0\]: it reaches"),
        (lambda: Network().gains_db([1e308, 0, 50]), "points: it reaches"),
        (lambda: Network(min_altitude_m=1e-320), "min_altitude_m: .* equal to 0.000001"),
    ],
)
def test_a_maps_lengths_have_bounds(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    "maps",
    [
        {"height_map": HeightMap(np.diag([0, 1e308] * 10), 1e7)},
        {"height_map": HeightMap([[0, np.inf], [1e308, 5]], 1e-3)},
        {"radio_map": RadioMap([-1e8, 1e8], [-1e8, 0, 1e-9, 1e8], [0, 1e8], np.tile(GAINS, (2, 1)))},
    ],
)
def test_maps_at_those_bounds_can_be_flown(maps):
    env = UavSenseSendEnv(scenario="small", **maps)
    env.reset(seed=0)
    assert env.step(np.ones(env.action_space.shape))[0] in env.observation_space
