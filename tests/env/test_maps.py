"""Height maps and radio maps: making them, flying them, and keeping them in files."""

import json
import pickle
import shutil
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from uavsense_agents.run import Run
from uavsense_agents.settings import Settings
from uavsense_bench import Evaluation, evaluate, load_policy
from uavsense_bench.training import train
from uavsense_env import (
    ENV_ID,
    SCENARIOS,
    Flight,
    HeightMap,
    InputError,
    Mission,
    RadioMap,
    Scenario,
    UavSenseSendEnv,
    fly,
    load_scenario,
    rows,
    verify,
)
from uavsense_env.geo.degrees import to_degrees
from uavsense_env.kernel.channel import link_to, mean_loss_db
from uavsense_env.model.mission import BaseStation
from uavsense_env.model.packing import constants
from uavsense_env.verifier.radio import carried_mbit

ACROSS, UP = np.linspace(-250, 250, 6), np.array([10.0, 40, 100])
HEIGHTS = HeightMap([[0, 30], [np.inf, 0]], 50, (60, 60))
RADIO = RadioMap.from_function(lambda x, y, z: -80 + x / 25 - y / 50 - z / 10, ACROSS, ACROSS, UP)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("kind", "share", "per_km2", "scale_m"),
    [
        ("suburban", 0.1, 750, 8),
        ("urban", 0.3, 500, 15),
        ("dense", 0.5, 300, 20),
        ("high-rise", 0.5, 300, 50),
    ],
)
def test_a_city_has_the_stated_statistics(kind, share, per_km2, scale_m):
    from scipy import ndimage

    city = HeightMap.city(kind, 2000, seed=1)
    labels, count = ndimage.label(city.height_m > 0)
    roofs = ndimage.maximum(city.height_m, labels, range(1, count + 1))
    assert (labels > 0).mean() == pytest.approx(share, rel=0.12)
    assert count / (labels.size * city.cell_m**2 / 1e6) == pytest.approx(per_km2, rel=0.01)
    assert np.sqrt(np.mean(np.square(roofs)) / 2) == pytest.approx(scale_m, rel=0.05)
    assert city.at([0, 1, -1], [0, 1, -1]).max() == 0 and city != HeightMap.city(kind, 2000, seed=2)


def test_the_built_in_city_never_changes():
    assert SCENARIOS["city"].map_checksums() == {"height_map": "61641f9c0dad", "radio_map": "ef7fb9ca2035"}


def test_a_radio_map_is_interpolated_and_held_at_its_edges():
    uneven = RadioMap.from_function(
        lambda x, y, z: -80 + x / 25 - y / 50 - z / 10, [-240, -230, 0, 200], ACROSS, UP
    )
    for radio, x_range in ((RADIO, (-250, 250)), (uneven, (-240, 200))):
        env = UavSenseSendEnv(radio_map=radio, n_uavs=200)
        rate, net = rows(env.reset(seed=0)[0], 200)["rate"], env.mission.network
        for seen, (x, y, z) in zip(rate, env.world.position_m.tolist()):
            expected = net.capacity_mbit(80 - np.clip(x, *x_range) / 25 + y / 50 + z / 10)
            assert seen * net.peak_mbit == pytest.approx(expected, rel=1e-6)
            assert carried_mbit(net, (x, y, z), 0, 0, 0) == pytest.approx(expected, rel=1e-12)


def test_a_map_of_the_papers_formula_gives_nearly_its_results():
    net = constants(SCENARIOS["paper"].network)
    gain = np.vectorize(lambda ground, z: -mean_loss_db(link_to(net, net.bs_height_m, ground, 0.0, z)))
    ground, up, across = np.arange(0, 360, 2.0), np.linspace(10, 100, 19), np.linspace(-250, 250, 101)
    table = gain(ground, up[:, None])
    radio = RadioMap.from_function(
        lambda x, y, z: [np.interp(np.hypot(x[0], y[0]), ground, layer) for layer in table],
        across,
        across,
        up,
    )
    mapped, plain = (
        evaluate("greedy", load_scenario("paper", radio_map=each), episodes=20) for each in (radio, None)
    )
    for name in ("greedy", "itsso"):
        assert mapped.summary(name).completion_time.mean == pytest.approx(
            plain.summary(name).completion_time.mean, rel=0.04
        )


def test_a_building_casts_a_shadow_and_a_no_fly_zone_does_not():
    radio = RadioMap.from_heights(HeightMap([[30, np.inf]], 40, (-40, 100)), cell_m=10)
    at = {value: k for k, value in enumerate(radio.x_m)}
    behind, open_air = (radio.gain_db[0, :, at[200], at[x]] for x in (-30, 30))
    log_d = np.log10(np.sqrt(200**2 + 30**2 + (radio.z_m - 25) ** 2))
    np.testing.assert_allclose(open_air, -(28 + 22 * log_d + 20 * np.log10(2)), atol=1e-3)
    nlos = -17.5 + (46 - 7 * np.log10(radio.z_m)) * log_d + 20 * np.log10(80 * np.pi / 3)
    np.testing.assert_allclose(behind, np.where(radio.z_m < 35, -nlos, open_air), atol=1e-3)


def test_footprints_cover_every_cell_that_they_touch():
    def polygon(corners, **properties):
        ring = to_degrees(BaseStation(latitude=47, longitude=8), np.array([*corners, corners[0]], float))[
            :, ::-1
        ]
        return {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
        }

    def made(*features, **keywords):
        Path("map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return HeightMap.from_footprints("map.geojson", (47, 8), cell_m=10, **keywords)

    square, sliver = [(19, 21), (41, 21), (41, 39), (19, 39)], [(-55, 1), (-54, 1), (-54, 2)]
    heights = made(
        polygon(square, Height="12.5 m"),
        polygon(sliver, Height=40),
        polygon([(31, 31), (32, 31), (32, 32)], Height="inf"),
    )
    assert heights.at([11, 49, 51, 25, -59, 35], [25, 25, 25, 41, 9, 35]).tolist() == [
        12.5,
        12.5,
        0,
        0,
        40,
        np.inf,
    ]
    assert made(polygon(square), default_m=np.inf).at(25, 25) == np.inf
    with pytest.raises(InputError, match=r"feature 1: .* no attribute 'height'.*storeys"):
        made(polygon(square, storeys=3))
    with pytest.raises(InputError, match="feature 1: height: expected metres above 0, not 'tall'"):
        made(polygon(square, height="tall"))
    assert made(polygon(square, storeys=3), height="storeys", clearance_m=2).at(25, 19) == 11
    with pytest.raises(InputError, match="no polygons"):
        made()


def test_what_is_saved_finds_its_maps_after_a_move():
    scenario = load_scenario("small", height_map=HEIGHTS, radio_map=RADIO)
    mission, found = scenario.mission(0), evaluate("greedy", scenario, episodes=2)
    for name, thing in {"s.toml": scenario, "m.json": mission, "e.json": found}.items():
        thing.save(Path("first", name))
    assert len(list(Path("first").glob("*.npz"))) == 2
    shutil.move("first", "moved")
    assert (Scenario.load("moved/s.toml"), Mission.load("moved/m.json")) == (scenario, mission)
    assert Evaluation.load("moved/e.json") == found
    assert Mission.parse(json.loads(json.dumps(mission.model_dump(mode="json"), allow_nan=False))) == mission
    assert pickle.loads(pickle.dumps(mission)) == mission

    HeightMap([[1]], 1).save(Path("moved", HEIGHTS.name))
    with pytest.raises(InputError, match=r"height_map: .* has changed since it was saved"):
        Evaluation.load("moved/e.json")


def test_a_run_keeps_its_radio_map_and_resumes():
    sizes = {"envs": 4, "minibatch": 16, "validations": 1, "validation_episodes": 2}
    settings = Settings(scenarios=[load_scenario("small", radio_map=RADIO)], steps=64, **sizes)
    train("first", settings)
    stored = Run.load(shutil.move("first", "moved")).settings
    assert stored == settings
    assert train("moved", stored.replace(steps=96), resume=True).record.steps == 96


def test_a_flight_notices_that_its_map_was_edited():
    Path("folder").mkdir()
    HEIGHTS.save("folder/town.npz")
    Path("folder/s.toml").write_text('base = "small"\nheight_map = "town.npz"')
    flight = fly(load_policy("greedy"), scenario="folder/s.toml").flight
    assert verify(load_scenario("folder/s.toml").mission(0), flight) is None
    HeightMap([[0, 29], [np.inf, 0]], 50, (60, 60)).save("folder/town.npz")
    assert verify(load_scenario("folder/s.toml").mission(0), flight).rule == "map-changed"


GOOD = {
    "height_map": {"height_m": np.zeros((2, 2)), "cell_m": 5, "origin_m": (0, 0)},
    "radio_map": {"x_m": ACROSS, "y_m": ACROSS, "z_m": UP, "gain_db": RADIO.gain_db},
}


@pytest.mark.parametrize(
    ("parameter", "changes", "message"),
    [
        ("height_map", {"height_m": [[np.nan]]}, r"height_m\[0, 0\] is nan"),
        ("height_map", {"height_m": [1, 2]}, "height_m: expected 2 axes"),
        ("height_map", {"height_m": np.array([[None]])}, "height_m: it must hold numbers, not object"),
        ("height_map", {"cell_m": 0}, "cell_m must be a finite number above 0"),
        ("height_map", {"origin_m": None}, "origin_m: missing; the file holds 'height_m', 'cell_m'"),
        ("radio_map", {"gain_db": -RADIO.gain_db}, "negate a path loss"),
        ("radio_map", {"gain_db": 10 ** (RADIO.gain_db / 10)}, "10 log10"),
        (
            "radio_map",
            {"gain_db": RADIO.gain_db.transpose(0, 3, 2, 1)},
            r"expected the shape \(stations, Z, Y, X\)",
        ),
        ("radio_map", {"gain_db": RADIO.gain_db.repeat(2, 0)}, "it has 2 stations"),
        ("radio_map", {"x_m": ACROSS / 1000}, "x_m runs from -0.25 to 0.25"),
        ("radio_map", {"y_m": ACROSS[::-1]}, "y_m: the points must be finite, and each greater"),
    ],
)
def test_a_bad_map_is_refused_by_name(parameter, changes, message):
    np.savez("map.npz", **{k: v for k, v in (GOOD[parameter] | changes).items() if v is not None})
    with pytest.raises(InputError, match=f"{parameter}: .*{message}"):
        Scenario(**{parameter: "map.npz"})


def test_a_missing_damaged_or_huge_file_is_refused_by_name():
    HEIGHTS.save("whole.npz")
    Path("cut.npz").write_bytes(Path("whole.npz").read_bytes()[:-40])
    with zipfile.ZipFile("huge.npz", "w") as archive, archive.open("height_m.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        )
    for name, cause in {"absent": "no such file", "cut": "damaged", "huge": "values are too many"}.items():
        with pytest.raises(InputError, match=f"height_map: {name}.npz: .*{cause}"):
            Scenario(height_map=f"{name}.npz")


def test_a_dead_zone_counts_as_the_least_gain():
    radio = RadioMap([0], [0], [0, 1, 2], np.reshape([np.nan, -np.inf, -400], (1, 3, 1, 1)))
    assert radio.gain_db.ravel().tolist() == [-150] * 3


def test_a_map_in_the_wrong_place_is_refused():
    with pytest.raises(InputError, match="height_map: it lies wholly outside the airspace"):
        Scenario(height_map=HeightMap([[9]], 500, (465_000, 5_247_000)))
    with pytest.raises(InputError, match="the antenna is inside a building 26 m high"):
        RadioMap.from_heights(HeightMap([[26]], 10))


def test_a_map_can_be_turned_off_by_a_word_and_recovered_from_a_spec():
    assert load_scenario("city", height_map="none", battery_wh="None").flight_rules == (
        "return_home",
        "max_climb_mps",
        "separation_m",
    )
    spec = gym.make(ENV_ID, height_map=HEIGHTS).spec
    assert gym.make(type(spec).from_json(spec.to_json())).unwrapped.source.height_map == HEIGHTS


def test_a_stored_mission_with_every_rule_opens_and_its_flight_is_valid(project_root):
    folder = project_root / "tests" / "data" / "formats" / "rules"
    mission, flight = Mission.load(folder / "mission-v1.json"), Flight.load(folder / "flight-v1.json")
    assert (mission.network.height_map, mission.network.radio_map, len(mission.network.flight_rules)) == (
        HEIGHTS,
        RADIO,
        5,
    )
    assert flight.maps == mission.network.map_checksums() and verify(mission, flight) is None
