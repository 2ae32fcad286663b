import math

import numpy as np
import pytest

from uavsense_bench.evaluation.statistics import compare, estimate, relative_gap


def test_the_interval_is_students():
    found = estimate([18, 19, 20, 23])  # s = 2.1602, and t = 3.1824 at three degrees of freedom
    assert found == pytest.approx((20, 16.5626, 23.4374, 4), abs=1e-4)
    assert found.text() == "20.00 ± 3.44"


def test_samples_too_small_or_too_even_for_an_interval():
    assert estimate([7, 7, 7]) == (7, 7, 7, 3)
    assert estimate([7]).text() == "7.00"
    assert math.isnan(estimate([7]).low)
    assert estimate([]).text() == "-"


@pytest.mark.parametrize("bad", [None, math.nan, math.inf])
def test_a_time_out_is_never_averaged(bad):
    with pytest.raises(ValueError, match="time-out"):
        estimate([18, bad])


def test_a_time_out_loses_and_stays_out_of_the_difference():
    found = compare([10, 12, None, 15, None, 9], [11, 12, 20, None, None, 14])
    assert (found.wins, found.ties, found.losses) == (3, 2, 1)
    assert (found.difference.mean, found.difference.n) == (-2, 3)


def test_the_gap_is_a_ratio_of_means_on_the_missions_that_have_both():
    assert relative_gap([12, None, 33, 99], [10, 5, 20]).mean == pytest.approx(50)


def test_the_gaps_interval_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(400):
        bounds = rng.normal(10, 2, 50)
        gap = relative_gap(list(bounds + rng.normal(3, 1, 50)), list(bounds))
        covered += gap.low < 30 < gap.high
    assert 368 <= covered <= 392
