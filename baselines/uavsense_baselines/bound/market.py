"""The search for prices at which the UAVs must pay more than the subcarriers and the tasks can bear.

A linear programme only proposes prices (column generation). `least_cost` decides whether they refute a
horizon, so no tolerance or failure of the solver can make the bound wrong.
"""

from collections import deque

import numpy as np
from scipy.optimize import linprog

from uavsense_baselines.bound.boxes import RANGE
from uavsense_baselines.bound.pricing import DEDUCTIONS, Prices, add_credits, least_cost
from uavsense_baselines.bound.relaxation import Relaxation, sends_after, window_starts

_MAX_SQUADS = 64  # the programme takes the UAVs of one squad together
_MAX_OFFERS = 24  # rounds that the programme remembers
_MAX_EFFORT = 3_000_000  # the most ranges that may be split, over all horizons
_MAX_ROUNDS = 60

# Prices and shortfalls are in uploads from beside the BS.
_MAX_CREDIT_PRICE = 4.0
_FIRST_SHORTFALL = 0.3  # a guess, for each UAV
_HOPELESS_SHORTFALL = 0.01  # for each UAV
_TICK = 2.0**-30  # prices are multiples of this, so that the sums in a tariff are exact
_MARGIN = 1e-9  # relative; for rounding in the other sums


class Market:
    """Refutes horizons by prices. Its resources are each pool's credits, then the sends in each window."""

    def __init__(self, relaxation: Relaxation, least_horizon: int) -> None:
        self._relaxation, fleet = relaxation, relaxation.fleet
        self._n_squads = min(len(fleet.start), _MAX_SQUADS)
        self._squads = np.repeat(np.arange(len(fleet.start)) % self._n_squads, np.diff(fleet.first_visit))
        self._starts = window_starts(least_horizon)
        self._demand = np.repeat(relaxation.pool_tasks(least_horizon), len(DEDUCTIONS))

        n_credits = len(self._demand)
        send_price = 1 / np.ceil(fleet.visits["data_mbit"] / fleet.ceiling.highest_mbit).mean()
        self._max_prices = np.repeat([_MAX_CREDIT_PRICE, send_price], [n_credits, len(self._starts)])
        self._first_prices = np.zeros(len(self._max_prices))
        self._first_prices[: n_credits : len(DEDUCTIONS)], self._first_prices[n_credits] = 1.0, send_price
        self._offers: deque[tuple[int, np.ndarray]] = deque(maxlen=_MAX_OFFERS)  # (horizon, usage)
        self._rounds = self._effort = 0

    def refutes(self, horizon: int) -> bool:
        relaxation, fleet = self._relaxation, self._relaxation.fleet
        if relaxation.refutes(horizon):
            return True
        supply = np.append(-self._demand, relaxation.capacity(horizon, self._starts))
        offer = np.zeros(len(fleet.visits), RANGE)
        prices, shortfall = self._first_prices, _FIRST_SHORTFALL
        while shortfall > _HOPELESS_SHORTFALL and self._rounds < _MAX_ROUNDS and self._effort < _MAX_EFFORT:
            prices = np.round(prices / _TICK) * _TICK
            tariff = self._tariff(prices, horizon)
            cost, effort = least_cost(relaxation.net, fleet, tariff, shortfall / 2, offer)
            self._rounds += 1
            self._effort += effort + len(offer)
            if cost - prices @ supply > _MARGIN * (len(offer) + prices @ np.abs(supply)):
                self._first_prices = prices
                return True
            self._offers.append((horizon, self._usage(offer)))
            prices, shortfall = self._propose(horizon, supply)
        return False

    def _tariff(self, prices: np.ndarray, horizon: int) -> Prices:
        credits, windows = np.split(prices, [len(self._demand)])
        sends_until = np.maximum(np.arange(horizon + 1)[:, None] - self._starts, 0) @ windows
        return Prices(credits.reshape(-1, len(DEDUCTIONS)), sends_until)

    def _usage(self, offer: np.ndarray) -> np.ndarray:
        """What each squad takes of each resource. Credits are given, so they count as negative."""
        credits = np.zeros((self._n_squads, len(self._demand) // len(DEDUCTIONS), len(DEDUCTIONS)))
        add_credits(self._relaxation.fleet.visits, offer, self._squads, credits)
        sends = [np.bincount(self._squads, window) for window in sends_after(offer, self._starts)]
        return np.column_stack([-credits.reshape(self._n_squads, -1), *sends])

    def _propose(self, horizon: int, supply: np.ndarray) -> tuple[np.ndarray, float]:
        """Mix the offers to overdraw the supply least. Returns the dual prices, and the shortfall a UAV."""
        offers = [usage for made_for, usage in self._offers if made_for <= horizon]
        usage, identity, squads = np.vstack(offers), np.eye(len(supply)), np.eye(self._n_squads)
        result = linprog(
            np.append(np.zeros(len(usage)), self._max_prices),
            A_ub=np.hstack([usage.T, -identity]),
            b_ub=supply,
            A_eq=np.hstack([*[squads] * len(offers), np.zeros((self._n_squads, len(supply)))]),
            b_eq=np.ones(self._n_squads),
            method="highs-ds",
            options={"presolve": False, "maxiter": 20_000},
        )
        if not result.success:
            return self._first_prices, 0.0
        prices = np.clip(-result.ineqlin.marginals, 0, self._max_prices)
        return prices, result.fun / len(self._relaxation.fleet.start)
