"""From Sionna RT's planar radio maps to a grid of gains. It reads two of their attributes, and imports no Sionna."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, shown
from uavsense_env.files.decoding import NOTES
from uavsense_env.maps.base import numbers
from uavsense_env.maps.npz import check_size

_SAME_M = 0.01  # Sionna's coordinates have single precision
_MOST_PLAUSIBLE = 0.01  # Free space loses more than this within a metre.


def stack_layers(layers: Any, origin_m: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sort the layers by height, and turn their ratios into dB.

    Args:
        layers: As for `RadioMap.from_sionna`.
        origin_m: Likewise.

    Returns:
        The arguments of `RadioMap`.
    """
    origin = numbers("origin_m", origin_m, 1)
    if origin.shape != (3,) or not np.isfinite(origin).all():
        raise InputError(f"origin_m: expected a finite x, y and z, not {origin[:4].tolist()}")
    if not isinstance(layers, Iterable):
        layers = [layers]
    read = [_read(f"layers[{k}]", layer, origin) for k, layer in enumerate(layers)]
    if not read:
        raise InputError("layers: there are none; give a radio map for each height")
    centres, ratios = read[0]
    check_size("layers", (len(read), *ratios.shape))
    for k, (other_centres, other_ratios) in enumerate(read):
        if len(other_ratios) != len(ratios):
            raise InputError(
                f"layers[{k}]: it has {len(other_ratios)} transmitters, and the first {len(ratios)}"
            )
        if other_ratios.shape != ratios.shape or np.abs(other_centres - centres)[..., :2].max() > _SAME_M:
            raise InputError(
                f"layers[{k}]: its cells are not above the first's; use one size, cell_size, x and y"
            )
    read.sort(key=lambda layer: layer[0][0, 0, 2])
    z_m = np.array([places[0, 0, 2] for places, _ in read])
    for height_m in z_m[1:][np.diff(z_m) < _SAME_M]:
        raise InputError(f"layers: two are at the same height, {height_m:g} m")
    with np.errstate(divide="ignore"):  # a cell that no ray reached holds 0
        gain_db = 10 * np.log10(np.stack([each for _, each in read], axis=1))
    return centres[0, :, 0], centres[:, 0, 1], z_m, gain_db


def _read(name: str, layer: Any, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A layer's cell centres, (Y, X, 3), and its path gains, (transmitters, Y, X)."""
    if not (hasattr(layer, "cell_centers") and hasattr(layer, "path_gain")):
        raise InputError(f"{name}: expected what Sionna RT's RadioMapSolver returns, not {shown(layer)}")
    centres, ratios = (
        np.asarray(each.numpy() if hasattr(each, "numpy") else each)
        for each in (layer.cell_centers, layer.path_gain)
    )
    if ratios.ndim != 3 or centres.shape != (*ratios.shape[1:], 3):
        raise InputError(
            f"{name}: expected a planar radio map, not one on a mesh; leave out measurement_surface"
        )
    centres = (numbers(f"{name}.cell_centers", centres, 3) - origin).round(3)
    x, y, z = np.moveaxis(centres, -1, 0)
    if max(np.ptp(x, axis=0).max(), np.ptp(y, axis=1).max(), np.ptp(z)) > _SAME_M or x[0, 0] > x[0, -1]:
        raise InputError(f"{name}: it is tilted or turned; compute it with orientation=[0, 0, 0]")
    if (ratios := numbers(f"{name}.path_gain", ratios, 3)).min() < 0:
        raise InputError(f"{name}.path_gain: expected ratios, as Sionna gives them, not dB")
    return centres, _without_spikes(name, ratios)


def _without_spikes(name: str, ratios: np.ndarray) -> np.ndarray:
    """Cut each gain that no passive channel can have to the greatest plausible one among the cells round it."""
    from scipy import ndimage  # slow to import

    spikes = ratios >= 1
    if not spikes.any():
        return ratios
    if spikes.sum() > max(ratios.size / 20, 1):
        raise InputError(
            f"{name}.path_gain: {spikes.sum():,} values are 1 or more; expected ratios far below 1"
        )
    NOTES.warning(
        "%s: the path gain is 1 or more in %d of its cells, as a ray that grazes a layer can make it; "
        "each is cut to the gain next to it",
        name,
        spikes.sum(),
    )
    around = ndimage.maximum_filter(np.where(ratios < _MOST_PLAUSIBLE, ratios, 0), size=(1, 3, 3))
    return np.where(spikes, around, ratios)
