"""JSON and TOML as people save them, and the samples of each format."""

import json
import logging
from typing import Annotated

import numpy as np
import pytest
from pydantic import Field

from uavsense_env import Flight, InputError, Mission, Network, Scenario, Task, load_scenario, verify
from uavsense_env.files import read_json, read_text, read_toml
from uavsense_env.model.schema import Model, Whole

SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: ("\ufeff" + text).encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16, unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16, big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
}


@pytest.fixture
def samples(project_root):
    return project_root / "tests" / "data" / "formats"


def refusal(load, path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError) as caught:
        load(path)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


def test_the_version_1_mission_and_flight_open(samples):
    mission, flight = Mission.load(samples / "mission-v1.json"), Flight.load(samples / "flight-v1.json")
    assert mission.network == Network(subcarriers=1, area_m=180, channel="3gpp", fading=True)
    assert mission.tasks[0] == Task(x=-60.4149, y=66.7072, data_mbit=20, name="Café Müller")
    assert (mission.base_station.latitude, mission.base_station.longitude) == (47.3769, 8.5417)
    assert (flight.policy, flight.completion_time, flight.fading_seed) == ("greedy", 9, 7)
    assert verify(mission, flight) is None


def test_the_version_1_scenario_opens(samples):
    assert Scenario.load(samples / "scenario-v1.toml") == load_scenario("small", data_mbit=12.5, area_m=800)


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(
    ("kind", "name"),
    [(Mission, "mission-v1.json"), (Flight, "flight-v1.json"), (Scenario, "scenario-v1.toml")],
)
def test_however_it_was_saved(samples, tmp_path, kind, name, save):
    text = (samples / name).read_text().replace("\\u00e9", "é").replace("\\u00fc", "ü")
    (tmp_path / name).write_bytes(save("# Zürich\n" + text if kind is Scenario else text))
    assert kind.load(tmp_path / name) == kind.load(samples / name)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Genève, Málaga, Tromsø, São João, Château d’eau"),
        ("cp1250", "Łódź, Kraków"),
        ("cp1250", "Plzeň, Třebíč"),
        ("cp1250", "Győr, Pécs"),
        ("cp1251", "Москва, Тверь"),
        ("cp1253", "Αθήνα, Πάτρα"),
        ("cp1254", "Şişli, İzmir"),
        ("cp1256", "القاهرة, جسر"),
        ("cp932", "東京タワー, 大阪"),
        ("cp936", "北京, 上海, 一号塔"),
        ("cp850", "Café, Brücke"),
        ("mac_roman", "Café, Brücke"),
    ],
)
def test_a_code_page_is_told_by_spelling_and_the_guess_is_noted(tmp_path, caplog, encoding, names):
    (tmp_path / "a.txt").write_bytes(f"sites\n{names}".encode(encoding))
    assert read_text(tmp_path / "a.txt") == f"sites\n{names}"
    assert [(r.levelno, "line 2" in r.message, encoding in r.message) for r in caplog.records] == [
        (logging.WARNING, True, True)
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('\n["서울"]'.encode("cp949"), "line 2: the text is not UTF-8, and may be '辑匡' (cp936) or '서울'"),
        ('["Café", "'.encode() + b'Caf\xe9"]', "no one code page"),
        (b'\xef\xbb\xbf\n["Caf\xe9"]', "line 2: not valid utf-8"),
        ("[1]".encode("utf-16")[:-1], "cut off"),
        (b"PK\x03\x04rest", "workbook"),
        (b"[1]" + bytes(4096), "damaged"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        ('{"a": 1, "b": {"x": 2, "x": 3}}', "'x' is given twice in one object: 2 and 3"),
        ('{"a": [1, 2', "cut off"),
        ('{"a": "b', "cut off"),
        ('{"a": [1,\n]}', "a comma may not follow"),
        ('{"a": 1 // one\n}', "no comments"),
        ("{“a”: 1}", "left double quotation mark"),
        ("[" * 33 + "]" * 33, "nested too deeply"),
        ("[" + "1" * 5000 + "]", "thousands of digits"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_bad_json(tmp_path, content, cause):
    assert cause in refusal(read_json, tmp_path / "a.json", content)


def test_brackets_in_strings_are_not_nesting(tmp_path):
    content = ["\\", '"[' * 100, "[" * 100]
    (tmp_path / "a.json").write_text(json.dumps(content))
    assert read_json(tmp_path / "a.json") == content


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a = 1\na = 2\n", "a key is given twice (at line 2"),
        ("a = 1,5\n", "line 1, column 6): 'a = 1,5'"),
        ('a = "b', "cut off"),
        ("a =\u00a01\n", "no-break space"),
        ("a = " + "[" * 40 + "]" * 40, "nested too deeply"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a." * 50_000 + "b = 1", "nested too deeply"),
        ("a = 0x" + "f" * 9000, "too large"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_toml(tmp_path, content, cause):
    assert cause in refusal(read_toml, tmp_path / "a.toml", content)


def test_the_code_page_of_a_toml_comment_does_not_matter(tmp_path, caplog):
    (tmp_path / "a.toml").write_bytes("# 서울\na = 1".encode("cp949"))
    assert read_toml(tmp_path / "a.toml") == {"a": 1}
    assert not caplog.records


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 3', "version: uavsense-mission version 3 is newer"),
        ("-mission", "-flight", "format: expected 'uavsense-mission', not 'uavsense-flight'"),
        ("subcarriers", "subcarrier", "network: unknown name 'subcarrier'; did you mean 'subcarriers'?"),
        ('"start"', '"strat"', "uavs[0]: unknown name 'strat'; did you mean 'start'?"),
        ("latitude", "latitud", "base_station: unknown name 'latitud'; did you mean 'latitude'?"),
        ("-60.4149", "NaN", "tasks[0].x: should be a finite number, not nan"),
        ("-60.4149", "1e999", "tasks[0].x: should be a finite number, not inf"),
        ("-60.4149", '"-60"', "tasks[0].x: should be a number, not '-60'"),
        ("-60.4149", "-600", "tasks[0]: (-600.0, 66.7072) is outside the airspace"),
        ("[0, 1]", "[0, true]", "uavs[0].tasks[1]: should be a whole number, not True"),
        ("[0, 1]", "[0, 0.5]", "uavs[0].tasks[1]: should be a whole number, not 0.5"),
        ("[0, 1]", "[0, -1]", "uavs[0].tasks: there is no task -1"),
        ("[0, 1]", "[1, 0, 1]", "uavs[0].tasks: task 1 is listed twice"),
        ('"subcarriers": 1', '"subcarriers": 0', "network.subcarriers: should be greater than or equal to 1"),
        ("0.9,", "0.9999,", "'Café Müller'): infeasible: a group of 2"),
    ],
)
def test_a_bad_mission_names_the_field(samples, tmp_path, old, new, cause):
    text = (samples / "mission-v1.json").read_text().replace(old, new, 1)
    assert cause in refusal(Mission.load, tmp_path / "m.json", text)


def test_a_flight_keeps_keys_it_does_not_know_and_spots_a_misspelt_one(samples, tmp_path):
    flight = Flight.load(samples / "flight-v1.json").replace(pilot={"name": "A"})
    flight.save(tmp_path / "f.json")
    assert Flight.load(tmp_path / "f.json").pilot == {"name": "A"}
    text = flight.to_json().replace("sensing", "sensin", 1)
    assert "slots[0].sensing: missing; is 'sensin' misspelt?" in refusal(
        Flight.load, tmp_path / "f.json", text
    )


@pytest.mark.parametrize("path", ["missing.json", ".", "", "a\0b", "x" * 5000, 0, None])
def test_what_is_no_file(path):
    with pytest.raises(InputError):
        Mission.load(path)


@pytest.mark.parametrize("value", [0, 0.0, np.int64(0), 11])
@pytest.mark.parametrize("field", ["outside", "inside"])
def test_a_whole_number_keeps_its_range_wherever_that_is_declared(field, value):
    class Counts(Model):
        outside: Whole = Field(default=1, ge=1, le=10)
        inside: Annotated[Whole, Field(ge=1, le=10)] | None = None

    with pytest.raises(InputError, match=f"{field}: should be (greater|less) than or equal"):
        Counts(**{field: value})


def test_constructors_raise_input_errors_and_take_whole_floats():
    assert [type(Network(subcarriers=k).subcarriers) for k in (4.0, np.int32(4))] == [int, int]
    with pytest.raises(InputError, match="did you mean 'subcarriers'"):
        Network(subcarrier=4)
