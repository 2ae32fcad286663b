import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy

from uavsense_agents.run import Run
from uavsense_agents.tensor_files import write_arrays
from uavsense_agents.training.validation import itsso_mean, validate
from uavsense_agents.waypoint.agent import SHIPPED, WEIGHTS_FILE, Agent, input_versions, layer_arrays
from uavsense_agents.waypoint.features import N_INPUTS
from uavsense_agents.waypoint.moves import MOVES
from uavsense_bench.results.cells import UNSEEN
from uavsense_env import SCENARIOS, InputError, fly, load_scenario, validation_seeds, verify
from uavsense_env.spaces.observation import ROW_WIDTH


@pytest.fixture(scope="module")
def shipped():
    return Agent.load()


def arbitrary_agent(seed):
    rng = np.random.default_rng(seed)
    weight, bias = rng.normal(0, 1, (2 * MOVES, N_INPUTS)), rng.normal(0, 10, 2 * MOVES)
    return Agent([(weight.astype(np.float32), bias.astype(np.float32))])


@pytest.mark.parametrize(
    "name", [name for name, each in SCENARIOS.items() if name != "solo" and not each.rules]
)
def test_the_shipped_agent_beats_itsso(shipped, name):
    mean, timeouts = validate(shipped, SCENARIOS[name], 60)
    assert timeouts == 0
    assert mean < itsso_mean(SCENARIOS[name], 60)


def test_the_shipped_agent_matches_itsso_where_there_is_little_to_gain(shipped):
    assert validate(shipped, SCENARIOS["solo"], 100)[0] < 1.01 * itsso_mean(SCENARIOS["solo"], 100)


@pytest.mark.parametrize("name", UNSEEN)
def test_the_shipped_agent_beats_itsso_on_sizes_that_it_never_trained_on(shipped, name):
    assert validate(shipped, UNSEEN[name], 6)[0] < itsso_mean(UNSEEN[name], 6)


def test_the_shipped_weights_are_those_of_the_recorded_run(shipped):
    run = Run.load(SHIPPED)
    assert shipped.training == {"settings": run.settings.to_dict(), "steps": run.record.best.steps}
    mean, _ = validate(shipped, SCENARIOS["paper"], run.settings.validation_episodes)
    assert mean == pytest.approx(run.record.best.slots["paper"], abs=0.1)  # processors round differently
    for scenario in run.settings.scenarios:
        assert scenario.n_uavs < 200 and scenario.n_tasks * scenario.uavs_per_task <= 7 * scenario.n_uavs
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 2_000_000


def test_any_weights_finish_any_mission_validly(shipped, uneven_mission):
    for seed in range(60):
        mission = uneven_mission(seed)
        for agent in (shipped, arbitrary_agent(seed)):
            episode = fly(agent, mission, seed=seed)
            assert episode.completion_time is not None, seed
            assert not verify(mission, episode.flight), seed


@pytest.mark.parametrize(
    "overrides",
    [
        {"area_m": 6000},
        {"subcarriers": 1},
        {"max_altitude_m": 10},
        {"slot_s": 0.05},
        {"slot_s": 100},
        {"sensing_threshold": 0},
        {"sensing_decay_per_m": 1e-9},
        {"sensing_decay_per_m": 1, "sensing_threshold": 1e-4},
        {"sensing_threshold": 1 - (1 - np.exp(-0.1)) ** 4},  # all four must sense from straight overhead
        {"data_mbit": 1e-5},
        {"data_mbit": 500},
        {"tx_power_dbm": -10},
        {"n_uavs": 1, "uavs_per_task": 1},
        {"n_uavs": 30, "uavs_per_task": 30, "n_tasks": 2},
    ],
    ids=str,
)
def test_extreme_networks_do_not_time_out(shipped, overrides):
    scenario = load_scenario("small", **overrides)
    assert validate(shipped, scenario, 2)[1] == validate(arbitrary_agent(0), scenario, 2)[1] == 0


def test_batched_validation_agrees_with_single_flights(shipped):
    scenario = SCENARIOS["fading"]
    times = [fly(shipped, scenario.mission(s), seed=s).completion_time for s in validation_seeds(4)]
    assert validate(shipped, scenario, 4) == (np.mean(times), 0)


@pytest.mark.parametrize("observation", [np.zeros(7), np.full(ROW_WIDTH, np.nan), np.full(ROW_WIDTH, -1.5)])
def test_what_is_no_observation_is_refused(shipped, observation):
    with pytest.raises(InputError, match="observation: "):
        shipped.act(observation)


def test_flying_loads_no_torch():
    code = "import sys, uavsense_agents.waypoint.agent as a; a.Agent.load(); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_version_1_file_still_opens(project_root):
    agent = Agent.load(project_root / "tests" / "data" / "run-v1")
    assert validate(agent, SCENARIOS["small"], 2)[1] == 0


def test_saving_and_loading_changes_nothing(tmp_path, shipped):
    shipped.save(tmp_path / "copy.safetensors")
    assert (tmp_path / "copy.safetensors").read_bytes() == (SHIPPED / WEIGHTS_FILE).read_bytes()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda whole: b"", "damaged"),
        (lambda whole: whole[:100], "damaged"),
        (lambda whole: whole[:-1], "damaged"),
        (lambda whole: whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:], "checksum"),
        (lambda whole: whole.replace(b'masks\\": true', b'masks\\": null'), "checksum"),
        (lambda whole: pickle.dumps(json.loads), "not a uavsense-weights file"),
        (lambda whole: safetensors.numpy.save({"a": np.zeros(1)}), "not a uavsense-weights file"),
    ],
)
def test_damaged_weights_are_refused(tmp_path, damage, message):
    (tmp_path / "w").write_bytes(damage((SHIPPED / WEIGHTS_FILE).read_bytes()))
    with pytest.raises(InputError, match=message):
        Agent.load(tmp_path / "w")


@pytest.mark.parametrize(
    ("about", "arrays", "message"),
    [
        ({"observation_version": 2}, {}, "observation version 2, and this release has 1"),
        ({"feature_version": 0}, {}, "feature version 0"),
        ({"version": 3}, {}, "uavsense-weights version 3 is newer"),
        ({"format": "uavsense-checkpoint"}, {}, "expected 'uavsense-weights'"),
        ({}, {"0.weight": np.zeros((2 * MOVES, 5), np.float32)}, "does not take"),
        ({}, {"0.bias": np.full(2 * MOVES, np.nan, np.float32)}, "finite"),
    ],
)
def test_weights_that_do_not_fit_are_refused(tmp_path, about, arrays, message):
    about = {**input_versions(), "masks": True, "training": {}, **about}
    write_arrays(
        tmp_path / "w", "uavsense-weights", 1, about, {**layer_arrays(arbitrary_agent(0).layers), **arrays}
    )
    with pytest.raises(InputError, match=message):
        Agent.load(tmp_path / "w")


def test_a_folder_with_no_weights_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        Agent.load(tmp_path)
