import shutil

import numpy as np
import pytest

from uavsense_agents.run import Run
from uavsense_agents.settings import Settings
from uavsense_agents.start import START_FILE, start_file
from uavsense_agents.training import trainer
from uavsense_agents.training.validation import score
from uavsense_bench import load_policy, training
from uavsense_env import Effects, InputError, load_scenario

SHORT = {"steps": 64, "envs": 4, "minibatch": 16, "validations": 1, "validation_episodes": 3}


def altitude(world):
    return world.position_m[..., 2:] / 100


def power(world, action):
    return Effects(power_db=action[..., 5])


@pytest.mark.parametrize(("source", "scenario"), [("ppo", "small"), ("ppo-velocity", "tiny")])
def test_a_run_starts_at_its_sources_score_though_it_has_new_columns(source, scenario, tmp_path):
    settings = Settings(start_from=source, scenarios=[scenario], columns=altitude, **SHORT)
    run = training.train(tmp_path, settings, progress=False)
    before = score(load_policy(source), load_scenario(scenario), 3)
    assert run.record.untrained.slots == {scenario: before.slots}
    assert Run.load(tmp_path).settings.start_from == source


def test_new_rules_and_controls_start_at_zero_and_old_rules_are_kept():
    shipped = load_policy("ppo-velocity").network
    assert "battery_wh" not in shipped.layout.rules
    world = {"base": "tiny", "battery_wh": 50}
    settings = Settings(start_from="ppo-velocity", scenarios=[world], physics=power, controls=1, **SHORT)
    network = trainer.untrained_agent(settings).network
    assert set(network.layout.rules) == {*shipped.layout.rules, "battery_wh"}
    assert not network.uav_extras["battery_wh"].weight.any()
    assert not network.uav_out.weight[-1].any()
    for name, tensor in shipped.state_dict().items():
        assert np.array_equal(network.state_dict()[name][: len(tensor)], tensor)


def test_neither_resuming_nor_a_worker_elsewhere_needs_the_source(tmp_path, monkeypatch):
    source = shutil.copy(start_file("ppo"), tmp_path / "source.safetensors")
    settings = Settings(start_from=source, scenarios=["small"], **SHORT)
    whole = training.train(tmp_path / "whole", settings, progress=False)

    def elsewhere(function, work, **_):
        source.unlink()
        yield 0, function((tmp_path / "worker", *work[0][1:]))

    monkeypatch.setattr(training, "run_jobs", elsewhere)
    (sent,) = training.train_many({tmp_path / "sent": settings}, jobs=1, progress=False)
    assert sent.weights.read_bytes() == whole.weights.read_bytes()
    assert (sent.folder / START_FILE).read_bytes() == start_file("ppo").read_bytes()
    longer = training.train(sent.folder, sent.settings.replace(steps=96), resume=True, progress=False)
    assert longer.record.steps == 96


def test_the_weights_decide_the_agent_and_its_shape(tmp_path):
    settings = Settings(start_from="ppo-velocity")
    assert (settings.agent, settings.widths) == ("velocity", load_policy("ppo-velocity").network.widths)
    assert settings.learning_rate < Settings(agent="velocity").learning_rate
    assert Settings().replace(start_from="ppo").widths == (96, 96)
    shutil.copy(start_file("ppo"), tmp_path / "mine.safetensors")
    (tmp_path / "s.toml").write_text('start_from = "mine.safetensors"')
    assert Settings.load(tmp_path / "s.toml").widths == (96, 96)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"start_from": "ppo", "agent": "velocity"}, "agent: the weights of start_from have 'waypoint'"),
        ({"start_from": "ppo", "widths": [8]}, "widths: the weights of start_from"),
        ({"start_from": "ppo", "agent": "waypoint", "widths": [8]}, "widths: the weights of start_from"),
        ({"start_from": "ppo-velocity", "without": ["messages"]}, "without: the weights of start_from"),
        ({"start_from": "ppo-velocty"}, "no run or weights file.*ppo-velocity"),
        ({"start_from": __file__}, "not a uavsense-weights file"),
    ],
)
def test_a_source_that_does_not_fit_is_refused_before_anything_is_written(given, message, tmp_path):
    with pytest.raises(InputError, match=message):
        training.train(tmp_path / "run", Settings(**given, **SHORT), progress=False)
    assert not (tmp_path / "run").exists()


def test_the_published_runs_have_the_default_settings(project_root):
    for name, given in (
        ("fine-tuned", {"start_from": "ppo-velocity"}),
        ("from-scratch", {"agent": "velocity"}),
    ):
        run = Run.load(project_root / "docs" / "results" / "fine-tuning" / name)
        assert run.settings == Settings(scenarios=["strict"], validation_episodes=200, **given)
        assert run.record.steps == run.settings.total_steps
