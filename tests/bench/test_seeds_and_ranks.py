"""A folder of seeds as one row, and ranking by the user's own metric."""

import json

import numpy as np
import pytest

from uavsense_agents.waypoint.agent import Agent
from uavsense_bench import Evaluation, evaluate, load_policy
from uavsense_bench.evaluation.statistics import (
    ENOUGH_SEEDS,
    compare,
    estimate,
    estimate_over_seeds,
    interquartile_mean,
)
from uavsense_env import InputError


def metres(mission, flight):
    return np.linalg.norm(np.diff(flight.positions(), axis=0), axis=-1).sum()


@pytest.fixture
def seeds(tmp_path):
    """The shipped agent, with more noise in its weights for each seed."""
    for seed in (0, 2, 10):
        rng = np.random.default_rng(seed)
        layers = [
            (w + np.float32(seed / 100) * rng.standard_normal(w.shape, "f"), b)
            for w, b in Agent.load().layers
        ]
        Agent(layers).save(tmp_path / "seeds" / f"seed-{seed}" / "weights.safetensors")
    return tmp_path / "seeds"


@pytest.mark.parametrize("seed_spread", [0.2, 2.0])
def test_the_interval_covers_the_true_mean(seed_spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        seeds, missions = rng.normal(0, seed_spread, (ENOUGH_SEEDS, 1)), rng.normal(0, 2, 20)
        found = estimate_over_seeds(seeds + missions + rng.normal(0, 0.5, (ENOUGH_SEEDS, 20)))
        covered.append(found.low < 0 < found.high)
    assert 0.92 <= np.mean(covered) <= 0.98


def test_seeds_that_agree_give_the_interval_over_missions():
    times = np.random.default_rng(0).normal(20, 2, 100)
    assert estimate_over_seeds([times] * 5).half_width == pytest.approx(estimate(times).half_width, rel=0.05)
    assert estimate_over_seeds([times]) == estimate(times)
    assert estimate_over_seeds([[3, 3], [3, None]]) == (3, 3, 3, 3)


def test_a_difference_is_paired_by_mission_and_covers_both_sets_of_seeds():
    rng = np.random.default_rng(0)
    missions, offsets = rng.normal(20, 5, 50), rng.normal(0, 1, (8, 1))
    single = compare(missions + offsets, missions).difference
    assert single.half_width == pytest.approx(estimate(offsets[:, 0]).half_width, rel=0.05)
    double = compare(missions + offsets, missions + offsets)
    assert double.difference.half_width > 1.2 * single.half_width
    assert double[1:] == (28 * 50, 8 * 50, 28 * 50)


def test_the_interquartile_mean_counts_a_time_out_as_the_worst():
    assert interquartile_mean([[1, 2, 3, 4], [5, 6, 100, None]]) == 4.5
    assert np.isnan(interquartile_mean([1, 2, None, None]))


def test_a_folder_of_seeds_is_one_row(uavsense, seeds):
    ran = uavsense(
        *[
            "evaluate",
            "--policy",
            "seeds",
            "--scenario",
            "small",
            "--episodes",
            "4",
            "--reference",
            "greedy",
            "--jobs",
            "1",
            "--batch",
            "3",
        ],
        *["--json", "e.json", "--report", "e.html"],
    )
    assert ran.status == 0
    assert "IQM" in ran.out
    assert "seeds has 3 seeds, too few" in ran.out
    stored = Evaluation.load("e.json")
    scores = stored.policies["seeds"]
    assert (list(stored.policies), scores.training_seeds) == (["seeds", "greedy"], (0, 2, 10))
    alone = evaluate({"it": seeds / "seed-10"}, "small", episodes=4, reference=None).policies["it"]
    assert scores.of_seed(10).values == alone.values != scores.of_seed(0).values
    assert scores.first(2).table().tolist() == scores.table()[:, :2].tolist()
    assert stored.summary("seeds").score == estimate_over_seeds(scores.table())
    assert sum(stored.summary("seeds").versus_reference[1:]) == 12
    data = json.loads(stored.to_json())
    assert data["version"] == 2
    assert data["policies"]["seeds"]["summary"]["interquartile_mean"] == interquartile_mean(scores.values)
    with pytest.raises(InputError, match="12 entries for 4 seeds of each of 2 runs"):
        stored.replace(policies={"seeds": scores.replace(training_seeds=(0, 1))}, reference=None)


def test_one_flight_needs_one_run(seeds):
    with pytest.raises(InputError, match=r"folder of seeds.*seed-0"):
        load_policy(seeds)


def test_rank_by_decides_where_no_mission_completes():
    options = {"episodes": 4, "max_slots": 4, "reference": "greedy", "metrics": {"metres": metres}}
    plain = evaluate(["greedy", "random"], "small", **options)
    assert plain.summary("random").versus_reference[1:] == (0, 4, 0)
    assert plain.to_dict()["version"] == 1
    ranked = evaluate(["greedy", "random"], "small", rank_by="metres", **options)
    ours, theirs = (np.array(ranked.policies[name].metrics["metres"]) for name in ("random", "greedy"))
    versus = ranked.summary("random").versus_reference
    assert (versus.wins, versus.losses) == (sum(ours < theirs), sum(ours > theirs))
    assert versus.difference == estimate(ours - theirs)
    assert ranked.order == (["random", "greedy"] if ours.mean() < theirs.mean() else ["greedy", "random"])


def test_more_return_is_better():
    ranked = evaluate(
        ["random", "greedy"],
        "small",
        episodes=2,
        max_slots=80,
        reference="random",
        reward="plain",
        rank_by="return",
    )
    assert ranked.order == ["greedy", "random"]
    assert ranked.summary("greedy").versus_reference.wins == 2
    assert ranked.summary("greedy").versus_reference.difference.mean > 0


@pytest.mark.parametrize("name, cause", [("metre", "metres"), ("return", "--reward")])
def test_an_unknown_rank_is_refused(name, cause):
    with pytest.raises(InputError, match=f"rank_by.*{cause}"):
        evaluate("greedy", "small", metrics={"metres": metres}, rank_by=name)
