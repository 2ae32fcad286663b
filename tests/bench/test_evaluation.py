import json
import random
import runpy
import sys
import threading
import time

import numba
import numpy as np
import pytest

from uavsense_baselines.greedy import Greedy
from uavsense_bench import Evaluation, evaluate
from uavsense_bench.evaluation import trial
from uavsense_bench.evaluation.tables import format_evaluation
from uavsense_env import InputError, Violation, evaluation_seeds, fly, load_scenario


class Noisy(Greedy):
    """Draws from every kind of generator, and resets none."""

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def act(self, observation):
        action = super().act(observation)
        return action * (0.4 + 0.2 * (self.rng.random() + np.random.random() + random.random()))


def times(evaluation, name):
    return evaluation.policies[name].completion_times


@pytest.fixture
def sample(project_root):
    return project_root / "tests" / "data" / "evaluation-v1.json"


def test_policies_fly_the_evaluation_missions_under_each_ones_fading():
    scenario = load_scenario("small", fading=True)
    found = evaluate({"name": "greedy", "object": Greedy()}, scenario, episodes=6)
    flown = tuple(fly(Greedy(), scenario.mission(s), seed=s).completion_time for s in evaluation_seeds(6))
    assert times(found, "name") == times(found, "object") == flown
    assert list(found.policies) == ["name", "object", "itsso"]
    assert found.summary("name").versus_reference.difference.mean == pytest.approx(
        np.mean(flown) - np.mean(times(found, "itsso"))
    )


def test_a_missions_result_does_not_depend_on_the_others():
    state = np.random.get_state()[1].copy(), random.getstate()
    forwards = evaluate(Noisy(), "small", seeds=range(8), reference=None)
    backwards = evaluate(Noisy(), "small", seeds=range(8)[::-1], reference=None)
    assert times(forwards, "Noisy") == times(backwards, "Noisy")[::-1]
    assert (state[0] == np.random.get_state()[1]).all()
    assert state[1] == random.getstate()


def test_time_outs_are_counted_starred_and_null_in_the_file():
    full = times(evaluate("greedy", "small", episodes=8, reference=None), "greedy")
    limit = sorted(full)[3]
    found = evaluate(["greedy", "random"], "small", episodes=8, max_slots=limit, reference=None)
    finished = [time for time in full if time <= limit]
    assert found.summary("greedy").completion_time.mean == pytest.approx(np.mean(finished))
    assert f"* greedy timed out on {8 - len(finished)} of 8 missions" in str(found)
    stored = json.loads(found.to_json(), parse_constant=pytest.fail)["policies"]
    assert stored["greedy"]["completion_times"] == [time if time <= limit else None for time in full]
    assert stored["random"]["summary"]["completion_time"]["mean"] is None


@pytest.mark.parametrize(("scenario", "missed"), [("paper", 0), ("strict", 40)])
def test_fsl_flies_without_the_threshold_and_owns_up(scenario, missed):
    # Four members at 50 m succeed with probability 0.976.
    found = evaluate("fsl", scenario, episodes=2, reference=None)
    assert (found.summary("fsl").timeouts, found.summary("fsl").missed_tasks) == (0, missed)
    assert f"{missed} of 40 tasks missed" in str(found)


def test_a_flight_that_the_verifier_refuses_is_not_scored(monkeypatch):
    monkeypatch.setattr(trial, "verify", lambda *_: Violation("too-fast", 3, 1, "moved 51 m"))
    with pytest.raises(RuntimeError, match="slot 3, UAV 1: too-fast"):
        evaluate("greedy", "small", episodes=1, reference=None)


def test_computing_time_leaves_out_compilation(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: clock[0])
    compiled = numba.njit(lambda: 1)

    def reset(self, mission):
        clock[0] += 1 if compiled.signatures else 1000
        compiled()

    monkeypatch.setattr(Greedy, "reset", reset)
    assert evaluate("greedy", "small", episodes=2, reference=None).policies["greedy"].compute_s == (1, 1)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return observation[:3]", r"slot 1: act returned a bad action: action must have shape \(40,\)"),
        ("return [float('nan')] * 40", "slot 1: act returned a bad action: .*NaN"),
        ("pass", "slot 1: act returned None"),
        ("return {}['key']", r"slot 1: act failed: KeyError: 'key' \(.*bad.py, line 4\)"),
    ],
)
def test_a_failing_policy_is_named_with_its_mission_and_slot(user_module, body, message):
    user_module("bad", f"class Bad:\n def reset(self, mission): pass\n def act(self, observation):\n  {body}")
    with pytest.raises(InputError, match=f"policy bad:Bad: mission of seed 1000000000: {message}"):
        evaluate("bad:Bad", "small", episodes=1, reference=None)


def test_a_users_class_still_sees_its_module_afterwards(user_module):
    source = """
        from uavsense_baselines.greedy import Greedy
        SCALE = 1
        class Scaled(Greedy):
            def act(self, observation): return SCALE * super().act(observation)
    """
    user_module("scaled", source)
    for timeouts in (0, 1):
        found = evaluate("scaled:Scaled", "small", episodes=1, max_slots=60, reference=None, jobs=None)
        assert found.summary("scaled:Scaled").timeouts == timeouts
        sys.modules["scaled"].SCALE = 0


def test_a_policy_that_cannot_be_pickled_flies_only_in_this_process():
    policy = Greedy()
    policy.lock = threading.Lock()
    assert evaluate(policy, "small", episodes=2, reference=None).summary("Greedy").timeouts == 0
    with pytest.raises(InputError, match=r"cannot be sent to workers.*jobs=1"):
        evaluate(policy, "small", episodes=2, jobs=2)


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        ([], {}, "at least one"),
        ([Greedy(), Greedy()], {}, "two are called Greedy"),
        (5, {}, "int is not a policy"),
        ("greedy", {"episodes": 0}, "episodes must be"),
        ("greedy", {"seeds": [-1]}, "seed must be"),
        ("greedy", {"seeds": [1, 1]}, "seeds: each"),
        ("greedy", {"max_slots": 0}, "^max_slots must be"),
        ("greedy", {"jobs": 0}, "jobs must be"),
    ],
)
def test_bad_arguments(policies, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(policies, "small", **options)


def test_a_version_1_file_opens_and_saves_as_it_was(sample, tmp_path):
    stored = Evaluation.load(sample)
    assert stored.summary("greedy").gap_percent.mean == pytest.approx(100)
    assert stored.summary("random").timeouts == 3
    assert stored.summary("fsl").gap_percent is None  # the bound does not hold with the threshold off
    stored.save(tmp_path / "again.json")
    assert Evaluation.load(tmp_path / "again.json") == stored


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "uavsense-evaluation version 3 is newer"),
        ({"seeds": [1]}, "policies.greedy.completion_times: 3 entries for 1 seeds"),
        ({"reference": "absent"}, "reference: unknown policy"),
    ],
)
def test_a_file_that_does_not_add_up_is_refused(sample, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(sample.read_text()) | change))
    with pytest.raises(InputError, match=message):
        Evaluation.load(tmp_path / "bad.json")


def test_a_narrow_terminal_loses_no_digit(sample):
    stored = Evaluation.load(sample)
    wide, narrow = format_evaluation(stored, 200), format_evaluation(stored, 80)
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))
    numbers = [sorted(word for word in text.split() if word[-1].isdigit()) for text in (wide, narrow)]
    assert numbers[0] == numbers[1]


def test_names_stay_text(sample):
    stored, name = Evaluation.load(sample), "[red]\x1b[2J:smile:"
    text = str(
        stored.replace(scenario_name=name, reference=name, policies={"a": stored.bound, name: stored.bound})
    )
    assert text.count(r"[red]\x1b[2J:smile:") == 3
    assert "\x1b" not in text


def test_the_example_rule_beats_greedy(project_root, capsys):
    rule = runpy.run_path(str(project_root / "examples" / "rule.py"), run_name="__main__")["Rule"]
    assert "Rule" in capsys.readouterr().out
    summary = evaluate(rule, seeds=range(20), reference="greedy").summary("Rule")
    assert summary.timeouts == 0
    assert summary.versus_reference.difference.high < 0


def test_a_log_past_its_limit_is_not_blamed_on_the_policy(monkeypatch):
    monkeypatch.setattr("uavsense_env.limits.MAX_FLIGHT_POSITIONS", 50)
    with pytest.raises(InputError, match="slot 3: too long to log and verify"):
        evaluate(["greedy"], "paper", episodes=1, reference=None)
