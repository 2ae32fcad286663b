"""The distribution of a fleet's Box action.

A UAV's velocity is a mixture, because one Gaussian would average two good headings into a bad one. The UAV first
chooses an aim: to hover, a better signal, a corner, its station, or one of its next four places. It then tosses a coin.
Either it flies exactly at the aim, or it adds a Gaussian correction along the aim, to its left and upwards. With
noise, it would seldom arrive within a metre, which sensing often needs. The bid is Gaussian, and sensing is a toss too.
"""

from typing import NamedTuple

import torch
from torch.nn.functional import logsigmoid

from uavsense_agents.velocity.inputs import Inputs
from uavsense_env.kernel.slot import ACTION_WIDTH, BID, SENSE, VX, VY, VZ
from uavsense_env.spaces.observation import LOOKAHEAD

_AIM = 8  # outputs for one: its logit, that of flying exactly, three corrections and three spreads
_OWN_AIMS = 4  # those that are not places
PLACE_OUTPUTS = _AIM + 1  # the last is the first place's say in sensing
UAV_OUTPUTS = _OWN_AIMS * _AIM + 2  # the last are the bid and sensing

# What an output of 1 stands for.
_LOGIT_GAIN, _CORRECTION_GAIN, _BID_GAIN = 2.0, 0.25, 0.25
_LEAST_SPREAD, _SPREAD_RANGE, _BID_SPREAD = 0.1, 0.6, 0.2
# A mean far outside the Box would be clipped whatever the noise, and could never be unlearned.
_MOST_BID = 1.08
_LEAST_SCALE = 0.15  # of a step
_EXACT = 2e-3  # a velocity this near to an aim's, in steps, counts as that one
_NEVER = -1e4  # a log-probability
_HOLDS = {"separation_m": "held", "height_map": "blocked"}
_RISE_PER_HOLD, _RISE_WHEN_STUCK, _STUCK_POWER = 20, 4, 8


class LogProbs(NamedTuple):
    """The log-probability of each part of each world's action, but for a constant. Each is (B,)."""

    velocity: torch.Tensor
    sense: torch.Tensor
    bid: torch.Tensor


class FleetDistribution:
    """Made from the network's outputs: (U, UAV_OUTPUTS) for the UAVs, and (V, PLACE_OUTPUTS) for their places.

    The last two axes of most tensors here are the eight aims and the UAVs.
    """

    def __init__(self, inputs: Inputs, uavs: torch.Tensor, places: torch.Tensor) -> None:
        self._inputs, aims, count = inputs, inputs.pointers.aims(inputs.table), len(uavs)
        ahead = places.new_zeros(LOOKAHEAD * count, PLACE_OUTPUTS).index_copy_(0, inputs.place, places)
        ahead, say = ahead.T.contiguous().view(PLACE_OUTPUTS, LOOKAHEAD, count).split(_AIM)
        own, (bid, sense) = uavs.T.contiguous().split(_OWN_AIMS * _AIM)
        outputs = torch.cat((own.view(_AIM, _OWN_AIMS, count), ahead), 1)
        logits, corrections, spreads = outputs.split((2, 3, 3))
        choice, self._exactly = _LOGIT_GAIN * logits

        length = aims.ground.hypot(aims.rise)
        # Corrections and noise shrink near an aim, which is where a metre matters.
        scale = length.clamp(_LEAST_SCALE, 1)
        scale[0] = 1  # but from hovering they may lead anywhere
        if "max_climb_mps" in inputs.table.layout.rules:
            scale = torch.stack((scale, scale, torch.minimum(scale, 2 * inputs.table["climb"])))

        self._aims = aims
        self._log_weights = torch.where(aims.present, choice, _NEVER).log_softmax(0)
        self._towards = torch.stack((aims.ground, torch.zeros_like(length), aims.rise)) / length.clamp(min=1)
        self._means = self._towards + _CORRECTION_GAIN * scale * corrections
        self._spreads = scale * (_LEAST_SPREAD + _SPREAD_RANGE * (spreads - 2).sigmoid())
        self._bid = _MOST_BID * (_BID_GAIN * bid).tanh()
        self._sense = _LOGIT_GAIN * (sense + say[0, 0])

    def sample(self, temperature: float = 1.0, generator: torch.Generator | None = None) -> torch.Tensor:
        """(B, 5 · M) actions, not yet clipped to the Box.

        `temperature` scales all the noise: 1 draws from the distribution, and 0 gives its likeliest choices. In
        between, it rises to 1 for a UAV whose moves were lately held back, which would else try the same ones again,
        and further after several in a row.
        """
        temperatures = self._temperatures(temperature)
        device, (n_aims, count) = self._bid.device, self._log_weights.shape
        uniform = torch.rand(2 + n_aims, count, generator=generator, device=device).clamp(1e-7, 1 - 1e-7)
        normal = temperatures * torch.randn(4, count, generator=generator, device=device)
        exact_toss, sense_toss = temperatures * uniform[:2].logit()
        gumbel = -(-uniform[2:].log()).log()
        chosen = (self._log_weights + temperatures * gumbel).max(0).indices

        corrected = self._means + self._spreads * normal[:3, None]
        along, left, up = torch.where(self._exactly > exact_toss, self._towards, corrected)
        east, north = self._aims.east, self._aims.north
        velocities = torch.stack((along * east - left * north, along * north + left * east, up))
        velocity = velocities.gather(1, chosen.expand(3, 1, count))[:, 0]
        bid = self._bid + _BID_SPREAD * normal[3]
        sense = torch.where(self._sense > sense_toss, 1.0, -1.0)
        n_worlds, n_uavs = self._inputs.shape
        actions = bid.new_zeros(n_worlds * n_uavs, ACTION_WIDTH)
        actions.index_copy_(0, self._inputs.row, torch.stack((*velocity, bid, sense), 1))
        return actions.view(n_worlds, -1)

    def _temperatures(self, temperature: float) -> torch.Tensor | float:
        table = self._inputs.table
        holds = [table[column] for rule, column in _HOLDS.items() if rule in table.layout.rules]
        if not holds or not 0 < temperature < 1:
            return temperature
        held = torch.stack(holds).sum(0)
        raised = (temperature * (1 + _RISE_PER_HOLD * held)).clamp(max=1)
        return raised + _RISE_WHEN_STUCK * held**_STUCK_POWER

    def log_probs(self, actions: torch.Tensor) -> LogProbs:
        """For (B, 5 · M) actions.

        What can have no effect is left out, as it would only add noise to the gradient: the velocity of a UAV that
        senses, a request that cannot be granted, and a bid with nothing to send.
        """
        action, table = actions.reshape(-1, ACTION_WIDTH)[self._inputs.row].T.contiguous(), self._inputs.table
        velocity = self._of_velocity(action[VX], action[VY], action[VZ])
        can_sense, asks = table["can_sense"] > 0, action[SENSE] > 0
        sense = logsigmoid(torch.where(asks, self._sense, -self._sense))
        bid = -(((action[BID] - self._bid) / _BID_SPREAD) ** 2) / 2
        senses = can_sense & asks
        parts = velocity * ~senses, sense * can_sense, bid * (senses | (table["backlog"] > 0))
        return LogProbs(*map(self._per_world, parts))

    def _of_velocity(self, vx: torch.Tensor, vy: torch.Tensor, vz: torch.Tensor) -> torch.Tensor:
        """An exact velocity has a probability, and any other a density. PPO's ratio compares like with like."""
        along, left = self._aims.turned(vx, vy)
        flown = torch.stack((along, left, vz.expand_as(left)))
        is_exact = ((flown - self._towards).abs().amax(0) < _EXACT) & self._aims.present
        errors = (flown - self._means) / self._spreads
        log_exactly = logsigmoid(self._exactly)
        corrected = log_exactly - self._exactly - (errors * errors / 2 + self._spreads.log()).sum(0)
        given_aim = torch.where(is_exact.any(0), torch.where(is_exact, log_exactly, _NEVER), corrected)
        return (self._log_weights + given_aim).logsumexp(0)

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        """(B,): the sum of `log_probs`."""
        velocity, sense, bid = self.log_probs(actions)
        return velocity + sense + bid

    def entropies(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Of the choices of aim, with half that of flying exactly; and of the requests to sense. Each is (B,)."""
        log_weights = self._log_weights.clamp(min=-30)
        choice = (log_weights.exp() * (_entropy_of_toss(self._exactly) / 2 - log_weights)).sum(0)
        sense = _entropy_of_toss(self._sense) * self._inputs.table["can_sense"]
        return self._per_world(choice), self._per_world(sense)

    def entropy(self) -> torch.Tensor:
        """(B,): the sum of `entropies`."""
        choice, sense = self.entropies()
        return choice + sense

    def _per_world(self, values: torch.Tensor) -> torch.Tensor:
        return values.new_zeros(self._inputs.shape[0]).index_add(0, self._inputs.world, values)


def _entropy_of_toss(logit: torch.Tensor) -> torch.Tensor:
    return logit * (-logit).sigmoid() - logsigmoid(logit)
