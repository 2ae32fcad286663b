import sys

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from uavsense_env import Flight, InputError, Mission, load_scenario
from uavsense_env.drawing import save_flights


@pytest.fixture
def render(reference_folder, uavsense):
    """Run the command in a folder with m.json and f.json, and give its exit status and its errors."""
    Mission.load(reference_folder / "mission.json").save("m.json")
    flight = Flight.load(reference_folder / "flight.json")
    flight.save("f.json")
    flight.replace(slots=flight.slots[:3], completion_time=None, policy="unknown").save("short.json")

    def run(arguments):
        ran = uavsense("render", *arguments.split())
        return ran.status, ran.err

    return run


def test_stills(render, tmp_path):
    for arguments in (
        "--out end.png",
        "--slot 2 --out two.PNG",
        "short.json --width 1001 --out both.png",
        "--out a.svg",
        "--out a.pdf",
    ):
        assert render(f"m.json f.json {arguments}") == (0, "")
    end, two, both = (Image.open(name).convert("RGB") for name in ("end.png", "two.PNG", "both.png"))
    assert (end.width, both.width) == (720, 1001) and end.size == two.size and end != two
    assert "· complete" in (tmp_path / "a.svg").read_text()
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()


def test_a_gif_runs_from_the_start_to_the_end(render):
    assert render("m.json short.json --width 300 --out a.gif") == (0, "")
    for slot, frame in ((0, 0), (3, 12)):
        render(f"m.json short.json --width 300 --slot {slot} --out {slot}.png")
        with Image.open("a.gif") as gif, Image.open(f"{slot}.png") as still:
            assert gif.n_frames == 13
            gif.seek(frame)
            error = np.abs(np.asarray(gif.convert("RGB"), int) - np.asarray(still.convert("RGB")))
            assert (error > 60).mean() < 0.001 and not error[0].any()


def test_an_mp4_of_odd_width_plays(render):
    assert render("m.json short.json --width 301 --out -a:b.mp4") == (0, "")
    assert imageio_ffmpeg.count_frames_and_secs("file:-a:b.mp4")[0] == 25 + 40


def test_an_encoder_that_fails_leaves_the_earlier_movie(render, tmp_path, monkeypatch):
    (tmp_path / "a.mp4").write_text("earlier")
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: "false")
    status, errors = render("m.json short.json --out a.mp4")
    assert status == 2 and "a.mp4: cannot be written: ffmpeg" in errors
    assert [path.read_text() for path in tmp_path.glob("*mp4")] == ["earlier"]


def test_an_mp4_without_the_extra_gives_the_install_command(render, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    status, errors = render("m.json short.json --out a.mp4")
    assert status == 2 and "[video]" in errors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("other.json f.json --out a.png", "f.json: not a flight of this mission: slot 1"),
        ("m.json f.json --set subcarriers=1 --out a.html", "too-many-subcarriers"),
        ("m.json f.json --set self=1 --out a.png", "--set: unknown network parameter"),
        ("f.json m.json --out a.png", "f.json: format"),
        ("m.json f.json --out a.avi", "a.avi: the name must end in one of .png"),
        ("m.json short.json --slot 4 --out a.png", "slot must be a whole number from 0 to 3"),
        ("m.json f.json --slot 1 --out a.gif", "is a movie"),
        ("m.json f.json --width 500 --out a.html", "is a page"),
        ("m.json f.json --width 99999 --out a.png", "width must be"),
        (f"m.json {'f.json ' * 13} --out a.png", "the number of flights"),
    ],
)
def test_refusals(render, tmp_path, arguments, message):
    load_scenario("solo").mission(0).save("other.json")
    status, errors = render(arguments)
    assert status == 2 and message in errors
    assert not list(tmp_path.glob("*a.*"))


@pytest.mark.parametrize(
    ("flights", "names"), [("f.json short.json", ["f", "short"]), ("f.json f.json", ["1. f", "2. f"])]
)
def test_flights_without_names_of_their_own_go_by_their_files(render, tmp_path, flights, names):
    render(f"m.json {flights} --out a.html")
    assert all(f"<bdi>{name}</bdi>" in (tmp_path / "a.html").read_text() for name in names)


@pytest.mark.parametrize("suffix", ["png", "gif", "html"])
def test_a_flight_with_no_slots_is_drawn(reference_folder, tmp_path, suffix):
    mission = Mission.load(reference_folder / "mission.json")
    save_flights(mission, Flight(completion_time=None, slots=()), tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").stat().st_size > 10_000


def test_flights_in_a_list_are_refused(reference_folder, tmp_path):
    mission = Mission.load(reference_folder / "mission.json")
    with pytest.raises(InputError, match="a Flight, or a dict"):
        save_flights(mission, [Flight(completion_time=None, slots=())], tmp_path / "a.png")
