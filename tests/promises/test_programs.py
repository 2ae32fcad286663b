"""A program written against a release keeps working."""

import pkgutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from uavsense_bench.policies import POLICIES

RECORDED = sorted((Path(__file__).parents[1] / "data" / "released").glob("*/episodes/*.npz"))
# Defaults that were replaced by None, which stands for the same value wherever the release took the call.
NOW_NONE = {("evaluate", "episodes")}
# Defaults that are only a message, which was reworded because it could be untrue.
REWORDED = {("claim", "reason"), ("claim_for_both", "reason")}


def breaks(name, was, now):
    """How a call that fitted the parameters `was` could fail, or change its meaning, under `now`."""
    by_name, kinds = {each[0]: each for each in now}, {each[1] for each in now}
    for place, (parameter, kind, default) in enumerate(was):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"{name} no longer takes *{parameter}"
        elif parameter not in by_name:
            yield f"{name} lost {parameter}"
        elif kind != "KEYWORD_ONLY" and (place >= len(now) or now[place][:2] != [parameter, kind]):
            yield f"{name} moved {parameter}"
        elif default not in (None, by_name[parameter][2]) and (name, parameter) not in NOW_NONE | REWORDED:
            yield f"{name} changed the default of {parameter}"
    for parameter, kind, default in now:
        if default is None and not kind.startswith("VAR_") and parameter not in [each[0] for each in was]:
            yield f"{name} now requires {parameter}"


def test_every_name_and_argument_is_still_there(release, released):
    broken = []
    for full_name, members in released["names"].items():
        try:
            thing = pkgutil.resolve_name(full_name)
        except (ImportError, AttributeError):
            broken.append(f"{full_name} is gone")
            continue
        now, name = release.describe(thing) if members else {}, full_name.partition(":")[2]
        if "" in members and isinstance(thing, type):  # A class may stand in for a function.
            now = {"": release.parameters(thing)}
        for member, was in members.items():
            if member not in now:
                broken.append(f"{full_name} lost {member}")
            elif was is not None:
                broken += breaks(f"{name}.{member}" if member else name, was, now[member] or [])
    assert broken == []


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, None),
        (lambda a, b=1: 0, "lost c"),
        (lambda a, new=0, b=1, *, c=2: 0, "moved b"),
        (lambda a, *, b=1, c=2: 0, "moved b"),
        (lambda a, b=5, *, c=2: 0, "changed the default of b"),
        (lambda a, b=1, *, c=2, d: 0, "now requires d"),
    ],
)
def test_the_guard_notices_a_break(release, now, fault):
    found = breaks("f", release.parameters(lambda a, b=1, *, c=2: 0), release.parameters(now))
    assert list(found) == ([f"f {fault}"] if fault else [])


def test_every_flag_id_policy_and_scenario_is_still_there(release, released):
    flags = release.flags()
    for command, was in released["flags"].items():
        assert set(was) <= set(flags[command]), command
    assert set(released["ids"]) <= set(gym.registry)
    assert set(released["policies"]) <= set(POLICIES)
    for name, parameters in released["scenarios"].items():
        assert parameters.items() <= release.scenarios()[name].items(), name


@pytest.mark.parametrize("file", RECORDED, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_seeded_episodes_give_the_same_observations_and_rewards(release, file):
    with np.load(file) as was:
        now = release.play(release.EPISODES[file.stem], was["actions"])
        for key in ("bounds", "observations", "outcomes"):
            # Processors round fused multiplications differently.
            np.testing.assert_allclose(now[key], was[key], rtol=1e-5, atol=1e-5, err_msg=key)


def test_every_episode_that_the_guard_describes_was_recorded(release):
    assert {file.stem for file in RECORDED} == set(release.EPISODES)
