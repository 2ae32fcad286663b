"""The commands that score, under age of information."""

import json
from pathlib import Path

import pytest

from uavsense_bench import Evaluation, evaluate, load_policy, sweep
from uavsense_env import InputError, fly, load_scenario

MINE = """
    import numpy as np
    from uavsense_bench import as_policy

    def sensing(east):
        def act(each):
            return np.broadcast_to([east, 0, -1, 1, 1], (*each.shape[:2], 5))

        return as_policy(act, per_uav=True, batched=True)

    still, moving = sensing(0), sensing(0.3)
"""
SHORT = load_scenario("aoi", horizon_slots=20)


@pytest.fixture(autouse=True)
def mine(user_module):
    user_module("mine", MINE)


def test_evaluate_stores_mean_ages(uavsense):
    flags = (
        "--scenario aoi --set horizon_slots=20 --policy mine.py:moving --reference mine.py:still --episodes 3"
    )
    ran = uavsense(
        "evaluate", *flags.split(), *["--jobs", "1", "--batch", "2", "--json", "e.json", "--charts", "charts"]
    )
    assert ran.status == 0
    assert "age, slots" in ran.out
    assert "completion" not in ran.out + Path("e.json").read_text()
    stored, policy = Evaluation.load("e.json"), load_policy("mine.py:moving")
    ages = [fly(policy, scenario=SHORT, seed=seed).mean_age for seed in stored.seeds]
    assert json.loads(stored.to_json())["policies"]["mine.py:moving"]["mean_ages"] == ages
    assert stored.summary("mine.py:moving").score.mean == pytest.approx(sum(ages) / 3)
    assert sum(stored.summary("mine.py:moving").versus_reference[1:]) == 3
    assert {path.name for path in Path("charts").iterdir()} == {"finishing.png", "difference.png"}
    with pytest.raises(InputError, match="completion_times: missing"):
        stored.replace(scenario=load_scenario("small"))


def test_the_default_reference_follows_the_objective():
    assert evaluate("mine.py:still", SHORT, episodes=1).reference == "max-weight"


def test_a_flight_that_is_cut_short_has_no_score():
    evaluation = evaluate("mine.py:still", SHORT, episodes=2, reference=None, max_slots=5)
    assert evaluation.policies["mine.py:still"].mean_ages == (None, None)


def test_sweep(tmp_path):
    found = sweep("mine.py:moving", SHORT, vary={"horizon_slots": [5, 20]}, out=tmp_path, episodes=2, batch=2)
    short, long = found.means("mine.py:moving")
    assert short.mean < long.mean
    assert (
        long == evaluate("mine.py:moving", SHORT, episodes=2, reference=None).summary("mine.py:moving").score
    )
    assert found.figure().axes[0].get_ylabel() == "Mean age (slots)"


def test_solve_and_verify(uavsense):
    SHORT.mission(0).save("mission.json")
    age = fly(load_policy("mine.py:moving"), "mission.json").mean_age
    ran = uavsense("solve", "mission.json", "--policy", "mine.py:moving", "--out", "flight.json", "--jobs", 1)
    assert (ran.status, ran.out) == (0, f"mission.json: 20 slots, mean age {age:.7g}\n")
    assert (
        uavsense("verify", "mission.json", "flight.json").out == f"flight.json: valid, mean age {age:.7g}\n"
    )
