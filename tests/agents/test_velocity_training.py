import shutil
from pathlib import Path

import numpy as np
import pytest

from uavsense_agents.run import CHECKPOINT_FILE, Run
from uavsense_agents.settings import Settings
from uavsense_agents.tensor_files import read_arrays, write_arrays
from uavsense_agents.training import trainer as training
from uavsense_agents.training.checkpoint import Checkpoint
from uavsense_agents.training.each_world import EachWorld
from uavsense_agents.training.validation import validate
from uavsense_agents.training.velocity import ScaledRewards, cut_episodes
from uavsense_agents.velocity.agent import VelocityAgent
from uavsense_agents.waypoint.agent import Agent
from uavsense_baselines.fsl import Fsl
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso
from uavsense_bench import load_policy
from uavsense_bench.training import train
from uavsense_env import InputError, UavSenseSendEnv, fly, load_scenario
from uavsense_env.engine.simulator import Simulator

STORED_RUN = Path(__file__).parents[1] / "data" / "velocity-run"
TINY = Settings(
    agent="velocity",
    scenarios=["tiny", {"base": "tiny", "n_uavs": 3, "separation_m": 5}],
    imitate=[Greedy(), Itsso()],
    imitation_steps=96,
    student_share=0.5,
    steps=96,
    envs=4,
    minibatch=16,
    widths=(20,),
    validate_on=["tiny"],
    validations=2,
    validation_episodes=2,
)


def altitude(world):
    return world.position_m[..., 2:] / 100


def final_state(run):
    arrays = Checkpoint.load(run.folder / CHECKPOINT_FILE).state
    return {name: array.tobytes() for name, array in arrays.items()}, run.weights.read_bytes()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(tmp_path_factory.mktemp("run"), TINY, progress=False)


@pytest.mark.slow
def test_ppo_alone_learns_to_fly(tmp_path):
    settings = Settings(agent="velocity", scenarios=["tiny"], steps=30_000, envs=64, validations=1)
    record = train(tmp_path, settings, progress=False).record
    assert record.untrained.slots["tiny"] > 2 * record.itsso["tiny"]
    assert record.best.slots["tiny"] < 1.15 * record.itsso["tiny"] and not record.best.timeouts


@pytest.mark.slow
def test_imitation_alone_learns_to_fly(tmp_path):
    changes = {
        "imitate": "greedy",
        "imitation_steps": 6000,
        "student_share": 0.5,
        "steps": 1,
        "learning_rate": 1e-9,
    }
    settings = Settings(agent="velocity", scenarios=["tiny"], envs=32, validations=1, **changes)
    record = train(tmp_path, settings, progress=False).record
    assert record.best.slots["tiny"] < record.untrained.slots["tiny"] / 2 and not record.best.timeouts


def test_the_folder_holds_the_run(finished):
    stored, record = Run.load(finished.folder), finished.record
    assert stored.record == record and stored.settings.to_dict() == TINY.to_dict()
    assert record.steps == 192 and 96 in [each.steps for each in record.validations]
    assert validate(load_policy(finished.folder), load_scenario("tiny"), 2)[0] == record.best.slots["tiny"]


@pytest.mark.parametrize("stop_from", [1, 96, 128])
def test_a_resumed_run_ends_as_an_unbroken_one(finished, tmp_path, stop_from):
    def stop(record):
        if record.steps >= stop_from:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        training.train(TINY, tmp_path, watch=stop)
    assert Run.load(tmp_path).record.steps < 192
    assert final_state(training.train(TINY, tmp_path, resume=True)) == final_state(finished)


def test_a_stored_run_flies_and_resumes(tmp_path):
    folder = shutil.copytree(STORED_RUN, tmp_path / "run")
    assert len(fly(load_policy(folder), scenario="tiny", max_slots=2).flight.slots) == 2
    settings = Run.load(folder).settings
    assert train(folder, settings.replace(steps=64), resume=True, progress=False).record.steps == 64


def test_the_users_reward_and_columns_are_used(tmp_path):
    def costly(before, after):
        return np.full(len(after.position_m), -50.0)

    settings = TINY.replace(scenarios=["tiny"], imitate=None, reward=costly, columns=altitude)
    run = train(tmp_path, settings, progress=False)
    assert run.record.best.returns["tiny"] == -50 * run.record.best.slots["tiny"]
    assert fly(load_policy(run.folder), scenario="small", columns=altitude, max_slots=2).flight
    with pytest.raises(InputError, match=r"trained with the columns.*altitude"):
        fly(load_policy(run.folder), scenario="small")


@pytest.mark.parametrize("reward", ["plain", "energy"])
def test_running_flat_costs_as_much_as_never_finishing(reward):
    scenario = load_scenario("tiny", battery_wh=5.5)
    worlds = ScaledRewards(
        Settings(agent="velocity", scenarios=[scenario], envs=16, gamma=0.9, reward=reward)
    )
    cut_episodes(worlds.simulator, [0])
    worlds.reset()
    ended = [False]
    while not ended[0]:
        _, rewards, ended, _ = worlds.step(np.zeros((16, 10), np.float32))
    assert rewards[0] == pytest.approx(-10)


def test_only_under_rules_of_flight_do_landed_uavs_earn_anything():
    scenarios = [load_scenario("small", return_home=True), "small"]
    worlds = ScaledRewards(
        Settings(agent="velocity", scenarios=scenarios, envs=2, minibatch=16, landed_weight=0.5)
    )
    observations, greedy = worlds.reset(), EachWorld([Greedy()], worlds.simulator)
    while (flying := int(worlds.simulator.batch.uavs["active"][0].sum())) == 8:
        observations, rewards, _, _ = worlds.step(greedy.act(observations, np.arange(2)))
    assert rewards.tolist() == [-1 + 0.5 * (8 - flying) / 8, -1]


def test_a_teacher_sees_its_world_as_if_it_were_alone():
    simulator = Simulator([load_scenario(name) for name in ("small", "spaced", "city")], 3)
    observations = simulator.reset([0, 1, 2])
    actions = EachWorld([Greedy()], simulator).act(observations, np.arange(3))
    for b, action in enumerate(actions):
        mission, greedy = simulator.mission(b), Greedy()
        greedy.reset(mission)
        alone = greedy.act(UavSenseSendEnv(mission=mission).reset(seed=b)[0])
        assert np.array_equal(action[: len(alone)], alone) and not action[len(alone) :].any()


def test_a_teacher_that_changes_the_mission_is_refused(tmp_path):
    with pytest.raises(InputError, match="changes the mission"):
        train(tmp_path, TINY.replace(imitate=Fsl()), progress=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "teacher",
    [
        "mine.py:Rule",
        "a=1/mine.py:Rule",
        "mine:Rule:speed=2",
        "sb3:model.zip",
        "sb3:a.zip:deterministic=false",
    ],
)
def test_settings_that_name_a_teachers_code_do_not_run_it(teacher, tmp_path):
    with pytest.raises(InputError, match="reading them runs no code"):
        train(tmp_path, TINY.replace(imitate=teacher))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"imitate": "anneal"}, "--agent velocity"),
        ({"scenarios": ["city"]}, "--agent velocity"),
        ({"validate_on": ["city"]}, "--agent velocity"),
        ({"agent": "velocity", "without": ["masks"]}, "has no masks"),
        ({"agent": "velocity", "precision": "bfloat16"}, "float32"),
        ({"agent": "velocity", "imitate": 3}, "imitate"),
        ({"agent": "speed"}, "velocity"),
    ],
)
def test_bad_settings_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Settings.parse(changes)


def test_each_agent_refuses_the_others_weights(finished):
    with pytest.raises(InputError, match="holds the agent 'velocity'"):
        Agent.load(finished.folder)
    with pytest.raises(InputError, match="holds the agent 'waypoint'"):
        VelocityAgent.load(STORED_RUN.with_name("run-v1"))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda about, arrays: about.update(input_version=0), "input_version"),
        (lambda about, arrays: about["network"].update(widths=[21]), "do not fit"),
        (lambda about, arrays: about["network"].update(rules=["wind"]), "rules"),
        (lambda about, arrays: about.pop("network"), "weights"),
        (lambda about, arrays: arrays.pop("uav_out.bias"), "do not fit"),
        (lambda about, arrays: arrays["uav_out.bias"].fill(np.nan), "finite"),
    ],
)
def test_damaged_weights_are_refused(finished, tmp_path, damage, cause):
    about, arrays = read_arrays(finished.weights, "uavsense-weights", 2, 2**20)
    damage(about, arrays)
    write_arrays(tmp_path / "weights", "uavsense-weights", 2, about, arrays)
    with pytest.raises(InputError, match=cause):
        load_policy(tmp_path / "weights")
