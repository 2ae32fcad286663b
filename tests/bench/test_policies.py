import shutil

import pytest

from uavsense_bench import load_policy
from uavsense_bench.evaluation.trial import run_trial
from uavsense_bench.policies import POLICIES
from uavsense_env import SCENARIOS, InputError, Policy, fly

MINE = """
class Mine:
    def __init__(self, speed=1.0): self.speed = speed
    def reset(self, mission): pass
    def act(self, observation): return observation

class NoAct:
    def reset(self, mission): pass

def make(): return Mine(2.0)
def broken(): return 1 / 0
ready = Mine(3.0)
"""


@pytest.mark.parametrize("name", POLICIES)
def test_every_name_gives_a_policy(name):
    assert isinstance(load_policy(name), Policy)


def test_a_shipped_policy_takes_options():
    assert load_policy("random:seed=5").seed == 5


@pytest.mark.parametrize("name", ["mine", "rate=0.1"])
def test_a_runs_folder_takes_options(name, project_root, tmp_path):
    run = shutil.copytree(project_root / "tests/data/velocity-run", tmp_path / name)
    assert load_policy(f"{run}:temperature=0").temperature == 0
    with pytest.raises(InputError, match="did you mean 'temperature'"):
        load_policy(f"{run}:temprature=0")


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("mine:Mine", 1),
        ("mine:make", 2),
        ("mine:ready", 3),
        ("mine:Mine:speed=.5", 0.5),
        ("./mine.py:Mine", 1),
    ],
)
def test_a_users_policy_is_found_in_the_current_folder(user_module, text, speed):
    user_module("mine", MINE)
    assert load_policy(text).speed == speed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("itso", "unknown policy 'itso'; did you mean 'itsso'"),
        ("", "unknown policy ''"),
        ("runs/absent", "no such run folder or weights file"),
        ("sb3:model.zip:normalize=stats.pkl:deterministic=false", "with a comma"),
        ("random:5", "expected NAME=VALUE"),
        ("random:sed=5", "unknown option 'sed'; did you mean 'seed'"),
        ("random:seed=-1", "policy random:seed=-1: seed must be a whole number"),
        ("random:seed=1,seed=2", "seed is given twice"),
        ("greedy:seed=1", "has no options"),
        ("absent:Mine", "no module 'absent'"),
        ("absent.py:Mine", "there is no file absent.py"),
        ("mine.py", "as in mine.py:MyPolicy"),
        ("mine:Minee", "unknown attribute 'Minee'; did you mean 'Mine'"),
        ("mine:NoAct", r"it has no act\(observation\)"),
        ("mine:ready:speed=1", "only a class or a function takes options"),
        ("mine:broken", r"ZeroDivisionError: division by zero \(.*mine.py, line 11\)"),
        ("needy:Mine", "importing needy failed: ModuleNotFoundError: No module named 'absent'"),
        ("random.py:Mine", "random.py has the name of another module"),
    ],
)
def test_a_policy_that_cannot_be_had_is_explained(user_module, text, message):
    user_module("mine", MINE)
    user_module("random", MINE)
    user_module("needy", "import absent")
    with pytest.raises(InputError, match=message):
        load_policy(text)


def test_fly_applies_prepare_and_says_how_to_load_a_name():
    mission = SCENARIOS["strict"].mission(0)
    assert (
        fly(load_policy("fsl"), mission).completion_time == run_trial("fsl", mission).flight.completion_time
    )
    with pytest.raises(InputError, match="load_policy makes one from a name"):
        fly("itsso", mission)


def test_fly_says_where_a_scenario_goes():
    with pytest.raises(InputError, match="pass scenario='small'"):
        fly(load_policy("greedy"), "small")
