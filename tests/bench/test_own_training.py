"""Training with the user's own policy class and metrics."""

from pathlib import Path

import numpy as np
import pytest
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.ppo import MlpPolicy

from uavsense_agents.run import Run
from uavsense_agents.settings import Settings
from uavsense_agents.training import trainer
from uavsense_agents.training.curve import seed_curves
from uavsense_bench import evaluate, load_policy
from uavsense_bench.training import train
from uavsense_env import InputError, UavSenseSendEnv, fly
from uavsense_env.policy import begin_policy
from uavsense_env.seeds import validation_seeds

TRANSFORMER = Path(__file__).parents[2] / "examples" / "transformer.py"
SHORT = {"steps": 64, "envs": 4, "minibatch": 16, "validations": 2, "validation_episodes": 2, "max_slots": 6}
FLAGS = ["--scenario", "tiny", *(f"--set={name}={value}" for name, value in SHORT.items() if name != "steps")]
OWN = ["--policy-class", "mine.py:Transformer"]


def height(mission, flight):
    return np.mean([slot.positions[0][2] for slot in flight.slots])


@pytest.fixture
def mine(user_module):
    user_module("mine", TRANSFORMER.read_text())


def test_the_transformer_trains_resumes_exactly_and_is_scored(mine, uavsense, monkeypatch):
    assert uavsense("train", *FLAGS, *OWN, "--steps", 96, "--out", "whole").status == 0
    log = trainer._Trainer._log_update

    def interrupt(self):
        if self._ppo.num_timesteps == 64:
            raise KeyboardInterrupt
        log(self)

    with monkeypatch.context() as patch:
        patch.setattr(trainer._Trainer, "_log_update", interrupt)
        stopped = uavsense("train", *FLAGS, *OWN, "--steps", 96, "--out", "parts")
    assert "--policy-class mine.py:Transformer" in stopped.err and Run.load("parts").record.steps == 32
    assert "give the class again, with --policy-class" in uavsense("train", "--resume", "--out", "parts").err
    assert uavsense("train", "--resume", "--out", "parts", *OWN).status == 0
    assert Run.load("parts").weights.read_bytes() == Run.load("whole").weights.read_bytes()

    scoring = ["--scenario", "small", "--episodes", 2, "--max-slots", 5, "--jobs", 1, "--reference", "none"]
    assert "whole:policy_class=mine.py:MyPolicy" in uavsense("evaluate", "--policy", "whole", *scoring).err
    assert uavsense("evaluate", "--policy", "whole:policy_class=mine.py:Transformer", *scoring).status == 0
    assert uavsense("train", *FLAGS, *OWN, "--steps", 32, "--start-from", "whole", "--out", "on").status == 0
    source = load_policy("whole:policy_class=mine.py:Transformer").weights
    started = trainer.untrained_agent(
        Run.load("on").settings.replace(
            policy_class=load_policy("on:policy_class=mine.py:Transformer").policy_class
        )
    )
    assert all(np.array_equal(started.weights[name], array) for name, array in source.items())


def test_reading_a_run_does_not_import_its_class(mine, uavsense):
    assert uavsense("train", *FLAGS, *OWN, "--steps", 32, "--out", "run").status == 0
    Path("mine.py").write_text("open('imported', 'w')")
    assert Run.load("run").settings.policy_class == "mine:Transformer"
    with pytest.raises(InputError, match="runs no code"):
        load_policy("run")
    assert not Path("imported").exists()


def test_a_stock_policy_sees_each_world_as_in_training():
    mix = [{"base": "tiny", "n_uavs": 3, "battery_wh": 50}, "tiny"]
    settings = Settings(policy_class=MlpPolicy, scenarios=mix, **SHORT)
    agent, worlds = trainer.untrained_agent(settings), trainer.untrained_model(settings).env
    worlds.seed(0)
    padded = worlds.reset()[1]
    mission = worlds.simulator.mission(1)
    env = UavSenseSendEnv(mission=mission)
    alone = env.reset(seed=0)[0]
    begin_policy(agent, mission, env.layout)
    expected = agent._network.predict(padded, deterministic=True)[0][: 5 * mission.n_uavs]
    assert np.array_equal(agent.act(alone), expected) and expected.any()
    with pytest.raises(InputError, match="at most 3 UAVs, and the mission has"):
        fly(agent, scenario="small")


class Broken(MlpPolicy):
    def evaluate_actions(self, obs, actions):
        raise ZeroDivisionError("oops")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"policy_class": dict}, "subclass of Stable-Baselines3's BasePolicy"),
        ({"policy_class": DQNPolicy}, "has no evaluate_actions"),
        ({"policy_class": Broken}, r"policy class .*Broken: ZeroDivisionError: oops \(.*line"),
        ({"policy_class": MlpPolicy, "widths": [8]}, "widths: it is for our own networks"),
        ({"policy_class": MlpPolicy, "agent": "velocity"}, "give --policy-class alone"),
        ({"agent": "own"}, "give --policy-class alone"),
        ({"metrics": {"height": height}, "rank_by": "hight"}, "rank_by: .*'height'"),
        ({"metrics": {"return": height}}, "choose another name"),
        ({"metrics": {"height": "mine:height"}}, "give the function again, with --metric"),
        ({"metrics": {"bad": lambda mission, flight: np.nan}}, "metric bad .* one finite number"),
    ],
)
def test_what_cannot_be_trained_or_ranked_is_refused(given, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(tmp_path, Settings(scenarios=["tiny"], **given, **SHORT), progress=False)


def test_the_weights_that_are_kept_have_the_least_of_the_metric_though_no_mission_completes(tmp_path):
    for sign in (1, -1):
        metrics = {"height": lambda *flown, sign=sign: sign * height(*flown)}
        settings = Settings(
            policy_class=MlpPolicy, scenarios=["small"], metrics=metrics, rank_by="height", **SHORT
        )
        run = train(tmp_path / str(sign), settings, progress=False)
        means = [each.metrics["height"]["small"] for each in run.record.validations]
        assert all(each.timeouts == 2 and each.slots["small"] == 6 for each in run.record.validations)
        assert len(set(means)) == 3
        policy = f"{run.folder}:policy_class=stable_baselines3.ppo:MlpPolicy"
        scored = evaluate(
            policy, "small", seeds=validation_seeds(2), max_slots=6, metrics=metrics, reference=None, jobs=1
        )
        assert scored.metric(policy, "height").mean == pytest.approx(min(means), abs=1e-4)


def test_seeds_make_one_curve_of_the_ranked_metric(uavsense, user_module):
    user_module("mine", "def low(mission, flight):\n    return flight.slots[-1].positions[0][0]")
    ranking = ["--metric", "mine.py:low", "--rank-by", "low"]
    ran = uavsense(
        "train", *FLAGS, *ranking, "--steps", 32, "--seed", 0, "--seed", 1, "--jobs", 1, "--out", "runs"
    )
    assert ran.status == 0 and "The mean low went from" in ran.out
    records = [Run.load(f"runs/seed-{seed}").record for seed in (0, 1)]
    steps, scores = seed_curves(records)
    assert steps.tolist() == [0, 32] and Path("runs/learning_curve.png").exists()
    assert scores.tolist() == [
        [point.metrics["low"]["tiny"] for point in each.validations] for each in records
    ]
