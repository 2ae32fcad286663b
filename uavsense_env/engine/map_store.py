"""The one array that holds a batch's maps and stations. Worlds that have the same map share it."""

from collections.abc import Hashable

import numpy as np

from uavsense_env.model.network import Network
from uavsense_env.model.packing import map_arrays, map_keys


class MapStore:
    """Holds each array of `map_arrays` once, however many worlds use it."""

    def __init__(self) -> None:
        self.array = np.zeros(1)  # No map begins at 0, because 0 stands for no map.
        self._keys: dict[int, dict[str, Hashable]] = {}  # each world's `map_keys`
        self._places: dict[tuple[str, Hashable], slice] = {}
        self._used = 1

    def place(self, b: int, network: Network, nets: np.ndarray) -> None:
        """Make world b's record in `nets` point at its maps. This may replace `array`, and move other worlds' maps."""
        keys = self._keys[b] = map_keys(network)
        if missing := [field for field, key in keys.items() if (field, key) not in self._places]:
            arrays = map_arrays(network)
            if self._used + (size := sum(len(arrays[field]) for field in missing)) > len(self.array):
                self._make_room(size, nets)
            for field in missing:
                self._append((field, keys[field]), arrays[field])
        self._point(b, nets)

    def _make_room(self, size: int, nets: np.ndarray) -> None:
        """Drop the maps that no world flies any longer. From the second network on, allocate twice the need."""
        flown = {item for keys in self._keys.values() for item in keys.items()}
        kept = {item: self.array[place] for item, place in self._places.items() if item in flown}
        needed = size + sum(map(len, kept.values()))
        self.array, self._places, self._used = np.zeros(1 + needed * (2 if self._places else 1)), {}, 1
        for item, values in kept.items():
            self._append(item, values)
        for b in self._keys:
            self._point(b, nets)

    def _append(self, item: tuple[str, Hashable], values: np.ndarray) -> None:
        place = self._places[item] = slice(self._used, self._used + len(values))
        self.array[place], self._used = values, place.stop

    def _point(self, b: int, nets: np.ndarray) -> None:
        for field, key in self._keys[b].items():
            if place := self._places.get((field, key)):
                nets[field][b] = place.start
