"""A flight's slot types and signalling, drawn against time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from uavsense_bench.protocol.messages import signalling, signalling_limit
from uavsense_env.drawing import style
from uavsense_env.flights.replay import NONE, Replay, SlotType

_WAITING = len(SlotType)
_KINDS = {
    SlotType.EMPTY: ("empty", style.FAINT),
    SlotType.SENSING: ("sensing", style.ORANGE),
    SlotType.TRANSMISSION: ("transmission", style.BLUE),
    SlotType.FINISHED: ("finished", "white"),
    _WAITING: ("transmission, denied a subcarrier", style.SKY),
}
_MOST_NUMBERED = (50, 30)  # slots and UAVs; beyond these a cell is too small for its subcarrier's number


def draw_timeline(replay: Replay) -> Figure:
    """Each UAV's slot types, then its station if there are several, and then the number of messages."""
    uavs = replay.uavs[1:]
    n_slots, n_uavs = uavs.shape
    denied = (uavs["slot_type"] == SlotType.TRANSMISSION) & (uavs["subcarrier"] == NONE)
    kinds = np.where(denied, _WAITING, uavs["slot_type"])
    grid_in = min(0.8 + 0.2 * n_uavs, 7)
    n_stations = replay.mission.network.n_stations
    heights_in = [grid_in, *[0.7 * grid_in] * (n_stations > 1), 1.3]
    figure = style.new_figure(9, sum(heights_in) + 1.1)
    grid, *between, counts = figure.subplots(len(heights_in), sharex=True, height_ratios=heights_in)
    extent = (0.5, n_slots + 0.5, n_uavs - 0.5, -0.5)
    cells: dict[str, Any] = {"vmin": -0.5, "aspect": "auto", "interpolation": "nearest", "extent": extent}
    colours = ListedColormap([colour for _, colour in _KINDS.values()])
    grid.imshow(kinds.T, colours, vmax=_WAITING + 0.5, **cells)
    title = f"{style.plain_label(replay.policy)}: slot types"
    if n_slots <= _MOST_NUMBERED[0] and n_uavs <= _MOST_NUMBERED[1]:
        title += ", and the subcarriers granted"
        grid.hlines(np.arange(n_uavs + 1) - 0.5, *extent[:2], colors="white", linewidth=1)
        grid.vlines(np.arange(n_slots + 1) + 0.5, *extent[2:], colors="white", linewidth=1)
        for t, i in np.argwhere(uavs["subcarrier"] != NONE):
            ink = style.INK if kinds[t, i] == SlotType.SENSING else "white"
            grid.text(t + 1, i, uavs["subcarrier"][t, i], ha="center", va="center", fontsize=7, color=ink)
    grid.set(title=title, ylabel="UAV")
    for axes in between:
        _draw_stations(axes, uavs, n_stations, cells)

    limit = signalling_limit(n_uavs)
    style.tidy(counts).stairs(signalling(replay), np.arange(n_slots + 1) + 0.5, fill=True, color=style.GREY)
    line = counts.axhline(limit, color=style.INK, linestyle="--", linewidth=1, label=f"M(κ + ι) = {limit:,}")
    counts.set(xlabel="Slot", ylabel="Messages", ylim=(0, 1.1 * limit), xlim=extent[:2])
    for axis in (grid.yaxis, *(axes.yaxis for axes in between), counts.xaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    patches = [Patch(facecolor=fill, edgecolor=style.GREY, label=label) for label, fill in _KINDS.values()]
    figure.legend(handles=[*patches, line], loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_stations(axes: Axes, uavs: np.ndarray, n_stations: int, cells: dict[str, Any]) -> None:
    """Each station has its own colour, so a change of colour along a row is a handover."""
    serving = np.where(uavs["slot_type"] == SlotType.FINISHED, np.nan, uavs["station"])
    image = axes.imshow(serving.T, colormaps["viridis"].resampled(n_stations), vmax=n_stations - 0.5, **cells)
    axes.set(title="The station that serves each UAV", ylabel="UAV")
    ticks = MaxNLocator(integer=True)
    axes.figure.colorbar(image, axes.inset_axes((1.015, 0, 0.015, 1)), ticks=ticks, label="Station")
