"""Sweeps, their stored points, and tables as CSV and LaTeX."""

import csv
import json
import math
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from uavsense_agents.waypoint.agent import Agent
from uavsense_bench import Evaluation, as_policy, evaluate, load_policy, sweep
from uavsense_bench.output.latex import escaped
from uavsense_bench.sweeps import points
from uavsense_bench.sweeps.checksums import checksum
from uavsense_env import InputError, load_scenario

MINE = """
    import numpy as np
    from uavsense_env import Effects, Scenario, rows, steer

    BID = 1.0

    def bids(fleet):
        return BID * fleet["work_left"]

    class Rule:
        def reset(self, mission):
            self.n_uavs = mission.n_uavs

        def act(self, observation):
            return steer(observation, 0, True, bids(rows(observation, self.n_uavs)), self.n_uavs)

    def wind(world, action):
        return Effects(drift_m=[3.0, 0, 0])

    def length(mission, flight):
        return len(flight.slots) + 0.5

    class Sized(Scenario):
        n_uavs: int = 4
        extra: int = 0

        def mission(self, seed):
            return Scenario(n_uavs=4, n_tasks=2 + self.extra, uavs_per_task=1).mission(seed)
"""
SWEEP = ("sweep", "--scenario", "small", "--episodes", 2, "--jobs", 1, "--out", "out")


@pytest.fixture
def flown(monkeypatch):
    """The policy and the seed of each flight. A test may interrupt the job that begins at `stop_at`."""

    class Flights(list):
        stop_at = None

    flights, do_work = Flights(), points.do_work

    def watched(work):
        if len(flights) == flights.stop_at:
            raise KeyboardInterrupt
        flights.extend((work.policy.name, seed) for seed in work.seeds)
        return do_work(work)

    monkeypatch.setattr(points, "do_work", watched)
    return flights


@pytest.fixture
def no_files(monkeypatch):
    """Drawing takes longer than these tests' flights."""
    monkeypatch.setattr("uavsense_bench.sweeps.result.Sweep.save", lambda *_: None)


def table(text):
    return list(csv.DictReader(text.removeprefix("\ufeff").splitlines()))


def test_the_command_writes_what_evaluate_finds(uavsense):
    policies = ("--policy", "greedy", "--label", "=a_1%", "--policy", "itsso", "--label", r"\input{x}")
    ran = uavsense(*SWEEP, *policies, "--vary", "subcarriers=1,3")
    assert ran.status == 0
    rows = table(Path("out/sweep.csv").read_text())
    assert list(rows[0])[:6] == ["policy", "subcarriers", "mean", "low", "high", "unfinished"]
    assert [(row["policy"], row["subcarriers"]) for row in rows[:2]] == [("'=a_1%", "1"), ("'=a_1%", "3")]
    mean = evaluate("greedy", load_scenario("small", subcarriers=3), episodes=2).summary("greedy").score
    assert [float(rows[1][name]) for name in ("mean", "low", "high")] == pytest.approx(mean[:3])
    latex = Path("out/sweep.tex").read_text()
    assert r"Subcarriers & =a\_1\% & \textbackslash{}input\{x\} \\" in latex
    assert f"3 & ${mean.mean:.2f} \\pm {mean.half_width:.2f}$ & " in latex
    assert mean.text() in ran.out
    assert b"/Type3" not in Path("out/sweep.pdf").read_bytes()
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_sweep_of_seeds_resumes_and_grows(tmp_path, flown, no_files):
    for seed in (0, 1):
        layers = [(weight * np.float32(1 - seed / 2), bias) for weight, bias in Agent.load().layers]
        Agent(layers).save(tmp_path / f"seeds/seed-{seed}/weights.safetensors")
    run = partial(sweep, scenario="small", out=tmp_path / "out", vary={"subcarriers": [1, 3]}, max_slots=60)
    flown.stop_at = 4
    with pytest.raises(KeyboardInterrupt):
        run({"ours": tmp_path / "seeds"}, episodes=3)
    flown.stop_at = None
    run({"ours": tmp_path / "seeds"}, episodes=3)
    assert len(flown) == 2 * 2 * 3
    more = run({"renamed": tmp_path / "seeds"}, episodes=4, batch=2)
    assert run({"ours": tmp_path / "seeds"}, episodes=2).means("ours")[0].n == 4
    assert len(flown) == 2 * 2 * 4
    scenario = load_scenario("small", subcarriers=1)
    alone = evaluate({"it": tmp_path / "seeds"}, scenario, episodes=4, reference=None, max_slots=60)
    assert more.means("renamed")[0] == alone.summary("it").score
    assert "renamed has 2 seeds, too few" in more.to_latex()

    Agent.load().save(tmp_path / "seeds/seed-1/weights.safetensors")
    with pytest.raises(InputError, match="the policy changed"):
        run({"ours": tmp_path / "seeds"}, episodes=4)


@pytest.mark.parametrize(
    ("edit", "flags", "changed"),
    [
        (("BID = 1.0", "BID = 2.0"), (), "policy"),
        (("BID *", "-BID *"), (), "policy"),
        (("[3.0,", "[4.0,"), (), "physics"),
        (("+ 0.5", "+ 0.6"), (), "metrics"),
        (("", ""), ("--set", "data_mbit=10"), "scenario"),
        (("", ""), ("--max-slots", 99), "max_slots"),
        (("", ""), ("--validation",), "missions"),
    ],
)
def test_other_settings_are_not_mixed_in(uavsense, user_module, flown, no_files, edit, flags, changed):
    arguments = (*SWEEP, "--vary", "subcarriers=2", "--policy", "mine.py:Rule", "--policy", "greedy")
    arguments += ("--physics", "mine.py:wind", "--metric", "mine.py:length")
    user_module("mine", MINE)
    assert uavsense(*arguments).status == 0
    user_module("mine", f"\n    # A comment changes nothing.{MINE}")
    assert uavsense(*arguments).status == 0
    user_module("mine", MINE.replace(*edit))
    ran = uavsense(*arguments, *flags)
    assert (ran.status, len(flown)) == (2, 4)
    assert f"the {changed} changed" in ran.err
    assert uavsense(*arguments, *flags, "--redo").status == 0
    assert len(flown) == (6 if changed == "policy" else 8)


def test_checksums_follow_closures_options_and_files(tmp_path):
    def scaled(gain):
        return as_policy(lambda observation: gain * observation)

    assert checksum(scaled(np.ones(2))) == checksum(scaled(np.ones(2))) != checksum(scaled(np.zeros(2)))
    assert checksum(load_policy("anneal:seed=1")) != checksum(load_policy("anneal:seed=2"))
    np.save(weights := tmp_path / "weights.npy", [1])
    before = checksum(scaled(weights))
    np.save(weights, [2])
    assert checksum(scaled(weights)) != before


@pytest.mark.slow
def test_checksums_are_the_same_in_another_process():
    program = """if True:
        from uavsense_bench.policies import POLICIES, load_policy
        from uavsense_bench.sweeps.checksums import checksum
        from uavsense_env import SCENARIOS
        print([checksum(each) for each in (*map(load_policy, POLICIES), *SCENARIOS.values())])
    """
    first, second = (subprocess.check_output([sys.executable, "-c", program]) for _ in range(2))
    assert first == second


def test_a_users_parameter_and_metric(uavsense, user_module, no_files):
    user_module("mine", MINE)
    flags = "--scenario mine.py:Sized --vary extra=0,6 --policy mine.py:Rule --metric mine.py:length --rank-by length"
    ran = uavsense(*SWEEP, *flags.split())
    few, many = map(float, re.findall(r"([\d.]+) ±", ran.out))
    assert ran.out.startswith("length on mine.py:Sized")
    assert many > few + 3


def test_a_view_can_be_varied_and_unfinished_points_are_marked(tmp_path):
    vary = {"view_m": [0, math.inf]}
    found = sweep(["greedy", "random"], "small", vary=vary, out=tmp_path, episodes=2, max_slots=40)
    cells = [(row["view_m"], row["mean"], row["unfinished"]) for row in table(found.to_csv())]
    assert cells[2:] == [("0", "", "2"), ("inf", "", "2")]
    assert "unfinished" in str(found)
    assert "greedy is central" in found.to_latex()
    assert [label.get_text() for label in found.figure().axes[0].get_xticklabels()] == ["0", "∞"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--vary", "subcarrier=1,2"), "subcarriers"),
        (("--vary", "subcarriers=1,0"), "subcarriers"),
        (("--vary", "subcarriers=2,2.0"), "twice"),
        (("--vary", "objective=completion,age"), "cannot share"),
        (("--vary", "subcarriers="), "one or more"),
        (("--vary", "subcarriers"), "NAME=VALUE"),
        (("--vary", "subcarriers=1", "--vary", "n_uavs=4"), "one parameter"),
        (("--vary", "subcarriers=1", "--set", "subcarriers=2"), "is varied"),
        (("--vary", "view_m=1", "--view-m", 2), "is varied"),
        (("--vary", "view_m=1", "--label", "a", "--label", "b"), "--label"),
    ],
)
def test_bad_input_is_refused_before_any_flight(uavsense, flown, flags, message):
    ran = uavsense(*SWEEP, "--policy", "greedy", *flags)
    assert (ran.status, flown) == (2, [])
    assert message in ran.err


def test_the_bound_is_a_line_below_the_policies(tmp_path, no_files):
    found = sweep("itsso", "small", vary={"data_mbit": [10, 60]}, out=tmp_path, episodes=2, gap=True)
    (low, high), flown = found.means("lower bound"), found.means("itsso")
    assert low.mean < high.mean <= flown[1].mean


def test_a_damaged_point_is_refused(tmp_path, no_files):
    run = partial(sweep, "greedy", "small", vary={"subcarriers": [2]}, out=tmp_path, episodes=2)
    run()
    (path,) = (tmp_path / "points").iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"seeds": [1]}))
    with pytest.raises(InputError, match="2 entries for 1 seeds; delete the file"):
        run()


def test_an_evaluation_as_csv_and_latex(uavsense):
    flags = "--policy greedy --scenario small --episodes 3 --jobs 1 --json e.json --csv e.csv --latex e.tex"
    assert uavsense("evaluate", *flags.split()).status == 0
    evaluation, rows = Evaluation.load("e.json"), table(Path("e.csv").read_text())
    versus = evaluation.summary("greedy").versus_reference
    assert [row["policy"] for row in rows] == ["greedy", "itsso"]
    assert float(rows[0]["difference_mean"]) == pytest.approx(versus.difference.mean)
    assert int(rows[0]["losses"]) == versus.losses
    assert Path("e.tex").read_text() == evaluation.to_latex()
    assert f"${versus.difference.mean:+.2f} \\pm" in evaluation.to_latex()
    bounded = table(evaluation.replace(bound=evaluation.policies["itsso"]).to_csv())
    assert (bounded[2]["policy"], bounded[2]["mean"]) == ("lower bound", rows[1]["mean"])
    assert float(bounded[1]["gap_percent_mean"]) == 0


def test_names_stay_text_in_latex():
    assert escaped("a_b 5% $x$ & #1") == r"a\_b 5\% \$x\$ \& \#1"
    assert escaped("^^5cinput [1] a--b") == r"\textasciicircum{}\textasciicircum{}5cinput {[}1{]} a-{}-b"
    assert escaped("é λ 中\n") == r"\'{e} $\lambda$ {[}U+4E2D{]}\textbackslash{}n"
