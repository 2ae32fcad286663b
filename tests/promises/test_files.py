"""What users stored with a release opens whole."""

import json
import pickle
import re
import shutil
import tomllib

import gymnasium as gym
import numpy as np
import pytest
import safetensors
from stable_baselines3 import PPO

from uavsense_agents import FleetPolicy
from uavsense_agents.agent import Agent
from uavsense_agents.checkpoint import Checkpoint
from uavsense_agents.ppo import build_ppo
from uavsense_agents.run import CHECKPOINT_FILE, Record, Run
from uavsense_agents.settings import Settings
from uavsense_agents.training import train
from uavsense_agents.velocity.agent import VelocityAgent
from uavsense_bench import Evaluation, load_policy
from uavsense_bench.ablation import Study
from uavsense_bench.paper.points import StoredPoint
from uavsense_bench.sweeps.points import StoredSweepPoint
from uavsense_env import ENV_ID, SCENARIOS, Flight, HeightMap, Mission, Scenario, fly, verify

SAMPLES = {
    "formats/mission-v1.json": Mission,
    "formats/flight-v1.json": Flight,
    "formats/effects/flight-v2.json": Flight,
    "formats/effects/weights.safetensors": VelocityAgent,
    "formats/scenario-v1.toml": Scenario,
    "formats/age-mission-v2.json": Mission,
    "formats/age-flight-v2.json": Flight,
    "formats/age-scenario-v2.toml": Scenario,
    "evaluation-v1.json": Evaluation,
    "evaluation-v2.json": Evaluation,
    "sweep-point-v1.json": StoredSweepPoint,
    "paper-point-v1.json": StoredPoint,
    "learning-v1.json": Study,
    "run-v1/run.json": Record,
    "run-v1/settings.toml": Settings,
    "run-v1/weights.safetensors": Agent,
    "run-v1/checkpoint.safetensors": Checkpoint,
    "checkpoint-v2.safetensors": Checkpoint,
    "checkpoint-v3.safetensors": Checkpoint,
    "released/880b106/mission.json": Mission,
    "released/880b106/flight.json": Flight,
    "released/880b106/scenario.toml": Scenario,
    "released/880b106/evaluation.json": Evaluation,
    "released/880b106/paper-point.json": StoredPoint,
    "released/880b106/learning.json": Study,
    "released/880b106/waypoint-run/weights.safetensors": Agent,
    "released/880b106/waypoint-run/checkpoint.safetensors": Checkpoint,
    "released/880b106/velocity-run/run.json": Record,
    "released/880b106/velocity-run/settings.toml": Settings,
    "released/880b106/velocity-run/weights.safetensors": VelocityAgent,
    "released/880b106/velocity-run/checkpoint.safetensors": Checkpoint,
}


def test_a_map_keeps_its_base_station_and_the_checksum_of_its_numbers(data):
    framed = HeightMap.load(data / "formats" / "height-map-with-base-station.npz")
    assert framed.base_station == pickle.loads(pickle.dumps(framed)).base_station == (47.5, 8.25)
    assert framed.checksum == HeightMap([[0, 12], [np.inf, 0]], 5).checksum
    assert HeightMap.load(data / "released" / "880b106" / "height-map-c308bb4de3b6.npz").base_station is None


def content(path):
    if path.suffix == ".safetensors":
        with safetensors.safe_open(path, "numpy") as file:
            return json.loads(file.metadata()["uavsense"])
    return (tomllib if path.suffix == ".toml" else json).loads(path.read_text(encoding="utf-8"))


def holds(whole, part):
    """Whether every value of `part` is in `whole`, at the same place."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == (pytest.approx(part) if isinstance(part, float) else part)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_opened_and_saved_with_nothing_lost(data, tmp_path, name):
    copy = tmp_path / (data / name).name
    SAMPLES[name].load(data / name).save(copy)
    was = content(data / name)
    for key in ("version", "base", "sha256", "worlds"):  # these say how it is stored, not what
        was.pop(key, None)
    assert holds(content(copy), was)


def test_every_version_of_every_format_has_a_sample(data, project_root, tmp_path):
    sampled = {(each["format"], each["version"]) for each in (content(data / name) for name in SAMPLES)}
    for name, kind in SAMPLES.items():
        kind.load(data / name).save(copy := tmp_path / (data / name).name)
        written = content(copy)
        assert {(written["format"], version + 1) for version in range(written["version"])} <= sampled
    folders = ("uavsense_env", "uavsense_bench", "agents", "baselines")
    source = "".join(
        f.read_text(encoding="utf-8") for each in folders for f in (project_root / each).rglob("*.py")
    )
    assert set(re.findall(r'"(uavsense-[a-z-]+)"', source)) == {name for name, _ in sampled}


def test_a_stored_flight_with_effects_verifies_and_stored_weights_give_their_controls(data):
    folder = data / "formats" / "effects"
    mission, flight = Mission.load(folder / "mission-v1.json"), Flight.load(folder / "flight-v2.json")
    assert verify(mission, flight) is None
    agent = VelocityAgent.load(folder / "weights.safetensors", temperature=0)
    agent.reset(mission)
    action = agent.act(gym.make(ENV_ID, mission=mission).reset(seed=0)[0])
    assert action[5::6] == pytest.approx([0.017261, 0.015669], abs=1e-5)


def test_released_weights_fly_as_they_did(data):
    agent, was = (
        Agent.load(data / "released" / "5d1dd52" / "run-v1"),
        json.loads((data / "released" / "5d1dd52" / "run.json").read_text()),
    )
    times = [fly(agent, SCENARIOS["small"].mission(seed)).completion_time for seed in range(5)]
    assert times == was["completion_times"]


def test_a_released_run_resumes_with_its_episodes_under_way(data, tmp_path):
    old = Run.load(shutil.copytree(data / "released" / "5d1dd52" / "run-v1", tmp_path / "run"))
    model = build_ppo(old.settings)
    model.env.reset()
    Checkpoint.load(old.folder / CHECKPOINT_FILE).restore(model, old.folder)
    was = json.loads((data / "released" / "5d1dd52" / "run.json").read_text())
    np.testing.assert_allclose(model.env.simulator.observe(), was["observations"], atol=1e-5)

    run = train(old.settings.replace(steps=old.record.steps + 1), old.folder, resume=True)
    assert run.record.steps == old.record.steps + old.settings.rollout_steps
    assert run.record.validations[:-1] == old.record.validations


@pytest.fixture(scope="module")
def second(data):
    """What release 880b106 stored."""
    return data / "released" / "880b106"


@pytest.fixture(scope="module")
def expected(second):
    return json.loads((second / "expected.json").read_text())


def test_a_stored_mission_with_maps_is_still_its_seeds_and_its_flight_verifies(second):
    mission = Mission.load(second / "mission.json")
    assert mission == Scenario.load(second / "scenario.toml").mission(0)
    assert verify(mission, Flight.load(second / "flight.json")) is None


def test_stored_velocity_weights_and_a_saved_model_fly_as_they_did(second, samples, expected):
    for name, source in (
        ("velocity-run", second / "velocity-run"),
        ("fleet-model.zip", f"sb3:{second}/fleet-model.zip"),
    ):
        now = samples.last_positions(load_policy(source), samples.town())
        np.testing.assert_allclose(now, expected["positions"][name], atol=0.01, err_msg=name)


def test_stored_waypoint_weights_fly_as_they_did(second, samples, expected):
    now = samples.last_positions(load_policy(second / "waypoint-run"), SCENARIOS["small"])
    np.testing.assert_allclose(now, expected["positions"]["waypoint-run"], atol=0.01)


@pytest.mark.parametrize("name", ["waypoint-run", "velocity-run"])
def test_a_run_of_either_agent_resumes_with_its_episodes_under_way(second, samples, expected, tmp_path, name):
    old = Run.load(shutil.copytree(second / name, tmp_path / "run"))
    np.testing.assert_allclose(
        samples.observations_on_resuming(old.folder), expected["observations"][name], atol=1e-5
    )
    run = train(old.settings.replace(steps=old.record.steps + 1), old.folder, resume=True)
    assert run.record.steps == old.record.steps + old.settings.rollout_steps
    assert run.record.validations[:-1] == old.record.validations


@pytest.mark.slow  # A pickle also needs recent releases of the libraries that wrote it.
def test_saved_models_load_and_go_on_learning(second, samples):
    env = gym.make(ENV_ID, scenario=samples.town())
    model, observation = PPO.load(second / "fleet-model.zip", env), env.reset(seed=0)[0]
    alone = FleetPolicy.load(second / "fleet-policy.pt")
    np.testing.assert_array_equal(
        *(each.predict(observation, deterministic=True)[0] for each in (model, alone))
    )
    assert model.learn(8, reset_num_timesteps=False).num_timesteps == 16

    waypoint = PPO.load(second / "waypoint-model.zip", learning_rate=0.001)
    assert waypoint.predict(waypoint.observation_space.sample() * 0)[0].shape == (3, 8)


@pytest.mark.slow  # A pickle also needs recent releases of the libraries that wrote it.
def test_pickled_objects_and_policies_come_back(second, samples, expected):
    found = pickle.loads((second / "objects.pickle").read_bytes())
    scenario, mission, flight, evaluation, summary, settings, solution = found["objects"]
    assert (scenario, mission) == (samples.town(), Mission.load(second / "mission.json"))
    assert (flight, evaluation) == (
        Flight.load(second / "flight.json"),
        Evaluation.load(second / "evaluation.json"),
    )
    assert summary.completion_time == evaluation.summary("greedy").completion_time
    assert settings == Settings.load(second / "velocity-run" / "settings.toml")
    assert solution.plan.positions.shape[1:] == (mission.n_uavs, 3)
    for name, policy in found["policies"].items():
        now = samples.last_positions(policy, scenario if name == "velocity-run" else SCENARIOS["small"])
        np.testing.assert_allclose(now, expected["positions"][name], atol=0.01, err_msg=name)
