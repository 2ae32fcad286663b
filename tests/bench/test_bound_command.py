import pytest

from uavsense_baselines.bound import lower_bound
from uavsense_bench.cli import main
from uavsense_env.model.scenario import load_scenario


def run(capsys, *paths):
    with pytest.raises(SystemExit) as stopped:
        main(["bound", *map(str, paths), "--jobs", "1"])
    return stopped.value.code, *capsys.readouterr()


def test_one_line_a_mission_in_the_order_given(tmp_path, capsys):
    missions = {tmp_path / f"{seed}.json": load_scenario("solo").mission(seed) for seed in (3, 1, 2)}
    for path, mission in missions.items():
        mission.save(path)
    lines = "".join(f"{path}: lower bound {lower_bound(mission)}\n" for path, mission in missions.items())
    assert run(capsys, *missions) == (0, lines, "")


def test_fading_is_refused_by_file_before_any_work(tmp_path, capsys, reference_folder):
    load_scenario("fading").mission(0).save(tmp_path / "faded.json")
    code, out, err = run(capsys, reference_folder / "mission.json", tmp_path / "faded.json")
    assert (code, out) == (2, "")
    assert "faded.json: network.fading: there is no lower bound" in err


def test_a_bound_on_age_is_named_and_rounded_down(tmp_path, capsys):
    (mission := load_scenario("aoi").mission(0)).save(path := tmp_path / "age.json")
    code, out, _ = run(capsys, path)
    assert (code, out[-25:]) == (0, "on the expected mean age\n")
    assert 0 <= lower_bound(mission) - float(out.split()[-6]) < 0.01
