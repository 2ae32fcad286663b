import hashlib
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from uavsense_env import (
    SCENARIOS,
    InputError,
    Network,
    Scenario,
    evaluation_seeds,
    load_scenario,
    training_seed,
    validation_seeds,
)
from uavsense_env.seeds import EVALUATION_SEEDS, VALIDATION_SEEDS


@pytest.mark.parametrize(
    ("name", "seed", "digest"),
    [
        ("paper", 0, "13d7d113c65fe63d"),
        ("paper", 1_000_000_000, "270076a6ad1c219a"),
        ("large", 2**62, "c9258b5b4d7fa81e"),
    ],
)
def test_a_seeds_mission_never_changes(name, seed, digest):
    text = repr([array.tolist() for array in SCENARIOS[name].mission(seed).arrays()])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


def test_seed_ranges_never_change_or_overlap():
    assert (evaluation_seeds(2)[1], validation_seeds(1)[0], training_seed(7, 1)) == (
        10**9 + 1,
        2 * 10**9,
        4687432162762097,
    )
    assert EVALUATION_SEEDS.stop <= VALIDATION_SEEDS.start
    assert min(training_seed(10**9, k) for k in range(1000)) > VALIDATION_SEEDS.stop


@pytest.mark.parametrize(
    ("m", "n", "q"), [(20, 20, 4), (7, 10, 3), (5, 3, 5), (9, 2, 2), (1, 6, 1), (6, 9, 5)]
)
def test_groups_have_q_members_and_lists_are_even(m, n, q):
    for seed in range(20):
        mission = Scenario(n_uavs=m, n_tasks=n, uavs_per_task=q).mission(seed)
        lengths = [len(uav.tasks) for uav in mission.uavs]
        assert [len(set(group)) for group in mission.groups()] == [q] * n
        assert max(lengths) - min(lengths) <= 1


def test_missions_are_uniform_and_have_no_pattern():
    missions = [SCENARIOS["paper"].mission(seed) for seed in range(400)]
    starts = np.concatenate([mission.arrays().start for mission in missions])
    tasks = np.concatenate([mission.arrays().task_xy for mission in missions])
    for values in (*starts.T[:2], *tasks.T):
        np.testing.assert_allclose(
            np.quantile(values, [0, 0.25, 0.5, 0.75, 1]), range(-250, 251, 125), atol=9
        )
    assert np.mean(starts[:, 2] == 10) == pytest.approx(0.1, abs=0.012)
    assert np.mean(
        [a < b for m in missions for uav in m.uavs for a, b in combinations(uav.tasks, 2)]
    ) == pytest.approx(0.5, abs=0.012)
    # Dealing in turn would give tasks five apart the same group. At random, two share 4 · 3/19 members.
    for gap in (1, 5):
        shared = [len(set(g[j]) & set(g[j + gap])) for g in (m.groups() for m in missions) for j in range(15)]
        assert np.mean(shared) == pytest.approx(12 / 19, abs=0.06)
    pairs = Counter(pair for m in missions for group in m.groups() for pair in combinations(group, 2))
    assert len(pairs) == 190
    assert max(pairs.values()) < 1.6 * min(pairs.values())


def test_a_scenario_comes_from_a_name_a_file_or_an_object(tmp_path):
    expected = Scenario(sensing_threshold=0.999, subcarriers=4)
    expected.save(tmp_path / "saved.toml")
    (tmp_path / "short.toml").write_text('base = "strict"\nsubcarriers = 4\n')
    assert load_scenario("strict", subcarriers=np.int64(4)) == expected
    assert load_scenario(SCENARIOS["scarce"], sensing_threshold=0.999) == expected
    assert load_scenario(tmp_path / "saved.toml") == load_scenario(str(tmp_path / "short.toml")) == expected


def test_a_scenario_given_as_a_network_is_kept_as_one():
    mission = SCENARIOS["small"].mission(0)
    assert mission.replace(network=SCENARIOS["small"]) == mission


def test_numpys_booleans_and_names_in_capitals_are_accepted(tmp_path):
    assert load_scenario("paper", fading=np.True_).fading is True
    (tmp_path / "mine.toml").write_text('base = "SCARCE"')
    assert load_scenario(tmp_path / "mine.toml") == load_scenario("Scarce") == SCENARIOS["scarce"]


@pytest.mark.parametrize("base", [Network, Scenario])
@pytest.mark.parametrize("name", ["gains_db", "rate_mbit", "serving_station", "step_m", "evidence_needed"])
def test_an_override_that_the_kernel_would_not_follow_is_refused(base, name):
    own = {name: lambda self, *_: 0, "__module__": __name__}
    for bases, body in (((base,), own), ((type("Mixin", (), own), base), {"__module__": __name__})):
        with pytest.raises(InputError, match=rf"Mine\.{name}: it cannot be overridden.*radio map"):
            type("Mine", bases, body)


def test_3gpp_may_be_written_in_capitals():
    assert Scenario(channel="3GPP", antenna="3GPP") == Scenario(channel="3gpp", antenna="3gpp")
