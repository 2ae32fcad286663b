"""The runs of a study, and the file that keeps their results."""

import tempfile
from typing import Any, ClassVar, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, field_serializer, field_validator

from uavsense_agents.run import Record
from uavsense_agents.settings import Ingredient, Settings
from uavsense_agents.training.validation import fly_in_batches, validate
from uavsense_agents.waypoint.agent import Agent
from uavsense_agents.waypoint.features import N_INPUTS, columns
from uavsense_agents.waypoint.moves import BID_GAIN, MOVES, SENSE
from uavsense_bench.evaluation.plan import MAX_EPISODES
from uavsense_bench.evaluation.scoring import evaluate
from uavsense_bench.policies import load_policy
from uavsense_bench.training import train
from uavsense_env.model.schema import Document, Model, Real, Whole
from uavsense_env.policy import Policy
from uavsense_env.rules.columns import LOOKAHEAD
from uavsense_env.seeds import evaluation_seeds
from uavsense_env.spaces.waypoints import TO_BS

WHOLE, RULE = "whole", "rule"  # WHOLE is the full recipe, and RULE follows its messages with no network
IMITATION = "imitation"  # this variant spends the first third of its budget imitating `ppo`
VARIANTS = (WHOLE, *get_args(Ingredient), RULE)
VELOCITY_VARIANTS = (WHOLE, "messages", IMITATION)


class Curve(Model):
    """A full run, and its completion times on the evaluation missions. None is a time-out."""

    record: Record
    untrained: tuple[Whole | None, ...]
    trained: tuple[Whole | None, ...]
    itsso: tuple[Whole | None, ...]


class Score(Model):
    """A short run's mean on the validation missions."""

    variant: str
    seed: Whole
    slots: Real
    timeouts: Whole


class Study(Document):
    """A study's settings and its results so far: learning.json."""

    FORMAT: ClassVar[str] = "uavsense-learning"

    settings: Settings = Settings()
    seeds: Whole = Field(default=3, ge=2, le=1000)
    steps: Whole = Field(default=150_000, ge=1)
    episodes: Whole = Field(default=1000, ge=1, le=MAX_EPISODES)
    curves: tuple[Curve, ...] = ()
    scores: tuple[Score, ...] = ()

    @field_validator("settings")
    @classmethod
    def _one_scenario(cls, settings: Settings) -> Settings:
        if len(settings.named_scenarios()) > 1:
            raise ValueError("a study takes one scenario, not a mix")
        if settings.user_code():
            raise ValueError("a study takes the built-in missions, reward and columns")
        if settings.agent == "task":
            raise ValueError("a study takes the waypoint or the velocity agent, in the paper's problem")
        for name in ("start_from", "max_slots", "view_m", "controls", "rank_by"):
            if getattr(settings, name) != Settings.model_fields[name].default:
                raise ValueError(
                    f"a study trains from scratch, and scores in the default world; leave {name} out"
                )
        if settings.imitate:
            raise ValueError("a study takes a run of PPO alone, and adds imitation as a variant")
        return settings

    @field_serializer("settings")
    def _short_settings(self, settings: Settings) -> dict[str, Any]:
        return settings.to_dict()

    @property
    def variants(self) -> tuple[str, ...]:
        """What its short runs compare."""
        return VELOCITY_VARIANTS if self.settings.agent == "velocity" else VARIANTS

    def with_curve(self, curve: Curve) -> Self:
        return self.replace(curves=sorted([*self.curves, curve], key=lambda each: each.record.seed))

    def with_score(self, score: Score) -> Self:
        return self.replace(scores=sorted([*self.scores, score], key=lambda each: (each.variant, each.seed)))


class Job(NamedTuple):
    """One run of a study."""

    study: Study
    variant: str | None  # None for a full run
    seed: int


def do_job(job: Job) -> Curve | Score:
    """Train one run of a study, and score it."""
    study, settings = job.study, job.study.settings.replace(seed=job.seed)
    if job.variant is None:
        return _curve(settings, study.episodes)
    agent = (
        message_follower() if job.variant == RULE else _trained(_short(settings, job.variant, study.steps))[0]
    )
    slots, timeouts = validate(agent, settings.scenarios[0], study.episodes)
    return Score(variant=job.variant, seed=job.seed, slots=slots, timeouts=timeouts)


def _curve(settings: Settings, episodes: int) -> Curve:
    """The untrained agent flies in batches, as its flights can last until their time-outs."""
    from uavsense_agents.training.trainer import untrained_agent  # loads torch

    agent, record = _trained(settings)
    scenario = settings.scenarios[0]
    flown = evaluate({"trained": agent}, scenario, episodes=episodes, progress=False).policies
    ends, _ = fly_in_batches(untrained_agent(settings), scenario, evaluation_seeds(episodes))
    untrained = tuple(int(end["slot"]) if end["complete"] else None for end in ends)
    times = {name: each.completion_times or () for name, each in flown.items()}
    return Curve(record=record, untrained=untrained, **times)


def _short(settings: Settings, variant: str, steps: int) -> Settings:
    short = settings.replace(steps=steps, validations=1, validation_episodes=20)
    if variant == IMITATION:
        return short.replace(
            imitate="ppo", student_share=0.5, imitation_steps=steps // 3 or 1, steps=steps - steps // 3
        )
    return short if variant == WHOLE else short.replace(without=(*settings.without, variant))


def _trained(settings: Settings) -> tuple[Policy, Record]:
    with tempfile.TemporaryDirectory() as folder:
        run = train(folder, settings, progress=False)
        return load_policy(run.weights), run.record


def message_follower() -> Agent:
    """What the built-in parts give with no learning: one linear layer, with fixed weights.

    A UAV heads for its first duty or else the BS, senses other tasks at once, and bids higher if it is late or
    if a subcarrier would end its upload.
    """
    weight, bias = np.zeros((2 * MOVES, N_INPUTS), np.float32), np.zeros(2 * MOVES, np.float32)
    weight[:LOOKAHEAD, columns("first_duty")] = np.eye(LOOKAHEAD)
    weight[TO_BS, columns("no_duty")] = 1
    weight[SENSE, columns("duty").start], bias[SENSE] = -100, 100
    weight[MOVES:, columns("completes")] = np.eye(MOVES) * 2 / BID_GAIN
    weight[MOVES:, columns("late")] = 4 / BID_GAIN
    return Agent([(weight, bias)])
