"""The agent for age of information."""

import numpy as np
import pytest
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.ppo import MlpPolicy

from uavsense_agents.run import Run
from uavsense_agents.settings import Settings
from uavsense_agents.task import features
from uavsense_agents.task.agent import SHIPPED, TaskAgent
from uavsense_agents.task.moves import with_bids
from uavsense_agents.training import trainer
from uavsense_agents.training.recipes import recipe_of
from uavsense_agents.training.validation import score
from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_baselines.age import MaxWeight
from uavsense_bench import decentralised, evaluate, load_policy
from uavsense_bench.training import describe, train
from uavsense_env import Effects, InputError, Mission, fly, load_scenario, validation_seeds
from uavsense_env.engine.simulator import Simulator

SMALL = load_scenario("aoi", n_uavs=3, n_tasks=6, subcarriers=2, horizon_slots=12)
SHORT = {
    "steps": 96,
    "envs": 4,
    "rollout_slots": 8,
    "minibatch": 16,
    "validations": 2,
    "validation_episodes": 2,
}


def altitude(world):
    return world.position_m[..., 2:] / 100


def wind(world, action):
    return Effects(drift_m=np.array([3.0, 0, 0]))


def spread(before, after):
    return -np.ptp(after.position_m[..., 0], axis=-1)


@pytest.fixture(scope="module")
def shipped():
    return load_policy("ppo-aoi")


def first_inputs(*sources, **options):
    simulator = Simulator(sources, len(sources), **options)
    return features.options(simulator.reset([0] * len(sources)), simulator.layout)


def test_the_options_are_the_nearest_task_and_the_most_promising():
    """All ages are 1, so a task's promise is its weight over its distance plus one step of 50 m."""
    places = [(10, 0, 1), (240, 0, 30), *((0, 20 * k, 1) for k in range(10, 0, -1))]
    tasks = [{"x": x, "y": y, "data_mbit": 20, "weight": weight} for x, y, weight in places]
    inputs, chosen = first_inputs(Mission(objective="age", tasks=tasks, uavs=[{"start": [0, 0, 10]}]))
    assert chosen[0, 0].tolist() == [0, -1, 0, 1, 11, 10, 9, 8, 7, 6]
    heavy = dict(zip(features.OPTION_INPUTS, inputs[0, 0, : features.OPTIONS_WIDTH].reshape(10, -1)[3]))
    usual = (11 + 30**0.5) / 12
    assert heavy["prior"] == pytest.approx(np.log((30 / usual**2 + 1e-3) / (1 + 240 / 50)), abs=1e-3)


def test_padding_changes_no_input_and_offers_no_option():
    inputs, chosen = first_inputs(SMALL)
    padded, among = first_inputs(SMALL, load_scenario("aoi"))
    assert np.array_equal(padded[0, :3], inputs[0]) and np.array_equal(among[0, :3], chosen[0])
    assert not padded[0, 3:].any()
    assert inputs[0, 0, : features.OPTIONS_WIDTH].reshape(10, -1)[:, 0].tolist() == [1] * 8 + [0] * 2


def test_keenness_scales_the_worth_behind_a_bid_and_spares_a_last_bid():
    actions, decisions = np.zeros((1, 20), np.float32), np.zeros((1, 3, 4), int)
    actions[0, 3::5], decisions[0, 2] = [0.5, 0.5, 0.5, -0.999], [0, 1, 2, 2]
    assert with_bids(actions, decisions)[0, 3::5] == pytest.approx([0.25, 0.5, 0.75, -0.999])


def test_a_run_resumes_exactly_and_validates_as_evaluate_scores(tmp_path):
    options = {"columns": altitude, "physics": wind, "view_m": 150, "reward": spread}
    settings = Settings(scenarios=[SMALL, SMALL.replace(n_uavs=2, n_tasks=9)], **options, **SHORT)
    assert settings.agent == "task"
    whole = train(tmp_path / "whole", settings, progress=False)

    def interrupt(record):
        if record.steps == 32:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trainer.train(settings, tmp_path / "parts", watch=interrupt)
    parts = train(tmp_path / "parts", settings, resume=True, progress=False)
    assert parts.weights.read_bytes() == whole.weights.read_bytes()
    assert [each.slots for each in parts.record.validations] == [
        each.slots for each in whole.record.validations
    ]

    for policy, means in (
        (load_policy(whole.folder), whole.record.best.slots),
        (MaxWeight(), whole.record.max_weight),
    ):
        ages = [fly(policy, scenario=SMALL, seed=seed, **options).mean_age for seed in validation_seeds(2)]
        assert means["custom-1"] == pytest.approx(np.mean(ages))
    assert "max-weight" in describe(whole) and "itsso" not in describe(whole).lower()
    with pytest.raises(InputError, match=r"trained with the columns .*altitude"):
        fly(load_policy(whole.folder), scenario=SMALL)


def test_fine_tuning_starts_at_the_shipped_score(shipped, tmp_path):
    run = train(
        tmp_path, Settings(start_from="ppo-aoi", scenarios=[SMALL], columns=altitude, **SHORT), progress=False
    )
    assert run.record.untrained.slots["custom-1"] == pytest.approx(score(shipped, SMALL, 2).slots)


def test_the_shipped_weights_are_the_recipes_and_are_small():
    stored = TaskAgent.load().training["settings"]
    assert stored == recipe_of("ppo-aoi").to_dict()
    assert (SHIPPED / "weights.safetensors").stat().st_size < 1e6


@pytest.mark.parametrize(
    ("sizes", "episodes"), [({}, 20), ({"n_uavs": 16, "n_tasks": 70, "subcarriers": 9}, 3)]
)
def test_the_shipped_agent_beats_max_weight(shipped, sizes, episodes):
    scenario = load_scenario("aoi", **sizes)
    assert score(shipped, scenario, episodes).slots < score(MaxWeight(), scenario, episodes).slots


@pytest.mark.xfail(strict=True, reason="Few of the worlds that trained ppo-aoi have a single UAV.")
def test_the_shipped_agent_beats_max_weight_with_one_uav(shipped):
    scenario = load_scenario("aoi-tiny", n_tasks=12)
    assert score(shipped, scenario, 50).slots < score(MaxWeight(), scenario, 50).slots


def test_a_batch_and_each_uav_alone_fly_as_the_fleet_does(shipped):
    scenario, seeds = SMALL.replace(horizon_slots=30), validation_seeds(3)
    ages = [fly(shipped, scenario=scenario, seed=seed, view_m=120).mean_age for seed in seeds]
    assert [
        fly(decentralised(shipped), scenario=scenario, seed=seed, view_m=120).mean_age for seed in seeds
    ] == pytest.approx(ages)
    assert ages != [fly(shipped, scenario=scenario, seed=seed).mean_age for seed in seeds]
    scored = evaluate("ppo-aoi", scenario, seeds=seeds, view_m=120, batch=3, reference=None, jobs=1)
    assert not scored.unbatched and scored.policies["ppo-aoi"].mean_ages == pytest.approx(ages)


def test_uavs_that_start_in_one_place_part(shipped):
    mission = load_scenario("aoi", horizon_slots=20).mission(validation_seeds(1)[0])
    flight = fly(shipped, mission.replace(uavs=[mission.uavs[0]] * 5)).flight
    assert len({position[:2] for position in flight.slots[-1].positions}) == 5


def test_among_buildings_no_move_is_held_back(shipped):
    simulator = Simulator([load_scenario("aoi-city")])
    observation = simulator.reset(validation_seeds(1))[0]
    shipped.reset(simulator.mission())
    for _ in range(60):
        observation = simulator.step(shipped.act(observation))[0]
        assert simulator.outcomes["cost"][0] == 0
    assert simulator.layout.tables(observation)[1]["age"].min() < 2


@pytest.mark.parametrize(
    ("policy", "scenario"), [("ppo-aoi", "tiny"), ("ppo", "aoi-tiny"), ("ppo-velocity", "aoi-tiny")]
)
def test_an_agent_refuses_the_other_problem(policy, scenario):
    with pytest.raises(InputError, match="Agent is for the problem of"):
        fly(load_policy(policy), scenario=scenario)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"agent": "velocity", "scenarios": ["aoi"]}, "velocity agent .* completion time"),
        ({"start_from": "ppo", "scenarios": ["aoi"]}, "waypoint agent .* completion time"),
        ({"scenarios": ["aoi", "paper"]}, "task agent .* age of information"),
        ({"scenarios": ["aoi"], "validate_on": ["paper"]}, "task agent .* age of information"),
        ({"scenarios": ["aoi-city"]}, "train it without"),
        ({"scenarios": ["aoi"], "controls": 1}, "cannot learn them"),
        ({"scenarios": ["aoi"], "without": ["masks"]}, "the task agent has no masks"),
    ],
)
def test_settings_that_do_not_fit_the_problem_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Settings(**given)


def test_a_users_own_class_trains_on_age_too(tmp_path):
    run = train(tmp_path, Settings(policy_class=MlpPolicy, scenarios=[SMALL], **SHORT), progress=False)
    policy = load_policy(f"{tmp_path}:policy_class=stable_baselines3.ppo:MlpPolicy")
    assert Run.load(tmp_path).record.best.slots["custom-1"] == score(policy, SMALL, 2).slots
    assert (
        fly(policy, scenario=SMALL.replace(n_uavs=2, n_tasks=4)).mean_age <= 7.5
    )  # Never to sense gives this.
    for scenario, message in (
        (SMALL.replace(n_tasks=7), "at most 6 tasks"),
        ("tiny", "is for the problem of age"),
    ):
        with pytest.raises(InputError, match=message):
            fly(policy, scenario=scenario)
    assert run.record.max_weight


def test_a_saved_dqn_is_scored_as_it_acts(tmp_path):
    scenario = load_scenario("aoi-tiny", horizon_slots=20)
    envs = VecNormalize(UavSenseVecEnv(1, scenario, actions="discrete"))
    model = DQN("MlpPolicy", envs, learning_starts=8, buffer_size=64, seed=0).learn(32)
    model.save(tmp_path / "model")
    envs.save(tmp_path / "stats.pkl")
    with pytest.raises(InputError, match="needs its statistics"):
        load_policy(f"sb3:{tmp_path}/model.zip")
    policy = load_policy(f"sb3:{tmp_path}/model.zip:normalize={tmp_path}/stats.pkl")
    envs.training = False
    envs.seed(0)
    observation, (mission,), seed = envs.reset(), envs.get_attr("mission"), envs.simulator.seed()
    for _ in range(19):
        observation = envs.step(model.predict(observation, deterministic=True)[0])[0]
    flown = fly(policy, mission, seed=seed).flight.slots[18].positions
    assert np.array(flown) == pytest.approx(envs.world.position_m[0])
    with pytest.raises(InputError, match="the model is for the problem of age"):
        fly(policy, scenario="solo")


@pytest.mark.slow
def test_a_short_run_beats_max_weight(tmp_path):
    record = train(tmp_path, Settings(scenarios=["aoi"], steps=200_000, validations=1), progress=False).record
    assert record.best.slots["aoi"] < record.max_weight["aoi"] < record.untrained.slots["aoi"]
