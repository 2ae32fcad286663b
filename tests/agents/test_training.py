import shutil

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from uavsense_agents.run import CHECKPOINT_FILE, Run
from uavsense_agents.settings import Settings
from uavsense_agents.training import checkpoint
from uavsense_agents.training.trainer import train, untrained_agent
from uavsense_agents.training.validation import validate
from uavsense_agents.waypoint.agent import Agent
from uavsense_env import InputError, load_scenario


@pytest.fixture(scope="module")
def finished(tiny, tmp_path_factory):
    return train(tiny, tmp_path_factory.mktemp("run"))


def final_state(run):
    arrays = checkpoint.Checkpoint.load(run.folder / CHECKPOINT_FILE).state
    kept = {name: array.tobytes() for name, array in arrays.items() if not name.startswith("worlds.")}
    return kept, run.weights.read_bytes(), [each.slots for each in run.record.validations]


def interrupt_at(steps):
    def watch(record):
        if record.steps == steps:
            raise KeyboardInterrupt

    return watch


def test_training_from_scratch_passes_itsso(tmp_path):
    record = train(Settings(steps=60_000, validations=1, validation_episodes=100), tmp_path).record
    assert record.untrained.slots["paper"] > record.itsso["paper"] + 2
    assert record.best.slots["paper"] < record.itsso["paper"] - 0.3


def test_the_folder_holds_the_run(finished, tiny):
    assert Run.load(finished.folder) == finished
    assert finished.record.steps == tiny.steps
    assert {"uavsense", "torch", "stable-baselines3"} <= set(finished.record.versions)
    assert finished.learning_curve.read_bytes().startswith(b"\x89PNG")
    scenario, record = tiny.scenarios[0], finished.record
    assert validate(Agent.load(finished.folder), scenario, 2)[0] == record.best.slots["small"]
    assert validate(untrained_agent(tiny), scenario, 2)[0] == record.untrained.slots["small"]


def test_tensorboard_has_the_agent_beside_itsso(finished):
    events, record = EventAccumulator(str(finished.folder / "tensorboard")).Reload(), finished.record
    ppo, itsso = (events.Scalars(f"completion_time/small/{name}") for name in ("ppo", "itsso"))
    assert [(e.step, e.value) for e in ppo] == [(v.steps, v.slots["small"]) for v in record.validations]
    assert [e.value for e in itsso] == [record.itsso["small"]] * len(ppo)


def test_another_seed_gives_another_result(finished, tiny, tmp_path):
    assert final_state(train(tiny.replace(seed=1), tmp_path))[0] != final_state(finished)[0]


def test_an_interrupted_run_saves_and_ends_as_if_it_had_not_been(finished, tiny, tmp_path):
    for steps in (0, 96):
        with pytest.raises(KeyboardInterrupt):
            train(tiny, tmp_path, resume=True, watch=interrupt_at(steps))
        assert Run.load(tmp_path).record.steps == steps
    assert final_state(train(tiny, tmp_path, resume=True)) == final_state(finished)


def test_a_killed_run_resumes_from_its_last_checkpoint(finished, tiny, tmp_path):
    def copy_as_a_kill_would_leave_it(record):
        if record.steps == 64:
            shutil.copytree(tmp_path / "alive", tmp_path / "killed")

    train(tiny.replace(checkpoint_s=0), tmp_path / "alive", watch=copy_as_a_kill_would_leave_it)
    (tmp_path / "killed" / "weights.safetensors").unlink()
    (tmp_path / "killed" / ".checkpoint.123.part.safetensors").write_bytes(b"half")
    seen = []
    run = train(tiny, tmp_path / "killed", resume=True, watch=lambda record: seen.append(record.steps))
    assert seen[0] == 64
    assert final_state(run) == final_state(finished)


def test_a_version_1_checkpoint_resumes(project_root, tmp_path):
    old = Run.load(shutil.copytree(project_root / "tests" / "data" / "run-v1", tmp_path / "run"))
    run = train(old.settings.replace(steps=old.record.steps + 1), old.folder, resume=True)
    assert run.record.steps == old.record.steps + old.settings.rollout_steps
    assert run.record.validations[:-1] == old.record.validations


def test_a_second_trainer_is_kept_out(tiny, tmp_path):
    def intrude(record):
        train(tiny, tmp_path, resume=True)

    with pytest.raises(InputError, match="another process is training"):
        train(tiny, tmp_path, watch=intrude)


@pytest.mark.parametrize(
    ("changes", "resume", "damage", "message"),
    [
        ({}, False, None, "holds a run"),
        ({"seed": 3}, True, None, "seed: the run was started with 0, not 3"),
        ({"steps": 10}, True, None, "already made 192"),
        ({}, True, lambda run: (run / "settings.toml").unlink(), "holds other files"),
        ({}, True, lambda run: (run / CHECKPOINT_FILE).unlink(), "cannot be resumed"),
        ({}, True, lambda run: (run / CHECKPOINT_FILE).write_bytes(b"cut"), "damaged"),
    ],
)
def test_a_folder_is_never_overwritten(finished, tiny, tmp_path, changes, resume, damage, message):
    def contents():
        return {file: file.read_bytes() for file in folder.rglob("[!.]*") if file.is_file()}

    folder = shutil.copytree(finished.folder, tmp_path / "run")
    if damage:
        damage(folder)
    before = contents()
    with pytest.raises(InputError, match=message):
        train(tiny.replace(**changes), folder, resume=resume)
    assert contents() == before


@pytest.mark.parametrize("device", ["abacus", "cuda:99"])
def test_a_device_that_torch_cannot_use_is_refused(tiny, tmp_path, device):
    with pytest.raises(InputError, match="device: torch cannot use"):
        train(tiny.replace(device=device), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_settings_name_scenarios_in_three_ways_and_are_saved_whole(tmp_path):
    (tmp_path / "mine.toml").write_text("subcarriers = 3")
    (tmp_path / "in.toml").write_text('scenarios = ["heavy", "mine.toml", {base = "small", n_uavs = 6}]')
    settings = Settings.load(tmp_path / "in.toml")
    expected = load_scenario("heavy"), load_scenario(subcarriers=3), load_scenario("small", n_uavs=6)
    assert settings.scenarios == expected
    settings.save(tmp_path / "out.toml")
    (tmp_path / "mine.toml").unlink()
    assert Settings.load(tmp_path / "out.toml") == settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", "no settings"),
        ("step = 5", "did you mean 'steps'"),
        ("steps = 0", "steps: should be"),
        ("learning_rate = nan", "learning_rate"),
        ("minibatch = 100", "does not divide"),
        ('scenarios = ["papr"]', "did you mean 'paper'"),
        ("scenarios = [{n_uavs = 0}]", "n_uavs"),
        ("scenarios = [{n_uavs = 9000, n_tasks = 9000}]", "GiB"),
        ('without = ["all"]', "without"),
        ("version = 2", "uavsense-training version 2 is newer"),
    ],
)
def test_bad_settings_are_refused(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.toml: .*{message}"):
        Settings.load(tmp_path / "bad.toml")
