from pathlib import Path

from uavsense_agents.run import Run
from uavsense_agents.settings import Settings
from uavsense_bench import Evaluation, evaluate


def test_the_demo_runs_twice_and_keeps_its_agent(uavsense):
    # A run that was stopped before its first checkpoint, and is small enough for a test.
    tiny = Settings(envs=4, rollout_slots=4, minibatch=16, validations=1, validation_episodes=2)
    tiny.save("demo/run/settings.toml")
    first = uavsense("demo", "--out", "demo", "--steps", 32, "--episodes", 3)
    assert (first.status, first.err) == (0, "")
    stored, run = Evaluation.load("demo/evaluation.json"), Run.load("demo/run")
    assert str(stored) in first.out
    assert run.record.steps == 32
    for path in (run.learning_curve, Path("demo/flights.png")):
        assert str(path) in first.out
        assert path.read_bytes().startswith(b"\x89PNG")
    by_folder = evaluate("demo/run", episodes=3).policies["demo/run"]
    assert by_folder.completion_times == stored.policies["trained"].completion_times

    weights = run.weights.read_bytes()
    assert uavsense("demo", "--out", "demo", "--episodes", 3).status == 0
    assert run.weights.read_bytes() == weights
    assert Run.load("demo/run").record.validations == run.record.validations
