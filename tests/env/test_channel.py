import csv
import math

import numpy as np
import pytest

from uavsense_env import Network
from uavsense_env.compiler import fastmath
from uavsense_env.compiler.jit import kernel
from uavsense_env.kernel.channel import capacity_mbit, link_to, mean_loss_db, rate_mbit, rates_mbit
from uavsense_env.kernel.fading import faded_losses_db
from uavsense_env.model.packing import constants
from uavsense_env.verifier.radio import carried_mbit


def test_both_channels_reproduce_the_reference_values(reference_folder):
    net = constants(Network())
    table = list(csv.DictReader((reference_folder / "channel.csv").read_text().splitlines()))
    assert len(table) == 17
    for row in table:
        x, y, z, los, loss_db, mbit = map(float, row.values())
        assert link_to(net, net.bs_height_m, x, y, z).los_probability == pytest.approx(los, rel=1e-8)
        assert mean_loss_db(link_to(net, net.bs_height_m, x, y, z)) == pytest.approx(loss_db, rel=1e-8)
        assert rate_mbit(net, x, y, z) == pytest.approx(mbit, rel=1e-7)
        assert carried_mbit(Network(), (x, y, z), 0, 0, 0) == pytest.approx(mbit, rel=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"area_m": 1e5, "min_altitude_m": 8, "tx_power_dbm": -20},
        {"carrier_hz": 28e9, "bandwidth_hz": 5e7, "slot_s": 0.1, "bs_height_m": 60},
        {"channel": "3gpp", "min_altitude_m": 1.5, "max_altitude_m": 40, "area_m": 3000, "bs_height_m": 10},
        {"channel": "3gpp", "max_altitude_m": 300, "area_m": 2000},
    ],
)
def test_the_fast_path_agrees_with_the_plain_formulas(changes):
    network = Network(**changes)
    half = network.area_m / 2
    points = np.random.default_rng(0).uniform(
        [-half, -half, network.min_altitude_m], [half, half, network.max_altitude_m], (1003, 3)
    )
    fast = np.empty(len(points))
    rates_mbit(constants(network), *np.ascontiguousarray(points.T), fast)
    np.testing.assert_allclose(fast, [carried_mbit(network, point, 0, 0, 0) for point in points], rtol=1e-9)
    np.testing.assert_allclose(fast, [rate_mbit(constants(network), *point) for point in points], rtol=1e-13)


def test_fast_log_and_exp_are_accurate_over_their_range():
    exp, log, log1p = (kernel(each.__wrapped__) for each in (fastmath.exp, fastmath.log, fastmath.log1p))
    for x in np.linspace(-690, 690, 2001):
        assert exp(x) == pytest.approx(math.exp(x), rel=1e-13)
        assert log(math.exp(x)) == pytest.approx(x, rel=1e-13, abs=1e-13)
        assert log1p(math.exp(x)) == pytest.approx(math.log1p(math.exp(x)), rel=1e-10)


def test_the_low_altitude_channel_matches_a_worked_example():
    # 100 m out at 10 m: d = 101.1187 m, well before the break point, and C = 0.
    path = link_to(constants(Network(channel="3gpp")), 25.0, 100.0, 0.0, 10.0)
    assert path == pytest.approx((0.347671, 78.1269, 92.8094), rel=1e-5)


def test_the_3gpp_channel_is_the_papers_between_22_5_and_100_m():
    paper, full = (constants(Network(channel=name, max_altitude_m=300)) for name in ("paper", "3gpp"))
    assert link_to(full, full.bs_height_m, 240.0, 200.0, 50.0) == link_to(
        paper, paper.bs_height_m, 240.0, 200.0, 50.0
    )
    assert (
        link_to(full, full.bs_height_m, 240.0, 200.0, 101.0).los_probability
        == 1
        > link_to(paper, paper.bs_height_m, 240.0, 200.0, 101.0)[0]
    )


def test_fading_has_the_stated_distribution():
    network, place = Network(channel="3gpp", fading=True), (150.0, 0.0, 10.0)
    net, rng, count = constants(network), np.random.default_rng(1), 20_000
    drawn = np.empty(count)
    faded_losses_db(net, 5, 3, *np.tile(place, (count, 1)).T.copy(), drawn)
    drawn = np.array([capacity_mbit(net, loss_db) for loss_db in drawn])
    p_los, los_db, nlos_db = link_to(net, net.bs_height_m, *place)
    los = rng.random(count) < p_los
    loss_db = np.where(los, rng.normal(los_db, 4, count), rng.normal(nlos_db, 6, count))
    k = np.where(los, 10**1.5, 0)
    gain = abs(np.sqrt(k) + rng.normal(0, 0.5**0.5, (count, 2)) @ [1, 1j]) ** 2 / (k + 1)
    expected = np.log2(1 + gain * 10 ** ((23 + 96 - loss_db) / 10))
    levels = [0.05, 0.25, 0.5, 0.7, 0.9, 0.99]
    np.testing.assert_allclose(np.quantile(drawn, levels), np.quantile(expected, levels), atol=0.2)
    assert drawn[:50] == pytest.approx(
        [carried_mbit(network, place, 5, 3, uav) for uav in range(50)], rel=1e-9
    )
