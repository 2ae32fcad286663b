"""Each example trains briefly with its real library, and its result is scored. `make libraries` runs these."""

import runpy

import minari
import pytest
import ray
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

from uavsense_bench import evaluate, load_policy
from uavsense_env import fly, validation_seeds


@pytest.fixture
def example(project_root, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return lambda name: runpy.run_path(f"{project_root}/examples/libraries/{name}.py")


def finished(policy):
    """How many of 30 missions of `tiny` it completes."""
    scores = evaluate({"learner": policy}, "tiny", seeds=validation_seeds(30), max_slots=60)
    assert scores.summary("itsso").timeouts == 0
    return 30 - scores.summary("learner").timeouts


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("sb3_ppo", {"steps": 150_000}),
        ("sb3_sac", {"steps": 40_000}),
        ("torchrl_mappo", {"steps": 150_000}),
        ("torchrl_mappo", {"steps": 30_000, "actions": "discrete"}),
    ],
    ids=["ppo", "sac", "mappo", "mappo-discrete"],
)
def test_an_example_learns_to_finish_missions(example, name, arguments):
    assert finished(example(name)["train"](**arguments)) >= 5


@pytest.mark.parametrize(
    ("name", "scenario", "steps"), [("sb3_dqn", "aoi-tiny", 60_000), ("torchrl_qmix", "aoi", 50_000)]
)
def test_a_value_based_example_learns_to_keep_tasks_fresh(example, name, scenario, steps):
    """A fleet that never senses has a mean age of 101.5."""
    policy = load_policy(example(name)["train"](steps=steps))
    assert sum(fly(policy, scenario=scenario, seed=seed).mean_age for seed in validation_seeds(5)) / 5 < 60


def test_tianshou_trains_through_time_outs_and_its_policy_is_scored(example):
    policy = example("tianshou_ppo")["train"](steps=8192)  # three time-outs in each world
    scores = evaluate({"tianshou": policy}, "tiny", seeds=validation_seeds(2), max_slots=20)
    assert [len(each.completion_times) for each in scores.policies.values()] == [2, 2]


def test_rllib_samples_and_its_module_is_scored(example, monkeypatch):
    """Ray is not started: the example's configuration drives one of RLlib's runners in this process."""
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray was started"))
    code = example("rllib_ppo")
    code["config"].validate()
    runner = SingleAgentEnvRunner(config=code["config"])
    episodes = runner.sample(num_episodes=16)
    assert len(episodes) == 16 and all(episode.is_done and len(episode) <= 40 for episode in episodes)
    scores = evaluate({"rllib": code["likeliest"](runner.module)}, "tiny", seeds=validation_seeds(2))
    assert [len(each.completion_times) for each in scores.policies.values()] == [2, 2]


def test_minari_records_the_planner_and_a_network_imitates_it(example):
    code = example("minari_dataset")
    code["record"](episodes=300)
    dataset = minari.load_dataset(code["DATASET"])
    assert dataset.total_episodes == 300
    assert all(episode.infos["completion_time"][-1] == len(episode) for episode in dataset)
    assert finished(code["train"](dataset, steps=2000)) >= 15
