"""Which columns an observation's rows have, and reading them by name."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
import torch
from gymnasium import spaces

from uavsense_env.errors import InputError, shown
from uavsense_env.kernel.slot import ACTION_WIDTH
from uavsense_env.spaces.observation import COLUMNS, ROW_WIDTH, RULE_COLUMNS, RULE_WIDTHS, observation_space


class Layout(NamedTuple):
    """A row has the standard columns, then those of `rules`, then `n_own` of the user's own."""

    rules: tuple[str, ...] = ()
    n_own: int = 0

    @property
    def width(self) -> int:
        """The length of a row."""
        return ROW_WIDTH + sum(RULE_WIDTHS[rule] for rule in self.rules) + self.n_own

    @classmethod
    def of(cls, observations: spaces.Space, actions: spaces.Space) -> Self:
        """An environment's layout, from its spaces. The columns of its rules are known by their bounds."""
        if not isinstance(actions, spaces.Box) or np.prod(actions.shape) % ACTION_WIDTH:
            raise InputError(f"FleetPolicy needs the default action, actions='box', not {shown(actions)}")
        n_uavs, length = int(np.prod(actions.shape)) // ACTION_WIDTH, int(np.prod(observations.shape or 0))
        if not isinstance(observations, spaces.Box) or length % n_uavs or length < n_uavs * ROW_WIDTH:
            raise InputError(
                f"FleetPolicy needs a row of {ROW_WIDTH} or more numbers for each of the {n_uavs} UAVs, "
                f"not {shown(observations)}"
            )
        width = length // n_uavs
        bounds = np.stack([observations.low.ravel()[:width], observations.high.ravel()[:width]])

        def begins(bounds: np.ndarray, rules: tuple[str, ...]) -> bool:
            row = observation_space(1, cls(rules).width - ROW_WIDTH, rules)
            return np.array_equal(bounds[:, : cls(rules).width], [row.low, row.high])

        choices = (
            rules for count in range(len(RULE_COLUMNS) + 1) for rules in combinations(RULE_COLUMNS, count)
        )
        fitting = [cls(rules) for rules in choices if begins(bounds, rules)]
        if not fitting or any(begins(bounds[:, each.width :], ()) for each in fitting):
            raise InputError(
                "FleetPolicy needs the observation as the environment gives it, with its bounds: "
                "not rescaled, and with no frames stacked"
            )
        found = max(fitting, key=lambda each: each.width)
        return cls(found.rules, width - found.width)


@dataclass(frozen=True)
class RowTable:
    """Rows of observations, read by column: `table["x"]` is (rows,), and `table["task_dx"]` is (4, rows)."""

    columns: torch.Tensor  # (width, rows): rows come last, because torch is slow over a short last axis
    layout: Layout

    def __getitem__(self, name: str) -> torch.Tensor:
        return self.columns[_places(self.layout)[name]]

    def having(self, rule: str) -> torch.Tensor:
        """The indices of the rows whose world has a rule. A mixed batch has its columns in every row."""
        first = RULE_COLUMNS[rule][0].name
        if first in ("battery", "climb"):  # without the rule, these show no limit
            return (self[first] < 1).nonzero()[:, 0]
        return self[f"rule {rule}"].abs().amax(0).nonzero()[:, 0]


@cache
def _places(layout: Layout) -> dict[str, int | slice]:
    places: dict[str, int | slice] = {}
    at = 0
    for rule, columns in {"standard": COLUMNS, **{rule: RULE_COLUMNS[rule] for rule in layout.rules}}.items():
        places[f"rule {rule}"] = slice(at, at + sum(column.width for column in columns))
        for column in columns:
            places[column.name] = at if column.width == 1 else slice(at, at + column.width)
            at += column.width
    return {**places, "own": slice(at, None)}
