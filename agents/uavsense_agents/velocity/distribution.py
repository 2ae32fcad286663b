"""The distribution of a fleet's Box action.

A UAV's velocity is a mixture, because one Gaussian would average two good headings into a bad one. A categorical draw
first picks one of eight aims: hovering, a stronger signal, the corner of a detour, the station, or one of the next four
places. A Bernoulli draw then decides whether the UAV flies exactly at the aim, or adds a Gaussian correction along the
aim, to its left and upwards. The exact choice exists because a noisy UAV would seldom arrive within a metre, which
sensing often needs. The bid and any controls are Gaussian, and the request to sense is Bernoulli.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch.nn.functional import logsigmoid

from uavsense_agents.velocity.inputs import Inputs
from uavsense_env.kernel.state import ACTION_WIDTH, BID, SENSE, VX, VY, VZ
from uavsense_env.rules.columns import LOOKAHEAD

# Each aim has eight outputs: its logit, the logit of flying exactly, three corrections and three standard deviations.
_AIM = 8
_OWN_AIMS = 4  # This many aims are not places.
PLACE_OUTPUTS = _AIM + 1  # The first place's last output is added to the logit of sensing.
# The last two outputs are the mean bid and the logit of sensing. The mean of each control follows them.
UAV_OUTPUTS = _OWN_AIMS * _AIM + 2

_LOGIT_GAIN, _CORRECTION_GAIN, _BID_GAIN = 2.0, 0.25, 0.25  # The network's outputs are multiplied by these.
_LEAST_STD, _STD_RANGE, _BID_STD, _CONTROL_STD = 0.1, 0.6, 0.2, 0.4
# A mean far outside the Box would be clipped whatever the noise, and could never be unlearned.
_MOST_BID = 1.08
_LEAST_SCALE = 0.15  # Corrections shrink near an aim, but to no less than this share of a step.
_EXACT = 2e-3  # A velocity that is within this many steps of an aim's counts as exactly that one.
_LOG_ZERO = -1e4  # This stands for the log-probability of what cannot happen.
_HOLDS = {"separation_m": "held", "height_map": "blocked"}
_RISE_PER_HOLD, _RISE_WHEN_STUCK, _STUCK_POWER = 20, 4, 8

_Generators = torch.Generator | list[torch.Generator] | None


class LogProbs(NamedTuple):
    """The log-probability of each part of each world's action, up to a constant. Each is (B,)."""

    velocity: torch.Tensor
    sense: torch.Tensor
    bid: torch.Tensor  # This includes the controls.


class FleetDistribution:
    """It is made from the network's outputs: (U, UAV_OUTPUTS) for the UAVs, and (V, PLACE_OUTPUTS) for their places.

    The last two axes of most tensors here are the eight aims and the UAVs.
    """

    def __init__(self, inputs: Inputs, uavs: torch.Tensor, places: torch.Tensor) -> None:
        self._inputs, aims, count = inputs, inputs.pointers.aims(inputs.table), len(uavs)
        ahead = places.new_zeros(LOOKAHEAD * count, PLACE_OUTPUTS).index_copy_(0, inputs.place, places)
        ahead, sense_term = ahead.T.contiguous().view(PLACE_OUTPUTS, LOOKAHEAD, count).split(_AIM)
        own, (bid, sense), controls = uavs.T.contiguous().split(
            (_OWN_AIMS * _AIM, 2, uavs.shape[1] - UAV_OUTPUTS)
        )
        outputs = torch.cat((own.view(_AIM, _OWN_AIMS, count), ahead), 1)
        logits, corrections, stds = outputs.split((2, 3, 3))
        choice, self._exact_logit = _LOGIT_GAIN * logits

        length = aims.ground.hypot(aims.rise)
        # Corrections and noise shrink near an aim, which is where a metre matters.
        scale = length.clamp(_LEAST_SCALE, 1)
        scale[0] = 1  # A correction to hovering may lead anywhere, so it does not shrink.
        if "max_climb_mps" in inputs.table.layout.rules:
            scale = torch.stack((scale, scale, torch.minimum(scale, 2 * inputs.table["climb"])))

        self._aims = aims
        self._log_weights = torch.where(aims.present, choice, _LOG_ZERO).log_softmax(0)
        self._towards = torch.stack((aims.ground, torch.zeros_like(length), aims.rise)) / length.clamp(min=1)
        self._means = self._towards + _CORRECTION_GAIN * scale * corrections
        self._stds = scale * (_LEAST_STD + _STD_RANGE * (stds - 2).sigmoid())
        self._bid = _MOST_BID * (_BID_GAIN * bid).tanh()
        self._controls, self._width = _MOST_BID * controls.tanh(), ACTION_WIDTH + len(controls)
        self._sense_logit = _LOGIT_GAIN * (sense + sense_term[0, 0])

    def sample(self, temperature: float = 1.0, generator: _Generators = None) -> torch.Tensor:
        """Draw a flat action for each world. They are not yet clipped to the Box.

        `temperature` scales all the noise: 1 draws from the distribution, and 0 gives its mode. A temperature between
        those is raised to 1 for a UAV whose last moves were held back, because it would otherwise repeat them. After
        several held moves in a row, it is raised further. Given a generator for each world, it draws what each of
        them would draw alone.
        """
        temperatures = self._temperatures(temperature)
        n_aims, count = self._log_weights.shape
        uniform = self._noise(torch.rand, 2 + n_aims, generator).clamp(1e-7, 1 - 1e-7)
        normal = temperatures * self._noise(torch.randn, 4 + len(self._controls), generator)
        # A logit x exceeds logistic noise with probability sigmoid(x). The Gumbel-max trick draws the aim.
        exact_noise, sense_noise = temperatures * uniform[:2].logit()
        gumbel = -(-uniform[2:].log()).log()
        chosen = (self._log_weights + temperatures * gumbel).max(0).indices

        corrected = self._means + self._stds * normal[:3, None]
        along, left, up = torch.where(self._exact_logit > exact_noise, self._towards, corrected)
        east, north = self._aims.east, self._aims.north
        velocities = torch.stack((along * east - left * north, along * north + left * east, up))
        velocity = velocities.gather(1, chosen.expand(3, 1, count))[:, 0]
        bid = self._bid + _BID_STD * normal[3]
        sense = torch.where(self._sense_logit > sense_noise, 1.0, -1.0)
        n_worlds, n_uavs = self._inputs.shape
        controls = self._controls + _CONTROL_STD * normal[4:]
        actions = bid.new_zeros(n_worlds * n_uavs, self._width)
        actions.index_copy_(0, self._inputs.row, torch.stack((*velocity, bid, sense, *controls), 1))
        return actions.view(n_worlds, -1)

    def _noise(self, draw: Callable[..., torch.Tensor], size: int, generator: _Generators) -> torch.Tensor:
        """Draw `size` numbers for each UAV that is flying."""
        world = self._inputs.world
        if not isinstance(generator, list):
            return draw(size, len(world), generator=generator, device=world.device)
        counts = world.bincount(minlength=len(generator)).tolist()
        return torch.cat([draw(size, count, generator=each) for count, each in zip(counts, generator)], 1)

    def _temperatures(self, temperature: float) -> torch.Tensor | float:
        table = self._inputs.table
        holds = [table[column] for rule, column in _HOLDS.items() if rule in table.layout.rules]
        if not holds or not 0 < temperature < 1:
            return temperature
        held = torch.stack(holds).sum(0)
        raised = (temperature * (1 + _RISE_PER_HOLD * held)).clamp(max=1)
        return raised + _RISE_WHEN_STUCK * held**_STUCK_POWER

    def log_probs(self, actions: torch.Tensor) -> LogProbs:
        """Find the log-probabilities of each world's flat action.

        What can have no effect is left out, as it would only add noise to the gradient: the velocity of a UAV that
        senses, a request that cannot be granted, and a bid with nothing to send.
        """
        action, table = actions.reshape(-1, self._width)[self._inputs.row].T.contiguous(), self._inputs.table
        velocity = self._of_velocity(action[VX], action[VY], action[VZ])
        can_sense, asks = table["can_sense"] > 0, action[SENSE] > 0
        sense = logsigmoid(torch.where(asks, self._sense_logit, -self._sense_logit))
        bid = -(((action[BID] - self._bid) / _BID_STD) ** 2) / 2
        senses = can_sense & asks
        parts = velocity * ~senses, sense * can_sense, bid * (senses | (table["backlog"] > 0))
        if len(self._controls):
            controls = -(((action[ACTION_WIDTH:] - self._controls) / _CONTROL_STD) ** 2).sum(0) / 2
            parts = parts[0], parts[1], parts[2] + controls
        return LogProbs(*map(self._per_world, parts))

    def _of_velocity(self, vx: torch.Tensor, vy: torch.Tensor, vz: torch.Tensor) -> torch.Tensor:
        """Find the log-probability of an exact velocity, or the log-density of any other. PPO needs only ratios."""
        along, left = self._aims.turned(vx, vy)
        flown = torch.stack((along, left, vz.expand_as(left)))
        is_exact = ((flown - self._towards).abs().amax(0) < _EXACT) & self._aims.present
        errors = (flown - self._means) / self._stds
        log_exactly = logsigmoid(self._exact_logit)
        corrected = log_exactly - self._exact_logit - (errors * errors / 2 + self._stds.log()).sum(0)
        given_aim = torch.where(is_exact.any(0), torch.where(is_exact, log_exactly, _LOG_ZERO), corrected)
        return (self._log_weights + given_aim).logsumexp(0)

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        """(B,): the sum of `log_probs`."""
        velocity, sense, bid = self.log_probs(actions)
        return velocity + sense + bid

    def entropies(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Return two (B,) entropies: that of the aims plus half that of flying exactly, and that of sensing."""
        log_weights = self._log_weights.clamp(min=-30)
        choice = (log_weights.exp() * (_bernoulli_entropy(self._exact_logit) / 2 - log_weights)).sum(0)
        sense = _bernoulli_entropy(self._sense_logit) * self._inputs.table["can_sense"]
        return self._per_world(choice), self._per_world(sense)

    def entropy(self) -> torch.Tensor:
        """(B,): the sum of `entropies`."""
        choice, sense = self.entropies()
        return choice + sense

    def _per_world(self, values: torch.Tensor) -> torch.Tensor:
        return values.new_zeros(self._inputs.shape[0]).index_add(0, self._inputs.world, values)


def _bernoulli_entropy(logit: torch.Tensor) -> torch.Tensor:
    return logit * (-logit).sigmoid() - logsigmoid(logit)
