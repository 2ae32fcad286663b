"""Making radio maps, and refusing bad ones."""

import math
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import KDTree

from uavsense_env import HeightMap, InputError, Network, RadioMap, Station

GRID = np.linspace(-250, 250, 6), np.linspace(-250, 250, 5), np.array([10.0, 40, 100])


def east(x, y, z):
    return -80 + x / 25 - y / 50 - z / 10


def west(x, y, z):
    return east(-x, y, z)


@pytest.mark.parametrize(
    "function",
    [
        [east, west],
        lambda x, y, z: [east(x, y, z), west(x, y, z)],
        lambda x, y, z: (east(x, y, math.fabs(z)), west(x, y, z)),
        [east, lambda x, y, z: west(x, y, z) if z > 0 else 0],
    ],
)
def test_functions_give_a_layer_for_each_station(function):
    gains = RadioMap.from_function(function, *GRID).gain_db
    assert gains.shape == (2, 3, 5, 6)
    assert gains[:, 1, 0, -1].tolist() == [-69, -89]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y, z: np.stack([east(x, y, z)] * 2, axis=-1), "one such array for each station"),
        (lambda x, y, z: math.log10(z - 20), "ValueError"),
        ([], "expected a function"),
    ],
)
def test_a_bad_function_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        RadioMap.from_function(function, *GRID)


def test_a_log_may_have_a_column_for_each_station_or_a_row(caplog):
    points = np.random.default_rng(0).uniform((-260, -260, 0), (260, 260, 110), (300, 3))
    gains = np.column_stack([east(*points.T), west(*points.T)])
    gains[10:50, 0], points[60] = np.nan, np.nan
    wide = RadioMap.from_samples(points, gains, *GRID)
    assert caplog.messages == ["points_m: 1 of 300 samples left out, as a place or a gain is NaN"]
    long = RadioMap.from_samples(
        np.vstack([points, points]), gains.T.ravel(), *GRID, station=np.repeat([0, 1], len(points))
    )
    assert np.abs(wide.gain_db - RadioMap.from_function([east, west], *GRID).gain_db).mean() < 1
    assert long == wide


@pytest.mark.parametrize(
    ("points", "gains", "expected"),
    [
        ([[0, 0, 40]] * 2, [-70, -90], [-80] * 3),
        ([[-100, 0, 40], [100, 0, 40]], [-70, -90], [-70, -80, -90]),
        ([[-200, 0, 40], [200, -50, 40], [200, 50, 40]], [-70, -90, -90], [-70, -80, -90]),
    ],
)
def test_samples_may_lie_at_a_point_on_a_line_or_in_a_plane(points, gains, expected):
    radio = RadioMap.from_samples(points, gains, [-200, 0, 200], [-100, 0, 100], [30, 50])
    np.testing.assert_allclose(radio.gain_db[0, :, 1], [expected] * 2, atol=0.6)


MASTS = np.array([(-150, -100, 25), (170, -60, 25), (0, 180, 25)])
FINE = np.linspace(-250, 250, 26), np.linspace(-250, 250, 26), np.linspace(10, 100, 4)


def shadowed(points):
    """(n, 3): each mast's gain, with 6 dB of shadowing whose correlation falls exponentially over 50 m."""
    rng = np.random.default_rng(1)
    waves = rng.normal(size=(3, 3, 200)) / np.abs(rng.normal(size=(3, 1, 200))) / 50
    shadowing_db = 0.6 * np.cos(points @ waves + rng.uniform(0, 2 * np.pi, (3, 1, 200))).sum(axis=2).T
    return shadowing_db - 38 - 25 * np.log10(np.linalg.norm(points[:, None] - MASTS, axis=2).clip(10))


@pytest.mark.parametrize("heard", [1, 2, 3], ids=["serving cell", "and a neighbour", "every cell"])
@pytest.mark.parametrize("along_a_track", [False, True])
def test_samples_do_as_well_as_the_ten_nearest_and_choose_the_cell_as_well_as_the_nearest(
    heard, along_a_track
):
    rng = np.random.default_rng(2)
    asked, points = (rng.uniform((-250, -250, 10), (250, 250, 100), (count, 3)) for count in (2000, 600))
    if along_a_track:
        points = np.linspace(points[:20], points[1:21], 30, endpoint=False).reshape(-1, 3)
    truth, gains = shadowed(asked), shadowed(points)
    log = np.where(gains >= np.sort(gains)[:, [-heard]], gains + rng.normal(0, 2, gains.shape), np.nan)
    mapped = RegularGridInterpolator(FINE, RadioMap.from_samples(points, log, *FINE).gain_db.T)(asked)
    nearest = KDTree(points).query(asked, 10)[1]
    best, cells = np.nanmax(log, axis=1), np.nanargmax(log, axis=1)
    ours, theirs = (
        np.square(each - truth.max(axis=1)).mean()
        for each in (mapped.max(axis=1), best[nearest].mean(axis=1))
    )
    assert ours <= theirs
    assert (mapped.argmax(axis=1) == truth.argmax(axis=1)).sum() >= (
        cells[nearest[:, 0]] == truth.argmax(axis=1)
    ).sum()


def test_a_station_is_not_strongest_where_another_was_logged(caplog):
    log = np.array([(x, 0, 40) for x in range(-200, 201, 10)], float)
    given = {
        "points_m": log,
        "gain_db": np.where(log[:, 0] < -150, -60, -95),
        "station": (log[:, 0] >= -150) * 1,
    }
    grid = {"x_m": [-200, 0, 200], "y_m": [0], "z_m": [40]}
    assert RadioMap.from_samples(**given, **grid).gain_db.argmax(axis=0).ravel().tolist() == [0, 1, 1]
    assert "pass serving=False" in caplog.text
    np.testing.assert_allclose(RadioMap.from_samples(**given, **grid, serving=False).gain_db[0], -60)


def test_places_out_of_reach_of_the_samples_are_dead():
    radio = RadioMap.from_samples([[0, 0, 10]], [-70], [-200, 0, 50], [0], [10], reach_m=60)
    assert radio.gain_db.ravel().tolist() == [-150, -70, -70]


POINTS = np.array([[-200.0, -200, 20], [200, -200, 50], [0, 200, 90]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points_m": POINTS / 1000 + (0, 0, 50)}, "points_m: .*degrees or kilometres"),
        ({"points_m": POINTS / 1e5 + (11.57, 48.14, 50)}, "points_m: .*degrees or kilometres"),
        ({"points_m": POINTS + np.array([691_000, 0, 0])}, "points_m: their x runs from 690800"),
        ({"points_m": POINTS + np.array([0, 0, 520])}, "points_m: their z runs from 540"),
        ({"points_m": POINTS[:, :2]}, "points_m: expected a row of x, y and z"),
        ({"gain_db": [80, 90, 100]}, "negate a path loss"),
        ({"gain_db": [-80, -90, 0]}, "a dead zone is NaN"),
        ({"gain_db": [-80, -90, np.inf]}, "a least distance"),
        ({"gain_db": [-80, -90]}, "gain_db: expected a row for each of the 3 points"),
        ({"gain_db": [[-80, np.nan]] * 3}, "station 1 has no sample"),
        ({"station": [110, 173, 110]}, "station: .*not 110, 173"),
    ],
)
def test_bad_samples_are_refused_by_name(changes, message):
    given = {"points_m": POINTS, "gain_db": [-80, -90, -100], **changes}
    with pytest.raises(InputError, match=message):
        RadioMap.from_samples(**given, x_m=GRID[0], y_m=GRID[1], z_m=GRID[2])


def layer(z, x=GRID[0], channels=(east, west), tilt=0):
    """The two attributes of Sionna RT's `PlanarRadioMap`, in a scene whose origin is 1 km to the west."""
    x, y = np.meshgrid(x, GRID[1])
    ratios = np.float32([10 ** (channel(x, y, z) / 10) for channel in channels])
    ratios[:, 0, 0] = 0
    centres = np.stack([x + 1000, y, z + tilt * x], axis=-1, dtype=np.float32)
    return SimpleNamespace(cell_centers=centres, path_gain=SimpleNamespace(numpy=lambda: ratios))


def test_sionnas_layers_are_stacked_in_db():
    radio = RadioMap.from_sionna((layer(z) for z in (100, 10, 40)), origin_m=(1000, 0, 0))
    expected = RadioMap.from_function([east, west], *GRID).gain_db.copy()
    expected[..., 0, 0] = -150
    np.testing.assert_allclose(radio.gain_db, expected, atol=1e-4)
    assert all(map(np.array_equal, (radio.x_m, radio.y_m, radio.z_m), GRID))


def test_a_spike_in_a_layer_is_cut_with_a_note(caplog):
    spiked = layer(40)
    spiked.path_gain.numpy()[0, 2, 3] = 7
    changes = (
        RadioMap.from_sionna([layer(10), spiked]).gain_db
        - RadioMap.from_sionna([layer(10), layer(40)]).gain_db
    )
    assert np.count_nonzero(changes) == 1 and changes[0, 1, 2, 3] == pytest.approx(6.5)
    assert "layers[1]: the path gain is 1 or more in 1 of its cells" in caplog.text


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (layer(10), "two are at the same height, 10 m"),
        (layer(40, x=GRID[0] + 5), r"layers\[1\]: its cells are not above the first's"),
        (layer(40, channels=[east]), r"layers\[1\]: it has 1 transmitters"),
        (layer(40, channels=[lambda x, y, z: 0 * x + 80] * 2), "expected ratios far below 1"),
        (layer(40, tilt=0.1), "tilted or turned"),
        (SimpleNamespace(cell_centers=np.zeros((9, 3)), path_gain=np.zeros((2, 9))), "not one on a mesh"),
        (np.zeros((2, 5, 6)), "expected what Sionna RT's RadioMapSolver returns"),
    ],
)
def test_bad_layers_are_refused_by_name(second, message):
    with pytest.raises(InputError, match=message):
        RadioMap.from_sionna([layer(10), second])


def test_a_masked_gain_is_a_dead_zone():
    gains = np.ma.masked_equal([[[[-80, 0]]]], 0)
    assert RadioMap([0, 1], [0], [10], gains).gain_db.ravel().tolist() == [-80, -150]


def test_each_station_has_its_own_shadows_and_antenna():
    wall = HeightMap(np.full((50, 1), 200), 10)  # from south to north, through the middle
    stations = [Station(x=-100, y=0, height_m=40), {"x": 100, "y": 0, "height_m": 40}]
    plain, tilted = (
        RadioMap.from_heights(wall, stations=stations, antenna=each, cell_m=10)
        for each in ("isotropic", "3gpp")
    )
    level = np.s_[:, 3, 25, 5]  # (-200, 0, 40), which is 100 m from one antenna and 300 m from the other
    los_db = 28 + 22 * 2 + 20 * np.log10(2)
    nlos_db = -17.5 + (46 - 7 * np.log10(40)) * np.log10(300) + 20 * np.log10(80 * np.pi / 3)
    np.testing.assert_allclose(plain.gain_db[level], [-los_db, -nlos_db], atol=1e-3)
    np.testing.assert_allclose(tilted.gain_db[level] - plain.gain_db[level], 8.63, atol=0.01)
    np.testing.assert_allclose(plain.gain_db[0], plain.gain_db[1, ..., ::-1], atol=2e-3)
    with pytest.raises(InputError, match=r"stations\[1\]: at 25 m, the antenna is inside a building"):
        RadioMap.from_heights(wall, stations=[stations[0], {"x": 0, "y": 0}])
    with pytest.raises(InputError, match=r"stations\[0\]: expected x, y and height_m"):
        RadioMap.from_heights(wall, stations=[{"x": 50, "y": 0, "height": 30}])


ACROSS, UP = np.linspace(-250, 250, 26), np.linspace(10, 100, 10)


def free_space(x, y, z):
    return -38.5 - 10 * np.log10(np.maximum(x**2 + y**2 + (z - 25) ** 2, 100))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("gain_db", lambda gains: gains + 23, "23 dB above free space .* dBm"),
        ("gain_db", lambda gains: gains + 46, "46 dB above free space .* dBm"),
        ("gain_db", lambda gains: gains / 10, "take 10 log10"),
        ("gain_db", lambda gains: gains * np.nan, "nothing can be sent"),
        ("gain_db", lambda gains: gains[0], r"expected the shape \(stations, Z, Y, X\)"),
        ("x_m", lambda x: 11.57 + x / 74_000, "x_m runs from 11.5666 .* not kilometres or degrees"),
        ("y_m", lambda y: y + 5_334_000, "y_m runs .* from the middle of the airspace"),
        ("y_m", lambda y: y / 2, "set area_m to fit"),
        ("z_m", lambda z: z / 1000, "z_m runs .* not kilometres"),
        ("z_m", lambda z: z * 100, "z_m runs from 1000 .* give metres"),
        ("z_m", lambda z: z + 520, "z_m runs .* above the ground"),
    ],
)
def test_a_map_in_other_units_is_refused_by_name(tmp_path, name, spoil, message):
    gains = RadioMap.from_function(free_space, ACROSS, ACROSS, UP).gain_db
    arrays = {"x_m": ACROSS, "y_m": ACROSS, "z_m": UP, "gain_db": gains}
    np.savez(tmp_path / "map.npz", **arrays | {name: spoil(arrays[name])})
    with pytest.raises(InputError, match=f"radio_map: .*{message}"):
        Network(radio_map=tmp_path / "map.npz")


@pytest.mark.parametrize(
    "function",
    [lambda x, y, z: -40, lambda x, y, z: -45 - np.hypot(x, y) / 20, lambda *point: free_space(*point) + 15],
)
def test_a_strong_map_is_not_taken_for_dbm(function):
    assert Network(radio_map=RadioMap.from_function(function, ACROSS, ACROSS, UP)).has_radio


@pytest.mark.parametrize(
    "header", [b"{'shape': (1, 2", b"{'descr': '<f8', 'fortran_order': False, 'shape': (True,)}"]
)
def test_a_damaged_array_is_refused_by_name(tmp_path, header):
    with zipfile.ZipFile(tmp_path / "map.npz", "w") as archive:
        archive.writestr("x_m.npy", b"\x93NUMPY\1\0" + bytes([len(header), 0]) + header + bytes(8))
    with pytest.raises(InputError, match=r"map\.npz: damaged"):
        RadioMap.load(tmp_path / "map.npz")
