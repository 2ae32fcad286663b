"""`uavsense assign`, and `--assign` on other commands."""

from pathlib import Path

import pytest

from uavsense_baselines import assign
from uavsense_baselines.itsso import Itsso
from uavsense_bench import Evaluation
from uavsense_bench.evaluation.scoring import first_trials
from uavsense_env import Mission, fly, load_scenario


@pytest.fixture(autouse=True)
def quick_planner(monkeypatch):
    monkeypatch.setattr("uavsense_baselines.anneal.DEFAULT_MOVES", 20_000)


def test_assign(uavsense):
    given = load_scenario("solo").mission(3)
    given.save("m.json")
    ran = uavsense("assign", "m.json", "--out", "new.json", "--seed", 4, "--group-size", "least")
    assert (ran.status, ran.err) == (0, "")
    assert "m.json: on the given lists the planner takes" in ran.out
    assert Mission.load("new.json") == assign(given, seed=4) != given
    assert (
        uavsense("mission", "--scenario", "solo", "--seed", 3, "--assign").out
        == assign(given, seed=3).to_json()
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--out m.json", "would replace the input"),
        ("--out new.json --group-size 6", "from 1 to 5"),
        ("--out new.json --group-size 1.5", "a whole number or 'least'"),
        ("--out new.json --seconds 0", "seconds must be"),
    ],
)
def test_refusals(uavsense, arguments, cause):
    load_scenario("solo").mission(3).save("m.json")
    ran = uavsense("assign", "m.json", *arguments.split())
    assert (ran.status, cause in ran.err, Path("new.json").exists()) == (2, True, False)


def test_a_depot_without_sites(uavsense):
    uavsense("mission", "--scenario", "solo", "--depot", "-120,40", "--out", "m.json")
    assert {uav.start for uav in Mission.load("m.json").uavs} == {(-120, 40, 10)}


def test_every_policy_is_scored_on_the_same_chosen_lists(uavsense):
    options = "--scenario solo --policy greedy --episodes 2 --validation --jobs 1 --assign --json e.json"
    assert "2 missions with chosen lists" in uavsense("evaluate", *options.split()).out
    evaluation = Evaluation.load("e.json")
    missions = [assign(load_scenario("solo").mission(seed)) for seed in evaluation.seeds]
    expected = tuple(fly(Itsso(), mission).completion_time for mission in missions)
    assert evaluation.policies["itsso"].completion_times == expected
    assert {trial.mission for trial in first_trials(evaluation).values()} == {missions[0]}
