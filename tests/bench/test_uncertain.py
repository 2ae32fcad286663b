"""The user's own physics and local views, in scoring, on the command line and in training."""

import csv
from pathlib import Path

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from uavsense_agents import FleetPolicy
from uavsense_agents.run import CHECKPOINT_FILE
from uavsense_agents.settings import Settings
from uavsense_agents.training import trainer
from uavsense_agents.training.checkpoint import Checkpoint
from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_agents.velocity.agent import VelocityAgent
from uavsense_agents.velocity.network import MessageNetwork
from uavsense_bench import Evaluation, decentralised, evaluate, load_policy
from uavsense_bench.loading import load_code
from uavsense_bench.training import train
from uavsense_env import SCENARIOS, Effects, Flight, InputError, UavSenseSendEnv, fly, rows, steer, verify

EXAMPLES = Path(__file__).parents[2] / "examples" / "physics"
TINY_RUN = {"envs": 4, "minibatch": 16, "widths": (20,), "validations": 2, "validation_episodes": 2}


def example(name):
    return load_code(f"{EXAMPLES}/{name}", name)


def storm(world, action):
    """It uses the draws, the memory and any controls."""
    gust = world.memory / 2 + world.random_normal(1)
    return Effects(drift_m=gust[..., None], power_db=5 * action[..., 5:].sum(-1), memory=gust)


STORM = {"physics": storm, "memory": 1, "view_m": 150}


def flown(name, policy="greedy", scenario="small", seed=0, **options):
    episode = fly(load_policy(policy), scenario=scenario, seed=seed, physics=example(name), **options)
    assert (verify(episode.mission, episode.flight) is None) == bool(episode.completion_time)
    return episode


def effects(episode, field):
    return np.array([getattr(slot.effects, field) for slot in episode.flight.slots])


@pytest.mark.parametrize(("name", "is_shared"), [("gusts", True), ("eddies", False)])
def test_the_wind_has_its_mean_and_its_gusts(name, is_shared):
    drifts = np.vstack([effects(flown(f"wind.py:{name}", seed=seed), "drift_m") for seed in range(10)])
    assert drifts.mean((0, 1)) == pytest.approx([5, 0, 0], abs=0.2)
    assert drifts.std((0, 1)) == pytest.approx([1, 1, 0], abs=0.2)
    assert (drifts == drifts[:, :1]).all() == is_shared


def test_the_jammer_moves_is_loudest_near_the_station_and_is_the_same_for_every_policy():
    greedy, itsso = (flown("jammer.py:jammer", name, memory=2) for name in ("greedy", "itsso"))
    distances, noise = np.linalg.norm(effects(greedy, "memory"), axis=1), effects(greedy, "noise_db")[:, 0]
    assert distances.argsort().tolist() == (-noise).argsort().tolist()
    assert len(set(distances)) == len(distances)
    assert np.array_equal(noise[:10], effects(itsso, "noise_db")[:10, 0])
    assert itsso.completion_time > fly(load_policy("itsso"), scenario="small").completion_time


def test_the_power_control_sets_the_power_and_its_metric_reads_it():
    def at(control):
        return decentralised(lambda row: [*steer(row, 0, True, 0), control])

    policies, metrics = {"low": at(-1), "high": at(0.5)}, {"power": example("power.py:mean_power_db")}
    physics = example("power.py:power")
    result = evaluate(policies, "small", episodes=3, physics=physics, controls=1, metrics=metrics)
    assert [result.metric(name, "power").mean for name in (*policies, "itsso")] == [-10, 5, 0]
    assert result.summary("high").completion_time.mean < result.summary("low").completion_time.mean


@pytest.mark.parametrize("policy", ["greedy", "itsso", "ppo"])
def test_a_mixed_fleet_finishes_with_its_small_uavs_slower(policy):
    episode = flown("mixed_fleet.py:mixed", policy, columns=example("mixed_fleet.py:is_small"))
    fastest = np.linalg.norm(np.diff(episode.flight.positions(), axis=0), axis=2).max(0)
    assert episode.completion_time
    assert (fastest[::2].max(), fastest[1::2].max()) == pytest.approx((50, 30))


def test_a_table_counts_the_missions_that_lost_a_uav(tmp_path):
    result = evaluate("greedy", "small", episodes=20, physics=example("lost_uav.py:failures"))
    scores = result.policies["greedy"]
    assert 0 < sum(scores.lost_uav) < 20
    assert list(scores.lost_uav) == [time is None for time in scores.completion_times]
    assert result.summary("greedy").timeouts == 0
    assert f"greedy lost a UAV on {sum(scores.lost_uav)} of 20" in str(result)
    result.save(tmp_path / "scores.json")
    assert Evaluation.load(tmp_path / "scores.json") == result


def test_evaluate_flies_what_fly_does_and_marks_each_policy(tmp_path):
    names = ["decentralised:greedy", "ppo", "itsso"]
    result = evaluate(names, "small", episodes=2, controls=1, **STORM)
    for name in names:
        episodes = [
            fly(load_policy(name), scenario="small", seed=s, controls=1, **STORM) for s in result.seeds
        ]
        assert result.policies[name].energy_kj == pytest.approx(
            [each.energy_j / 1000 for each in episodes], 1e-4
        )
    marks = dict(line.split()[:2] for line in str(result).splitlines() if line.startswith(tuple(names)))
    assert marks == {"decentralised:greedy": "local", "ppo": "central", "itsso": "central"}
    result.save(tmp_path / "scores.json")
    stored = Evaluation.load(tmp_path / "scores.json")
    assert (stored.controls, stored.memory, stored.view_m, stored.local) == (1, 1, 150, (names[0],))
    assert stored.physics.endswith(":storm")
    assert " central " not in str(evaluate(names, "small", episodes=1))


@pytest.mark.slow
def test_workers_meet_the_same_world():
    world = {"physics": example("jammer.py:jammer"), "memory": 2, "controls": 1, "view_m": 150}
    one, two = (evaluate("decentralised:ppo", "small", episodes=4, jobs=jobs, **world) for jobs in (1, 2))
    assert [each.energy_kj for each in one.policies.values()] == [
        each.energy_kj for each in two.policies.values()
    ]
    assert two.local == ("decentralised:ppo",)


def test_a_flight_is_checked_drawn_and_exported_without_the_users_code(uavsense):
    SCENARIOS["small"].mission(0).save("m.json")
    Path("mine.py").write_text((EXAMPLES / "jammer.py").read_text())
    world = ["--physics", "mine.py:jammer", "--memory", 2, "--controls", 1, "--view-m", 150]
    assert uavsense("solve", "m.json", "--policy", "itsso", "--out", "f.json", *world).status == 0
    scoring = ["--scenario", "small", "--policy", "greedy", "--episodes", 2, "--jobs", 1]
    assert uavsense("evaluate", *scoring, "--report", "report.html", *world).status == 0
    assert "before added noise" in Path("report.html").read_text("utf-8")
    Path("mine.py").unlink()
    assert uavsense("verify", "m.json", "f.json").status == 0
    assert uavsense("render", "m.json", "f.json", "--out", "f.png").status == 0
    assert uavsense("export", "m.json", "f.json", "--out", "f.csv").status == 0
    first = next(csv.DictReader(Path("f.csv").read_text("utf-8-sig").splitlines()))
    assert float(first["noise_db"]) == Flight.load("f.json").slots[0].effects.noise_db[0]


def test_the_bound_refuses_physics_by_name(uavsense):
    with pytest.raises(InputError, match=r"gap: the lower bound does not hold under physics .*storm"):
        evaluate("greedy", "small", gap=True, **STORM)
    ran = uavsense("bound", "m.json", "--physics", f"{EXAMPLES}/wind.py:gusts")
    assert (ran.status, "--physics" in ran.err) == (2, True)


def test_a_fault_in_the_physics_is_not_blamed_on_the_policy():
    with pytest.raises(InputError, match=r"^physics .*jammer: .* in slot 1 of greedy's flight.*"):
        evaluate("greedy", "small", physics=example("jammer.py:jammer"))


def final_state(run):
    arrays = Checkpoint.load(run.folder / CHECKPOINT_FILE).state
    return {name: array.tobytes() for name, array in arrays.items()}, run.weights.read_bytes()


@pytest.mark.parametrize(
    "agent",
    [{}, {"agent": "velocity", "controls": 1, "imitate": ["greedy", "itsso"], "imitation_steps": 64}],
    ids=["waypoint", "velocity"],
)
def test_a_resumed_run_ends_as_an_unbroken_one(agent, tmp_path):
    def stop(record):
        if record.steps >= 96:
            raise KeyboardInterrupt

    settings = Settings(
        scenarios=["tiny", "small"], validate_on=["tiny"], steps=160, **TINY_RUN, **STORM, **agent
    )
    whole = train(tmp_path / "whole", settings, progress=False)
    teachers = [load_policy(each) for each in settings.imitate]
    with pytest.raises(KeyboardInterrupt):
        trainer.train(settings, tmp_path / "broken", watch=stop, teachers=teachers)
    with pytest.raises(InputError, match="physics: the settings name"):
        train(tmp_path / "broken", Settings.load(tmp_path / "broken" / "settings.toml"), resume=True)
    resumed = train(tmp_path / "broken", settings, resume=True, progress=False)
    assert final_state(resumed) == final_state(whole)
    calm = train(tmp_path / "calm", settings.replace(physics=None), progress=False)
    assert final_state(calm)[0] != final_state(whole)[0]


def test_only_the_velocity_agent_takes_controls():
    with pytest.raises(InputError, match="controls: the waypoint agent cannot"):
        Settings(controls=1)


@pytest.mark.parametrize("kind", ["weights", "sb3"])
def test_an_agent_with_controls_is_saved_and_flies_only_with_them(kind, tmp_path):
    world = {"physics": example("power.py:power"), "controls": 1}
    model = PPO(FleetPolicy, UavSenseVecEnv(2, "tiny", **world), n_steps=4, batch_size=8, seed=0).learn(8)
    agent, path = VelocityAgent(model.policy.network), tmp_path / "agent.zip"
    (agent if kind == "weights" else model).save(path)
    loaded = load_policy(path if kind == "weights" else f"sb3:{path}")
    before, after = (fly(each, scenario="small", max_slots=3, **world) for each in (agent, loaded))
    assert effects(after, "power_db").any()
    assert effects(after, "power_db") == pytest.approx(effects(before, "power_db"), abs=1e-4)
    with pytest.raises(InputError, match=r"controls: the \w+ was trained with 1, and this world has 0"):
        fly(loaded, scenario="small")


def test_a_stock_model_gives_its_controls():
    world = {"physics": example("power.py:power"), "controls": 1}
    env = UavSenseSendEnv("tiny", **world)
    model = PPO("MlpPolicy", env, seed=0)
    expected = 10 * model.predict(env.reset(seed=0)[0], deterministic=True)[0][5::6]
    episode = fly(load_policy(model), scenario="tiny", max_slots=1, **world)
    assert effects(episode, "power_db")[0] == pytest.approx(expected, rel=1e-5)


def test_a_padded_world_of_a_mix_meets_what_it_would_alone():
    worlds = UavSenseVecEnv(2, ["tiny", "small"], controls=1, **STORM)
    worlds.reset()
    alone, rng = UavSenseSendEnv("tiny", controls=1, **STORM), np.random.default_rng(0)
    alone.reset(seed=int(worlds.simulator.snapshot().seed[0]))
    for _ in range(5):
        actions = rng.uniform(-1, 1, (2, *worlds.action_space.shape)).astype(np.float32)
        padded, expected = (
            worlds.step(actions)[0][0],
            alone.step(actions[0, : alone.action_space.shape[0]])[0],
        )
        assert np.array_equal(padded[: len(expected)], expected)
        assert not padded[len(expected) :].any()


class Counter:
    """It hovers at first, and then flies like the greedy rule."""

    def __init__(self):
        self.missions, self.rows = [], []

    def reset(self, mission):
        self.missions.append(mission)

    def act(self, row):
        self.rows.append(row)
        return steer(row, 0, True, rows(row)["work_left"]) * (len(self.rows) > 2)


def test_each_uav_has_its_own_copy_which_gets_its_row_and_no_mission():
    original = Counter()
    policy = decentralised(original)
    first, second = (fly(policy, scenario="small", view_m=150) for _ in range(2))
    assert first.completion_time
    assert first.flight == second.flight
    assert (original.missions, original.rows) == ([], [])
    observation = UavSenseSendEnv("small", view_m=150).reset(seed=0)[0]
    for each, row in zip(policy._copies, observation.reshape(8, -1), strict=True):
        assert (each.missions, len(each.rows)) == ([None], first.completion_time)
        assert np.array_equal(each.rows[0], row)
        assert each.rows[0].base is None


@pytest.mark.parametrize("scenario", ["small", "cells"])
@pytest.mark.parametrize("name", ["greedy", "ppo", "ppo-velocity", "random"])
def test_a_shipped_policy_flies_from_one_row(name, scenario):
    slots = 3 if name == "random" or scenario == "cells" else 40
    episode = fly(decentralised(name), scenario=scenario, view_m=150, max_slots=slots)
    assert bool(episode.completion_time) == (slots == 40)
    moves = episode.flight.positions()[-1] - episode.mission.arrays().start
    assert len(np.unique(moves.round(3), axis=0)) > len(moves) / 2


def test_greedy_needs_nothing_but_its_own_row():
    whole = fly(load_policy("greedy"), scenario="small")
    assert fly(decentralised("greedy"), scenario="small", view_m=0).flight.slots == whole.flight.slots


@pytest.mark.parametrize("name", ["itsso", "equal-share", "fsl", "anneal"])
def test_a_planner_cannot_be_decentralised(name):
    with pytest.raises(InputError, match=f"(?i){name.replace('-', '')} plans from the whole mission"):
        evaluate(f"decentralised:{name}", "small")


def test_a_bad_action_names_the_uav():
    with pytest.raises(InputError, match="UAV 0's action"):
        fly(decentralised(lambda row: [0, 0]), scenario="small")


@pytest.mark.parametrize("scenario", ["small", "cells"])
@pytest.mark.parametrize("messages", [False, True])
def test_without_messages_other_rows_change_no_bit_of_a_uavs_distribution(messages, scenario):
    env = UavSenseSendEnv(scenario, view_m=150)
    here, there = (env.reset(seed=seed)[0].reshape(-1, env.layout.width) for seed in (0, 1))
    there[0] = here[0]
    torch.manual_seed(0)
    network = MessageNetwork(env.layout, (16, 16), messages)
    with torch.no_grad():
        first, second = (network.actor(torch.tensor(each).view(1, -1), env.layout) for each in (here, there))
    parts = [name for name, value in vars(first).items() if isinstance(value, torch.Tensor)]
    same = [torch.equal(getattr(first, name)[..., 0], getattr(second, name)[..., 0]) for name in parts]
    assert len(same) >= 7
    assert all(same) == VelocityAgent(network).is_local == (not messages)
