"""Imitation before PPO. The actor learns a teacher's actions by maximum likelihood, and the critic the returns."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import update_learning_rate

from uavsense_agents.settings import Settings
from uavsense_agents.training.each_world import EachWorld
from uavsense_agents.training.velocity import ScaledRewards, cut_episodes
from uavsense_agents.velocity.policy import FleetPolicy
from uavsense_baselines.follower import Planner
from uavsense_env.engine.simulator import Simulator
from uavsense_env.errors import InputError
from uavsense_env.files.user_code import name_of
from uavsense_env.kernel.state import BID
from uavsense_env.model.scenario import checked_mission
from uavsense_env.policy import Policy, prepared
from uavsense_env.seeds import training_seed

# These weigh the parts of the loss. A wrong sensing cannot be undone, and the size of a teacher's bid means little.
_VELOCITY_WEIGHT, _SENSE_WEIGHT, _BID_WEIGHT = 0.25, 3.0, 0.1
_BID_SCALE = 0.5  # Halving the bids keeps their order, and moves them away from -1, which declines.
# A network that is as sure as its teacher leaves PPO nothing to explore. So some of the teacher's velocities get
# noise, as a share of their length, and an entropy bonus keeps the logits within about ±_LARGEST_LOGIT.
_NOISY_SHARE, _NOISE, _LARGEST_LOGIT = 0.3, 0.15, 4.0
_VALUE_WEIGHT = 0.5
_MINIBATCH, _EPOCHS = 96, 2
_STUDENT_TEMPERATURE = 0.5


class Demonstrations(NamedTuple):
    """A row for each slot of some episodes."""

    observations: np.ndarray
    actions: np.ndarray  # the teacher's
    returns: np.ndarray


def check_teachers(teachers: Sequence[Policy | str], settings: Settings) -> None:
    """Refuse a teacher that cannot be imitated, before a run writes anything."""
    for teacher in teachers:
        if isinstance(teacher, str):
            raise InputError(
                f"imitate: only uavsense_bench.training.train finds a policy by its name, {teacher!r}"
            )
        if hasattr(teacher, "prepare"):
            mission = checked_mission(settings.scenarios[0], training_seed(settings.seed))
            if prepared(teacher, mission) != mission:
                raise InputError(
                    f"imitate: {name_of(teacher)} changes the mission before it flies, so it cannot teach"
                )


class Imitation:
    """Teaches a model's policy. The `teachers` are assigned to the worlds round-robin."""

    def __init__(self, model: PPO, settings: Settings, teachers: Sequence[Policy]) -> None:
        self._model, self._settings, self._teachers = model, settings, teachers
        self._policy, self._view = cast(FleetPolicy, model.policy), cast(ScaledRewards, model.env)
        self._simulator = Simulator(
            settings.scenarios,
            settings.envs,
            gamma=settings.gamma,
            threads=settings.threads,
            **settings.world_options(),
        )
        cut_episodes(self._simulator, self._view.slot_limits)
        # A plan holds only if it is followed, so a planner flies every slot itself.
        shares = [0.0 if isinstance(each, Planner) else settings.student_share for each in teachers]
        self._student_share = np.resize(shares, settings.envs)

    def learn_once(self) -> None:
        """Fly one episode in every world, and learn from its slots. Nothing but the model's state carries over."""
        model, settings, policy = self._model, self._settings, self._policy
        samples = self._fly()
        order = np.random.permutation(len(samples.returns))[: settings.warm_steps - model.num_timesteps]
        batches = [
            batch
            for _ in range(_EPOCHS)
            for batch in np.array_split(np.random.permutation(order), -(-len(order) // _MINIBATCH))
        ]
        losses = []
        for k, batch in enumerate(batches):
            done = (model.num_timesteps + len(order) * k / len(batches)) / settings.warm_steps
            update_learning_rate(
                policy.optimizer, settings.imitation_rate * min(0.05 + 30 * done, 1, 1.5 * (1 - done))
            )
            observations, actions, returns = (
                torch.as_tensor(each[batch], device=model.device) for each in samples
            )
            distribution, values = policy.network(observations)
            velocity, sense, bid = (
                part.mean()
                for part in distribution.log_probs(_with_noise(actions, policy.network.layout.action_width))
            )
            choice_bonus, sense_bonus = (part.mean() / _LARGEST_LOGIT for part in distribution.entropies())
            fit = (
                _VELOCITY_WEIGHT * (velocity + choice_bonus)
                + _SENSE_WEIGHT * (sense + sense_bonus)
                + _BID_WEIGHT * bid
            )
            value_loss = torch.nn.functional.huber_loss(values, returns)
            loss = _VALUE_WEIGHT * value_loss - fit
            policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(policy.parameters(), settings.max_gradient_norm)
            policy.optimizer.step()
            losses.append([loss.item(), value_loss.item(), -velocity.item(), -sense.item(), -bid.item()])
        model.num_timesteps += len(order)
        names = (
            "train/loss",
            "train/value_loss",
            *(f"imitation/{part}_loss" for part in ("velocity", "sense", "bid")),
        )
        for name, mean in zip(names, np.mean(losses, 0)):
            model.logger.record(name, mean)

    def _fly(self) -> Demonstrations:
        """Collect demonstrations. As in DAgger, the network flies some slots, and the teacher labels those too."""
        simulator, network = self._simulator, self._policy.network
        first = training_seed(self._settings.seed, self._model.num_timesteps + 1)
        observations = simulator.reset([training_seed(first, b) for b in range(simulator.n_worlds)])
        teachers = EachWorld(self._teachers, simulator)
        flying = np.arange(simulator.n_worlds)
        slots = []
        while len(flying):
            taught = teachers.act(observations, flying)
            actions, own = taught.copy(), flying[np.random.random(len(flying)) < self._student_share[flying]]
            if len(own):
                with torch.no_grad():
                    distribution = network.actor(
                        torch.as_tensor(observations[own], device=self._model.device), network.layout
                    )
                    actions[own] = distribution.sample(_STUDENT_TEMPERATURE).clamp(-1, 1).cpu().numpy()
            seen, observations = observations[flying], simulator.step(actions)
            bids = taught[:, BID :: network.layout.action_width]
            bids[bids > -1] *= _BID_SCALE
            slots.append((flying, seen, taught[flying], self._view.rewards_of(simulator)[flying]))
            flying = np.flatnonzero(~(simulator.outcomes["terminated"] | simulator.outcomes["truncated"]))
        returns, samples = np.zeros(simulator.n_worlds, np.float32), []
        for flying, seen, taught, rewards in reversed(slots):
            returns[flying] = rewards + self._settings.gamma * returns[flying]
            samples.append((seen, taught, returns[flying]))
        return Demonstrations(*map(np.concatenate, zip(*samples)))


def _with_noise(actions: torch.Tensor, width: int) -> torch.Tensor:
    velocity, rest = actions.view(len(actions), -1, width).split((3, width - 3), -1)
    noise = _NOISE * velocity.norm(dim=-1, keepdim=True) * torch.randn_like(velocity)
    noise *= torch.rand_like(velocity[..., :1]) < _NOISY_SHARE
    return torch.cat((velocity + noise, rest), -1).flatten(1)
