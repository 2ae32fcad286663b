"""Whatever a file holds, a reader gives the right result or an `InputError` that names the file."""

import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavsense_env import Flight, InputError, Mission, Scenario, verify
from uavsense_env.sites import mission_from_sites

READERS = {
    "tests/data/formats/mission-v1.json": Mission.load,
    "tests/data/formats/flight-v1.json": Flight.load,
    "tests/data/formats/age-mission-v2.json": Mission.load,
    "tests/data/formats/age-flight-v2.json": Flight.load,
    "tests/data/formats/scenario-v1.toml": Scenario.load,
    "examples/sites.csv": lambda path: mission_from_sites(path, base_station=(47.3769, 8.5417)),
}
PIECES = [
    *"\"',;\t\r\n []{}=.-#°\\\0\x1b",
    "nan",
    "1e999",
    "9" * 400,
    "sep=",
    "km",
    " S",
    "x",
    "\\ud800",
    "null",
]
EDITS = st.tuples(
    st.floats(0, 1), st.integers(0, 12), st.binary(max_size=4) | st.sampled_from(PIECES).map(str.encode)
)
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=4)
VALUES = (
    SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.text(st.characters(), max_size=3), SCALARS)
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


def read(reader, path, content):
    path.write_bytes(content)
    try:
        return reader(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
        assert str(error).isprintable()
        assert len(str(error)) < 600
        return None


@pytest.mark.parametrize("sample", READERS)
@settings(max_examples=150)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_damaged_bytes(project_root, path, sample, edits):
    content = (project_root / sample).read_bytes()
    for share, cut, piece in edits:
        place = int(share * len(content))
        content = content[:place] + piece + content[place + cut :]
    read(READERS[sample], path, content)


@pytest.mark.parametrize("kind", [Mission, Flight])
@settings(max_examples=150)
@given(route=st.lists(st.integers(0, 20), min_size=1, max_size=5), value=VALUES)
def test_any_value_anywhere(project_root, path, kind, route, value):
    samples = {
        k: project_root / f"tests/data/formats/{k.__name__.lower()}-v1.json" for k in (Mission, Flight)
    }
    document = node = json.loads(samples[kind].read_text())
    for turn in route:
        if isinstance(node, dict | list) and node:
            keys = list(node) if isinstance(node, dict) else range(len(node))
            parent, key = node, keys[(turn + 2) % len(keys)]
            node = parent[key]
    parent[key] = value
    if loaded := read(kind.load, path, json.dumps(document).encode()):
        assert read(kind.load, path, loaded.to_json().encode()) == loaded
        verify(*(loaded if k is kind else k.load(samples[k]) for k in (Mission, Flight)))


def test_a_cut_off_mission_never_loads(project_root, path):
    content = (project_root / "tests/data/formats/mission-v1.json").read_bytes().rstrip()
    assert not any(read(Mission.load, path, content[:size]) for size in range(len(content)))


NAMES = st.text("abXY é東,;|\"'=#.1", min_size=1, max_size=8).filter(
    lambda name: name == name.lstrip("#").strip()
)
THOUSANDTHS = st.integers(-3_000_000, 3_000_000) | st.integers(-3000, 3000).map(lambda whole: whole * 1000)


@settings(max_examples=120)
@given(
    sites=st.lists(st.tuples(NAMES, THOUSANDTHS, THOUSANDTHS), min_size=1, max_size=4),
    delimiter=st.sampled_from(",;\t|"),
    notation=st.sampled_from(["{:.3f}", "{:,.3f}", "{:.10g}", "{:,.10g}"]),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_is_read_rightly_or_asks_for_the_decimal_mark(
    path, sites, delimiter, notation, comma, encoding
):
    comma = {",": False, ";": comma or "," in notation}.get(delimiter, comma)  # as spreadsheets pair them
    marks, out = str.maketrans(",.", ".," if comma else ",."), io.StringIO()
    rows = [[name, *(notation.format(v / 1000).translate(marks) for v in place)] for name, *place in sites]
    csv.writer(out, delimiter=delimiter).writerows([["name", "x (m)", "y (m)"], *rows])
    path.write_bytes(out.getvalue().encode(encoding))
    try:
        mission = mission_from_sites(path)
    except InputError as error:
        assert "pass --decimal" in str(error)
        mission = mission_from_sites(path, decimal="comma" if comma else "point")
    assert [(task.name, task.x, task.y) for task in mission.tasks] == [
        (n, x / 1000, y / 1000) for n, x, y in sites
    ]
