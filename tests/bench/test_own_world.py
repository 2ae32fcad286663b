"""A user's scenario, reward, columns and metrics, in `fly`, `evaluate`, training and the commands."""

import ast
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from uavsense_agents.run import Run
from uavsense_agents.settings import Settings
from uavsense_agents.waypoint.agent import Agent
from uavsense_agents.waypoint.features import N_INPUTS
from uavsense_agents.waypoint.moves import MOVES
from uavsense_bench import Evaluation, evaluate, load_policy
from uavsense_bench.policies import POLICIES
from uavsense_env import SCENARIOS, InputError, Scenario, UavSenseSendEnv, fly, load_scenario

MINE = """
import pathlib
import numpy as np
from uavsense_env import Scenario

pathlib.Path("imported").touch()

class Near(Scenario):
    n_uavs: int = 4
    n_tasks: int = 3
    shrink: float = 0.3
    def mission(self, seed):
        usual = super().mission(seed)
        return usual.replace(tasks=[t.replace(x=t.x * self.shrink, y=t.y * self.shrink) for t in usual.tasks])

def metres(before, after): return -np.linalg.norm(after.position_m - before.position_m, axis=-1).sum(-1)
def height(world): return world.position_m[..., 2:] / 100
def flown(mission, flight):
    path = [[uav.start for uav in mission.uavs], *flight.positions()]
    return np.linalg.norm(np.diff(path, axis=0), axis=-1).sum()
"""
FLAGS = ("--scenario", "mine.py:Near", "--reward", "mine:metres", "--columns", "mine.py:height")
SHORT = [
    f"--set={each}"
    for each in ("envs=4", "minibatch=16", "validations=1", "validation_episodes=2", "widths=[8]")
]


@pytest.fixture
def mine(user_module):
    user_module("mine", MINE)
    return runpy.run_path("mine.py")


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("width", [1, 17, 68])  # with 17, four wider rows are as long as five plain ones
def test_shipped_policies_ignore_further_columns(name, width):
    def noise(world):
        return np.full((*world.tasks_left.shape, width), 7.0)

    def flight(**more):
        np.random.seed(0)
        policy = load_policy("anneal:moves=300" if name == "anneal" else name)
        return fly(policy, scenario=Scenario(n_uavs=4, n_tasks=3), max_slots=40, **more).flight

    assert flight(columns=noise) == flight()


def test_fly_sums_the_reward_and_keeps_its_three_fields(mine):
    episode = fly(load_policy("greedy"), scenario=mine["Near"](), seed=3, reward=mine["metres"])
    _, _, flight = episode
    assert episode.total_reward == pytest.approx(-mine["flown"](mine["Near"]().mission(3), flight))


def test_evaluate_adds_a_column_for_each_metric_and_saves_it(mine):
    found = evaluate(
        "greedy", mine["Near"](), episodes=4, reward=mine["metres"], metrics={"far": mine["flown"]}
    )
    metrics = found.policies["itsso"].metrics
    assert min(metrics["far"]) > 100
    np.testing.assert_allclose(metrics["return"], np.negative(metrics["far"]))
    assert re.search(r"return +far", str(found)) and f"{np.mean(metrics['far']):.2f}" in str(found)
    found.save("found.json")
    assert str(Evaluation.load("found.json")) == str(found)


def test_evaluate_flies_each_mission_of_a_list_once():
    missions = [SCENARIOS[name].mission(0) for name in ("small", "solo", "paper")]
    times = evaluate("greedy", missions, reference=None).policies["greedy"].completion_times
    assert list(times) == [fly(load_policy("greedy"), each).completion_time for each in missions]
    with pytest.raises(InputError, match="each mission may appear once"):
        evaluate("greedy", missions, seeds=[0, 3])


@pytest.mark.parametrize(
    ("metric", "cause"),
    [
        (lambda m, f: 1 / 0, "ZeroDivisionError"),
        (lambda m, f: np.nan, "NaN"),
        (lambda m, f: [1, 2], "one number"),
    ],
)
def test_a_faulty_metric_is_named(metric, cause):
    with pytest.raises(InputError, match=f"metric cost .*seed 1000000000: .*{cause}"):
        evaluate("greedy", "small", episodes=1, metrics={"cost": metric})


def test_a_faulty_reward_is_not_blamed_on_the_policy():
    with pytest.raises(InputError, match=r"^reward .*<lambda>: it must return shape .* slot 1 of greedy's"):
        evaluate("greedy", "small", episodes=1, reward=lambda before, after: 0)


def test_a_run_records_names_resumes_with_the_flags_and_opens_without_code(uavsense, user_module):
    user_module("mine", MINE)
    assert uavsense("train", *FLAGS, *SHORT, "--steps", 64, "--out", "run").status == 0
    options = ("--policy", "run", "--episodes", 2, "--jobs", 1)
    ran = uavsense("evaluate", *FLAGS, *options, "--metric", "mine.py:flown", "--json", "found.json")
    assert ran.status == 0 and re.search("return +flown", ran.out)
    assert "--columns" in uavsense("evaluate", *FLAGS[:2], *options).err
    Evaluation.load("found.json").scenario.save("scenario.toml")

    Path("imported").unlink()
    sys.modules.pop("mine", None)
    settings = Run.load("run").settings
    assert (settings.reward, settings.columns) == ("mine:metres", "mine:height")
    assert "mine:Near" in load_scenario("scenario.toml").origin()
    assert "--scenario" in uavsense("train", "--resume", "--out", "run", "--steps", 128).err
    assert "--scenario" in uavsense("mission", "--scenario", "scenario.toml").err
    Path("named.toml").write_text('reward = "mine.py:metres"')
    assert "--reward" in uavsense("train", "--settings", "named.toml").err
    Path("named.toml").write_text('scenarios = ["mine.py:Near"]')
    assert "names code" in uavsense("train", "--settings", "named.toml").err
    assert "mine" not in sys.modules and not Path("imported").exists()

    assert uavsense("train", *FLAGS, "--resume", "--out", "run", "--steps", 128).status == 0
    assert Run.load("run").record.steps == 128


def test_a_file_is_read_as_it_is_now(user_module, tmp_path):
    def time_of(file, speed):
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text(
            "from uavsense_baselines.greedy import Greedy\n"
            f"class Rule(Greedy):\n    def act(self, observation): return {speed} * super().act(observation)\n"
        )
        return evaluate(f"{file}:Rule", "small", episodes=1, reference=None).summary(f"{file}:Rule")[0].mean

    fast, slow = time_of("a/rule.py", "1.0"), time_of("a/rule.py", "0.2")
    assert fast < slow and time_of("b/rule.py", "1.0") == fast
    both = evaluate(["a/rule.py:Rule", "b/rule.py:Rule"], "small", episodes=1, reference=None)
    assert [scores.completion_times[0] for scores in both.policies.values()] == [slow, fast]


def test_the_whole_example_trains_and_is_scored_beside_itsso(project_root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(project_root / "examples" / "own_world.py"))["main"](steps=1, episodes=3)
    assert len(found.policies) == 2
    for name in found.policies:
        assert found.metric(name, "return").mean < -found.summary(name).completion_time.mean < -3


def test_the_examples_are_short_and_import_nothing_internal(project_root):
    page = (project_root / "docs" / "your-own.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    for source in [*blocks, (project_root / "examples" / "own_world.py").read_text()]:
        assert len([line for line in source.splitlines() if line]) <= 30
        modules = [node.module for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
        assert not [name for name in modules if re.search(r"\.(kernel|engine|compiler)", name)]
    env = UavSenseSendEnv()
    env.reset()
    fields = re.findall(r"(\w+): \(", repr(env.world))
    assert len(fields) > 10 and [name for name in fields if f"`{name}`" not in page] == []


def test_an_agent_finds_its_columns_after_those_of_the_rules(mine):
    weight = np.zeros((2 * MOVES, N_INPUTS + 1), np.float32)
    weight[MOVES:, -1] = 0.1  # it bids by its own column
    agent, scenario = (
        Agent([(weight, np.zeros(2 * MOVES, np.float32))]),
        load_scenario("small", subcarriers=1),
    )
    plain, ruled = (
        fly(agent, scenario=scenario.replace(battery_wh=each), columns=mine["height"]).flight
        for each in (None, 1e6)
    )
    assert ruled == plain
    with pytest.raises(InputError, match="give the same function"):
        fly(agent, scenario=scenario.replace(max_climb_mps=5))


def test_training_refuses_a_rule_anywhere_in_a_list():
    missions = [SCENARIOS["small"].mission(0), load_scenario("small", battery_wh=3).mission(1)]
    with pytest.raises(InputError, match="knows nothing of battery_wh"):
        Settings(scenarios=missions)


def test_the_energy_reward_chooses_the_weights(uavsense):
    assert (
        uavsense(
            "train", "--scenario", "small", "--reward", "energy", *SHORT, "--steps", 32, "--out", "run"
        ).status
        == 0
    )
    assert Run.load("run").record.best.returns["small"] < -30
