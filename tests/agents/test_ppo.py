import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from uavsense_agents.optimiser import orthogonalised
from uavsense_agents.training.waypoint import build_ppo
from uavsense_agents.waypoint.agent import Agent
from uavsense_agents.waypoint.features import columns
from uavsense_agents.waypoint.moves import MOVES, to_action


@pytest.fixture
def model(tiny):
    return build_ppo(tiny.replace(precision="float32")).learn(64)


def test_it_is_stable_baselines_own_ppo(model):
    assert type(model) is PPO


def test_the_numpy_agent_decides_as_the_torch_policy_does(model):
    observations = model.env.simulator.observe()
    moves, bids, _ = model.predict(model.env.see(observations), deterministic=True)[0].swapaxes(0, 1)
    active = model.env.see(observations)[..., columns("active")] > 0
    ours = Agent(model.policy.network.actor()).act(observations).reshape(4, 8, 5)
    theirs = to_action(observations, moves, bids).reshape(4, 8, 5)
    np.testing.assert_allclose(ours * active, theirs * active, atol=1e-5)


def test_sampled_moves_are_allowed_and_keep_their_probability(model):
    seen = torch.tensor(model._last_obs).repeat(50, 1, 1)
    decisions, values, log_probability = model.policy(seen)
    allowed = seen[..., columns("allowed")].gather(2, decisions[:, 0, :, None].long())
    assert torch.equal(allowed, seen[..., columns("active")])
    again = model.policy.evaluate_actions(seen, decisions.flatten(1))
    torch.testing.assert_close(again[:2], (values, log_probability))


@pytest.mark.parametrize("without", [(), ("cut-off",)])
def test_the_probability_is_that_of_the_draws(tiny, without):
    """Importance weights between two policies average 1 only if the probability is a true one."""
    model = build_ppo(tiny.replace(precision="float32", without=without))
    seen = torch.tensor(model.env.reset()[:1]).repeat(20_000, 1, 1)
    with torch.no_grad():
        decisions, _, before = model.policy(seen)
        assert (decisions[:, 2] > -1e6).any()
        model.policy.network.head.bias[MOVES : 2 * MOVES] += 0.1
        model.policy.network.head.bias[0] += 0.2
        weights = (model.policy.evaluate_actions(seen, decisions)[1] - before).exp()
    assert weights.std() > 0.3
    assert weights.mean().item() == pytest.approx(1, abs=0.02)


def test_a_removed_ingredient_stays_removed(tiny):
    model = build_ppo(tiny.replace(without=("messages", "learned-bids"))).learn(64)
    (first, _), (last, bias) = model.policy.network.actor()
    assert np.abs(first[:, columns("duty")]).max() == 0 < np.abs(first[:, columns("gap")]).min()
    assert not last[MOVES:].any() and not bias[MOVES:].any()


@pytest.mark.parametrize("shape", [(8, 20), (20, 8)])
def test_orthogonalising_evens_out_the_singular_values(shape):
    torch.manual_seed(0)
    matrix = torch.randn(shape) * torch.logspace(-1, 0, shape[1])
    values = torch.linalg.svdvals(orthogonalised(matrix))
    assert values.min() > 0.6 and values.max() < 1.3
