import math
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
import torchgen
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from torch.utils._python_dispatch import TorchDispatchMode

from uavsense_agents import FleetPolicy
from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_agents.velocity.inputs import read
from uavsense_agents.velocity.network import MessageNetwork
from uavsense_baselines.greedy import Greedy
from uavsense_bench import load_policy
from uavsense_env import (
    SCENARIOS,
    HeightMap,
    InputError,
    Mission,
    RadioMap,
    UavSenseSendEnv,
    fly,
    load_scenario,
)
from uavsense_env.kernel.state import BID
from uavsense_env.spaces.observation import OFFSET, ROW_WIDTH, RULE_COLUMNS, Layout

QUICK = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0, "policy_kwargs": {"widths": (8,)}}


def altitude(world):
    return world.position_m[..., 2:] / 100


def lively_network(layout, messages=True):
    """Its outputs are far from 0, so that a test can see what changes them."""
    torch.manual_seed(0)
    network = MessageNetwork(layout, (16, 16), messages).requires_grad_(False)
    for layer in (network.uav_out, network.place_out):
        layer.weight *= 20
    return network


def observed(mission, slots=0):
    env, greedy = UavSenseSendEnv(mission=mission), Greedy()
    observation, _ = env.reset(seed=0)
    greedy.reset(mission)
    for _ in range(slots):
        observation = env.step(greedy.act(observation))[0]
    return torch.tensor(observation)[None]


def likeliest(network, observation, layout=Layout()):  # noqa: B008
    return network.actor(observation, layout).sample(0.0).view(-1, 5)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("columns", [None, altitude])
def test_the_spaces_tell_the_layout(name, columns):
    env = gym.make("UAVSenseSend-v0", scenario=name, columns=columns)
    found = Layout.of(env.observation_space, env.action_space)
    assert found == Layout(SCENARIOS[name].rules, int(columns is not None))


def test_a_climb_limit_and_separation_are_not_taken_for_a_battery():
    env = gym.make("UAVSenseSend-v0", max_climb_mps=5, separation_m=2)
    assert Layout.of(env.observation_space, env.action_space).rules == ("max_climb_mps", "separation_m")


@pytest.mark.parametrize("arguments", [{"scenario": "tiny", "columns": altitude}, {"scenario": "city"}])
def test_stock_ppo_trains_saves_and_flies_it(arguments, tmp_path):
    env = gym.make("UAVSenseSend-v0", **arguments)
    model = PPO(FleetPolicy, env, **QUICK)
    before = model.policy.parameters_to_vector()
    model.learn(32).save(tmp_path / "model")
    assert np.isfinite(after := model.policy.parameters_to_vector()).all() and (after != before).mean() > 0.5
    observation, _ = env.reset(seed=1)
    action = model.predict(observation, deterministic=True)[0]
    assert action in env.action_space
    assert np.array_equal(PPO.load(tmp_path / "model").predict(observation, deterministic=True)[0], action)
    assert len(fly(load_policy(model), max_slots=3, **arguments).flight.slots) == 3


def test_a2c_trains_it_on_columns_of_any_size():
    env = gym.make("UAVSenseSend-v0", scenario="tiny", columns=lambda world: 1e38 * altitude(world))
    assert np.isfinite(A2C(FleetPolicy, env, seed=0).learn(10).policy.parameters_to_vector()).all()


def test_a_model_flies_another_fleet_than_it_was_trained_with():
    model = PPO(FleetPolicy, gym.make("UAVSenseSend-v0", scenario="tiny"), **QUICK)
    assert len(fly(load_policy(model), scenario="small", max_slots=3).flight.slots) == 3


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gym.make("UAVSenseSend-v0", scenario="tiny", actions="waypoint"), "actions='box'"),
        (
            lambda: NormalizeObservation(gym.make("UAVSenseSend-v0", scenario="tiny")),
            "as the environment gives",
        ),
        (lambda: VecNormalize(UavSenseVecEnv(2, "tiny")), "norm_obs=False"),
        (lambda: VecFrameStack(UavSenseVecEnv(2, "tiny"), 2), "no frames stacked"),
        (lambda: FrameStackObservation(gym.make("UAVSenseSend-v0", scenario="tiny"), 2), "no frames stacked"),
    ],
)
def test_what_it_cannot_read_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        PPO(FleetPolicy, make(), **QUICK).learn(16)


def test_turning_the_world_turns_the_velocities():
    mission, network = load_scenario("small").mission(3), lively_network(Layout())
    tasks = [task.replace(x=-task.y, y=task.x) for task in mission.tasks]
    uavs = [uav.replace(start=(-uav.start[1], uav.start[0], uav.start[2])) for uav in mission.uavs]
    action, turned = (
        likeliest(network, observed(each, 2)) for each in (mission, mission.replace(tasks=tasks, uavs=uavs))
    )
    assert action[:, :2].abs().mean() > 0.1
    assert torch.allclose(turned, torch.column_stack((-action[:, 1], action[:, 0], action[:, 2:])), atol=1e-3)


def test_the_order_of_the_rows_does_not_matter():
    observation, network = observed(load_scenario("small").mission(3), 4), lively_network(Layout())
    backwards = observation.view(-1, ROW_WIDTH).flip(0).reshape(1, -1)
    assert torch.allclose(likeliest(network, backwards).flip(0), likeliest(network, observation), atol=1e-4)


@pytest.mark.parametrize("messages", [True, False])
def test_only_messages_carry_one_uavs_row_to_another(messages):
    observation, network = observed(load_scenario("small").mission(3)), lively_network(Layout(), messages)
    without_first = observation.clone()
    without_first[0, :ROW_WIDTH] = 0
    same = torch.allclose(
        likeliest(network, without_first)[1:], likeliest(network, observation)[1:], atol=1e-5
    )
    assert same != messages


def test_a_world_is_read_alike_alone_and_in_a_mixed_batch():
    worlds = UavSenseVecEnv(4, ["small", "spaced", "city", "cells"])
    worlds.seed(0)
    observations, layout = torch.tensor(worlds.reset()), Layout(worlds.simulator.rules)
    network = lively_network(layout)
    together = likeliest(network, observations, layout).view(4, -1, 5)
    for mission, action in zip(worlds.get_attr("mission"), together):
        alone = likeliest(network, observed(mission), Layout(mission.network.rules))
        assert (
            torch.allclose(action[: mission.n_uavs], alone, atol=1e-4) and not action[mission.n_uavs :].any()
        )


def test_the_log_probability_is_that_of_the_draws():
    """Weighting one network's draws by the ratio of two networks' probabilities must average 1."""
    observations = observed(load_scenario("tiny").mission(0), 2).expand(20_000, -1)
    first, second = lively_network(Layout()), lively_network(Layout())
    for layer in (second.uav_out, second.place_out):
        layer.bias += 0.15 * torch.randn_like(layer.bias)
    drawn_from, other = first(observations)[0], second(observations)[0]
    actions = drawn_from.sample()
    ratios = (other.log_prob(actions) - drawn_from.log_prob(actions)).exp()
    assert ratios.std() > 0.2
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / math.sqrt(len(ratios))


def test_an_exact_flight_ends_over_the_task_at_the_lowest_altitude():
    mission = Mission(tasks=[{"x": 130, "y": 75}], uavs=[{"start": (100, 50, 30), "tasks": [0]}])
    network = lively_network(Layout())
    network.place_out.bias[:2] = 100  # choose the place, and fly exactly
    velocities = network(observed(mission).expand(50, -1))[0].sample()[:, :3]
    assert torch.allclose(50 * velocities, torch.tensor([30.0, 25, -20]), atol=1e-3)


def test_the_aim_at_a_better_signal_goes_up_the_slope():
    side = [-250, 250]
    tilted = RadioMap.from_function(lambda x, y, z: -90 + 0.06 * x - 0.08 * y, side, side, [10, 100])
    layout = Layout(("radio",))
    inputs = read(observed(load_scenario("tiny", radio_map=tilted).mission(0)), layout)
    aims = inputs.pointers.aims(inputs.table)
    assert torch.allclose(torch.stack(aims[1:])[:, 1].T, torch.tensor([0.6, -0.8, 1, 0]), atol=0.03)


def test_a_detour_bends_the_first_pointer_and_adds_an_aim():
    zone = HeightMap(np.full((60, 10), np.inf), 2, (0, -40))  # its nearest corner is 30 m east and 40 m south
    uavs = [{"start": (-30, 0, 10), "tasks": [0]}]
    mission = Mission(network={"height_map": zone}, tasks=[{"x": 50, "y": 0}], uavs=uavs)
    inputs = read(observed(mission), Layout(("height_map",)))
    aims = torch.stack(inputs.pointers.aims(inputs.table)[1:])[..., 0].T
    assert torch.allclose(
        aims[[2, 4]], torch.tensor([[0.6, -0.8, 1, 0], [0.6, -0.8, 120 / 50, 0]]), atol=0.01
    )


@pytest.mark.parametrize(("east_m", "velocity"), [(400, (49.75, 0, -4.98)), (30, (30, 0, -5))])
def test_an_exact_flight_is_straight_if_the_limit_on_climbing_allows(east_m, velocity):
    uavs = [{"start": (-200, 0, 50), "tasks": [0]}]
    mission = Mission(network={"max_climb_mps": 5}, tasks=[{"x": east_m - 200, "y": 0}], uavs=uavs)
    network = lively_network(layout := Layout(("max_climb_mps",)))
    network.place_out.bias[:2] = 100
    assert (50 * likeliest(network, observed(mission), layout)[0, :3]).tolist() == pytest.approx(
        velocity, abs=0.01
    )


def test_a_uav_that_is_stuck_draws_with_more_noise_than_in_training():
    layout, observation = (
        Layout(("separation_m",)),
        observed(load_scenario("tiny", separation_m=5).mission(0)),
    )
    observation[0, layout.width - 1] = 1
    actions = lively_network(layout).actor(observation.expand(4000, -1), layout).sample(0.3)
    assert actions[:, BID].std() == pytest.approx(5 * 0.2, rel=0.1)


@pytest.mark.parametrize(("temperature", "spreads"), [(0.0, (0, 0)), (0.25, (0.2, 0.05)), (1.0, (0.2, 0.2))])
def test_a_uav_that_was_held_back_draws_with_all_its_noise(temperature, spreads):
    layout, observation = (
        Layout(("separation_m",)),
        observed(load_scenario("tiny", separation_m=5).mission(0)),
    )
    observation[0, layout.width - 1] = 0.5  # the first UAV's `held`
    actions = lively_network(layout).actor(observation.expand(4000, -1), layout).sample(temperature)
    assert actions[:, BID::5].std(0).tolist() == pytest.approx(spreads, rel=0.1, abs=1e-6)


def test_a_finished_fleet_has_a_value_and_no_action():
    distribution, value = lively_network(Layout())(torch.zeros(2, 3 * ROW_WIDTH))
    assert value.isfinite().all() and not distribution.sample().any()


class OperationLog(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names = set()

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        self.names.add(operation.__name__.removesuffix(".default"))
        return operation(*arguments, **(keywords or {}))


@pytest.mark.slow  # It reads torch's table of kernels, which differs between releases.
def test_training_uses_only_operations_that_apples_gpus_have():
    table = Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml"
    entries = table.read_text(encoding="utf-8").split("\n- func: ")[1:]
    lacking = {
        each.partition("(")[0]
        for each in entries
        if re.search(r"^ +CPU\b", each, re.MULTILINE)
        and not re.search(r"\bMPS\b|Composite|structured_delegate", each)
    }
    layout = Layout(tuple(RULE_COLUMNS))
    network, rows = MessageNetwork(layout, (8,)), torch.full((2, layout.width), 0.5)
    rows[:, OFFSET["active"]] = 1
    with OperationLog() as log:
        distribution, values = network(rows)
        actions = distribution.sample(1.0).detach()
        (distribution.log_prob(actions) + distribution.entropy() + values).sum().backward()
    assert len(log.names) > 50 and len(lacking) > 50 and log.names & lacking == set()
