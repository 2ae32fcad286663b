"""Reading a batch of rows by the names of their columns."""

from dataclasses import dataclass

import torch

from uavsense_env.spaces.observation import Layout

# In a mixed batch, a rule that is off shows zeros, except that each of these rules shows 1 in the column named here.
_ONE_WHEN_OFF = {"battery_wh": "battery", "max_climb_mps": "climb"}


@dataclass(frozen=True)
class RowTable:
    """Rows of observations, read by column: `table["x"]` is (rows,), and `table["task_dx"]` is (4, rows)."""

    columns: torch.Tensor  # (width, rows): the rows come last, because torch is slow over a short last axis.
    layout: Layout

    def __getitem__(self, name: str) -> torch.Tensor:
        place = self.layout.places[name]
        is_number = place.stop - place.start == 1 and not name.startswith(("own", "rule "))
        return self.columns[place.start if is_number else place]

    def having(self, rule: str) -> torch.Tensor:
        """Find the indices of the rows whose world has a rule. A mixed batch has its columns in every row."""
        if rule in _ONE_WHEN_OFF:
            return (self[_ONE_WHEN_OFF[rule]] < 1).nonzero()[:, 0]
        return self[f"rule {rule}"].abs().amax(0).nonzero()[:, 0]
