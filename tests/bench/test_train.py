import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from uavsense_agents.run import Run, check_folder
from uavsense_agents.settings import Settings
from uavsense_bench import training
from uavsense_bench.ablation import Study
from uavsense_bench.ablation.study import VARIANTS
from uavsense_env import HeightMap, InputError, load_scenario

TINY = """
scenarios = ["small"]
steps = 32
envs = 4
rollout_slots = 8
minibatch = 16
widths = [8]
validations = 1
validation_episodes = 2
"""


@pytest.fixture
def train(uavsense):
    Path("tiny.toml").write_text(TINY)
    return lambda *arguments: uavsense("train", "--settings", "tiny.toml", *arguments)


def test_a_run_is_reported_resumed_and_evaluated(train, uavsense):
    ran = train("--scenario", "small", "--scenario", "solo", "--set", "subcarriers=3", "--set", "epochs=2")
    run = Run.load("runs/run-1")
    assert ran.status == 0 and f"{run.record.untrained.slots['custom-2']:.2f}" in ran.out
    assert (run.settings.scenarios[1], run.settings.epochs) == (load_scenario("solo", subcarriers=3), 2)
    assert uavsense("train", "--resume", "--steps", 64).status == 0
    assert Run.load("runs/run-1").record.steps == 64
    flown = uavsense(
        "evaluate", "--scenario", "small", "--policy", "runs/run-1", "--episodes", 2, "--jobs", 1
    )
    assert flown.status == 0 and "runs/run-1" in flown.out


def test_an_earlier_run_is_left_alone(train):
    assert train().status == train().status == 0
    assert sorted(folder.name for folder in Path("runs").iterdir()) == ["run-1", "run-2"]
    refused = train("--out", "runs/run-1")
    assert refused.status == 2 and "--resume" in refused.err
    assert "holds other files" in train("--out", "runs/run-1", "--seed", 1, "--seed", 2).err


def test_seeds_that_had_not_started_are_resumed_too(train, uavsense, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(training, "run_jobs", interrupt)
        stopped = train("--seed", 1, "--seed", 2, "--out", "both")
    assert stopped.status == 130 and "--resume --out both" in stopped.err
    assert "holds runs" in train("--out", "both").err
    assert uavsense("train", "--resume", "--out", "both", "--jobs", 1).out.count("validation missions") == 2


def test_the_hint_repeats_a_run_that_stopped_before_it_had_a_folder(train, uavsense, monkeypatch):
    asked = []

    def interrupt(folder, settings, **_):
        asked.append((folder, settings))
        raise KeyboardInterrupt

    monkeypatch.setattr(training, "train", interrupt)
    flags = [
        "--agent",
        "velocity",
        "--scenario",
        "tiny",
        "--seed",
        3,
        "--steps",
        64,
        "--set",
        "widths=[4, 4]",
    ]
    hint = train(*flags, "--out", "my run").err.splitlines()[0].partition("to go on: uavsense ")[2]
    assert uavsense(*shlex.split(hint)).status == 130
    assert asked[0] == asked[1]


@pytest.mark.parametrize("resume", [False, True])
def test_a_map_that_was_copied_before_the_disk_filled_does_not_block_the_run(resume, tmp_path):
    town = load_scenario("tiny", height_map=HeightMap(np.ones((2, 2)), 10))
    settings = Settings(agent="velocity", scenarios=[town])
    settings.save(tmp_path / "settings.toml")
    (tmp_path / "settings.toml").unlink()
    assert list(tmp_path.iterdir())
    check_folder(tmp_path, settings, resume=resume)


def test_a_run_comes_home_from_a_worker_with_its_own_disk(train, monkeypatch):
    def run_elsewhere(function, work, **_):
        for index, job in enumerate(work):
            result = function(job)
            shutil.rmtree(job[0])
            yield index, result

    monkeypatch.setattr(training, "run_jobs", run_elsewhere)
    assert train("--seed", 1, "--seed", 2, "--out", "both").status == 0
    assert Path("both/learning_curve.png").exists()
    assert train("--seed", 2, "--out", "both/seed-2", "--resume", "--steps", 64).status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--set", "epoch=2"), "did you mean 'epochs'"),
        (("--set", "epochs=2", "--set", "epochs=3"), "epochs is given twice"),
        (("--steps", 32, "--set", "steps=64"), "steps is given by its own flag too"),
        (("--steps", 0), "steps"),
        (("--seed", -1), "seed"),
        (("--scenario", "papr"), "did you mean 'paper'"),
        (("--out", "tiny.toml"), "tiny.toml"),
    ],
)
def test_bad_options_start_nothing(train, arguments, message):
    ran = train(*arguments)
    assert ran.status == 2 and message in ran.err
    assert not Path("runs").exists()


@pytest.mark.parametrize("given", [{"agent": "task"}, {"start_from": "ppo"}, {"max_slots": 9}, {"view_m": 0}])
def test_a_study_refuses_settings_that_its_scores_would_not_follow(given):
    with pytest.raises(InputError, match="a study t"):
        Study(settings=Settings(**given))


def test_ablate_measures_only_what_is_missing(train, uavsense, monkeypatch):
    monkeypatch.setattr(
        "uavsense_agents.training.trainer.draw_learning_curve", lambda *_: None
    )  # most of a tiny run
    options = ("--out", "study", "--jobs", 1)
    ran = uavsense(
        "ablate", *options, "--settings", "tiny.toml", "--seeds", 2, "--steps", 32, "--episodes", 2
    )
    study = Study.load("study/learning.json")
    assert ran.status == 0 and "without messages" in ran.out
    assert (len(study.curves), len(study.scores)) == (2, 2 * len(VARIANTS))
    study.replace(scores=study.scores[1:]).save("study/learning.json")
    assert uavsense("ablate", *options).out == ran.out
    assert Study.load("study/learning.json") == study  # a curve that was made again would have other times
    assert "another value" in uavsense("ablate", *options, "--steps", 64).err


def test_the_published_page_follows_from_its_data(uavsense, project_root):
    published = project_root / "docs" / "results"
    shutil.copy(published / "learning.json", ".")
    assert uavsense("ablate", "--out", ".").out == (published / "learning.md").read_text(encoding="utf-8")


def test_the_velocity_agent_imitates_resumes_and_is_evaluated(train, uavsense):
    Path("mine.py").write_text("from uavsense_baselines.greedy import Greedy\nclass Rule(Greedy): ...\n")
    flags = ["--imitate", "mine.py:Rule", "--imitate", "anneal:moves=100"]
    assert (
        train("--agent", "velocity", "--scenario", "tiny", "--set", "imitation_steps=32", *flags).status == 0
    )
    settings = Run.load("runs/run-1").settings
    assert (settings.gamma, settings.imitate) == (0.95, ("mine:Rule", "anneal:moves=100"))
    assert "--imitate" in uavsense("train", "--resume").err
    assert "agent" in uavsense("train", "--resume", "--agent", "waypoint").err
    assert uavsense("train", "--resume", "--steps", 64, *flags).status == 0
    assert Run.load("runs/run-1").record.steps == 96
    flown = uavsense("evaluate", "--scenario", "tiny", "--policy", "runs/run-1", "--episodes", 2, "--jobs", 1)
    assert flown.status == 0 and "runs/run-1" in flown.out
