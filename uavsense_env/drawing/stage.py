"""A figure of flights side by side, which is laid out once and then shows any moment quickly."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from uavsense_env.drawing import marks, style
from uavsense_env.drawing.coverage import SHADES, Coverage, coverage, sending_altitude_m
from uavsense_env.drawing.panel import DART, Panel
from uavsense_env.drawing.skyline import skyline
from uavsense_env.drawing.style import GREEN, GREY, INK, VERMILION
from uavsense_env.flights.replay import NONE, Replay
from uavsense_env.model.network import Network

# The layout, in inches.
_WIDTH, _LEFT, _MAP = 4.8, 0.72, 3.92
_HEADER, _SIDE, _TIMELINE, _TICKS, _LEGEND_ROW = 0.5, 0.62, 0.6, 0.42, 0.19
_SCALE = 0.3  # the row for the coverage's scale of colours
_MOST_CELLS = 400  # along each side of the timeline
_RATES = LinearSegmentedColormap.from_list("rates", marks.RATE_COLOURS)


class Stage:
    """Flights of one mission, by name. With `whole=False` they may still grow, so there is no timeline."""

    def __init__(
        self,
        replays: Mapping[str, Replay],
        width_px: int | None = None,
        *,
        dpi: float = 100,
        whole: bool = True,
    ) -> None:
        columns = 2 if len(replays) == 4 else min(len(replays), 3)
        rows = math.ceil(len(replays) / columns)
        cell_in = _HEADER + _MAP + _SIDE + _TICKS + (_TIMELINE + _TICKS) * whole
        legend_columns = 3 if columns == 1 else 5
        network = next(iter(replays.values())).mission.network
        covered = coverage(network, sending_altitude_m(replays.values()) if whole else None)
        legend = _legend(network, any(replay.lost for replay in replays.values()))
        legend_in = 0.12 + _LEGEND_ROW * math.ceil(len(legend) / legend_columns) + _SCALE * bool(covered)
        dpi = dpi if width_px is None else width_px / (columns * _WIDTH)
        # Video needs even sides. The extra 0.01 keeps rounding from losing a pixel.
        height_px = 2 * math.ceil((rows * cell_in + legend_in) * dpi / 2)
        self.n_slots = max(replay.n_slots for replay in replays.values())
        self.shared_slots = marks.shared_slots(replays.values())
        self._views: list[_View] = []
        self._background = None
        with style.own_style():
            size_in = columns * _WIDTH + 0.01 / dpi, (height_px + 0.01) / dpi
            self.figure = style.new_figure(*size_in, dpi=dpi, layout="none")
            fastest = max(replay.uavs["sent_mbit"].max() for replay in replays.values())
            for index, (name, replay) in enumerate(replays.items()):
                left, top = index % columns * _WIDTH + _LEFT, index // columns * cell_in + _HEADER
                above, side = self._axes(left, top, _MAP), self._axes(left, top + _MAP, _SIDE)
                view = _View(above, side, name, replay, covered, whole)
                if whole:
                    timeline = self._axes(left, top + _MAP + _SIDE + _TICKS, _TIMELINE)
                    view.add_timeline(timeline, self.shared_slots, fastest)
                self._views.append(view)
            spacing = 1.2 if len(legend) <= 9 else 0.7
            self.figure.legend(
                handles=legend, loc="lower center", ncols=legend_columns, frameon=False, columnspacing=spacing
            )
            if covered:
                self._add_scale(covered, rows * cell_in + 0.08)

    def show(self, time: float) -> None:
        """Move every flight to a time in slots, or to its end if that is sooner."""
        for view in self._views:
            view.show(time)

    def frame(self, time: float) -> np.ndarray:
        """(height, width, 3) uint8: the picture at a time in slots."""
        canvas = self.figure.canvas
        assert isinstance(canvas, FigureCanvasAgg)
        moving = [artist for view in self._views for artist in view.moving]
        self.show(time)
        with style.any_script():
            if self._background is None:
                for artist in moving:
                    artist.set_animated(True)
                with style.own_style():
                    canvas.draw()
                self._background = canvas.copy_from_bbox(self.figure.bbox)
            canvas.restore_region(self._background)
            for artist in moving:
                self.figure.draw_artist(artist)
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _add_scale(self, covered: Coverage, top: float) -> None:
        across, down = self.figure.get_size_inches()
        axes = self.figure.add_axes((0.5 + 0.35 / across, 1 - (top + 0.09) / down, 1.3 / across, 0.09 / down))
        ends = covered.least_mbit, covered.most_mbit
        axes.imshow([np.linspace(0, 1, 64)], SHADES, extent=(*ends, 0, 1), aspect="auto")
        axes.set_xticks(ends, [f"{end:g}" for end in ends])
        axes.set_yticks([0.5], [covered.label], color=INK)
        axes.tick_params(length=0, pad=2)
        axes.tick_params("y", pad=8)
        axes.spines[:].set(color=GREY, linewidth=0.4)

    def _axes(self, left: float, top: float, height: float) -> Axes:
        across, down = self.figure.get_size_inches()
        axes = self.figure.add_axes((left / across, 1 - (top + height) / down, _MAP / across, height / down))
        axes.spines[:].set_visible(False)
        axes.yaxis.set_label_coords(-0.135, 0.5)
        return axes


class _View:
    """One flight's panel, with its heading and its timeline."""

    def __init__(
        self, above: Axes, side: Axes, name: str, replay: Replay, covered: Coverage | None, whole: bool
    ) -> None:
        self._panel = Panel(above, side, replay, covered)
        heading = f"{style.plain_label(name, 40)}: {marks.outcome(replay)}" if whole else name
        title = above.text(0.03, 1.06, heading, transform=above.transAxes, fontsize=10.5, fontweight="bold")
        # matplotlib complains of each fallback font that has no bold, even if it is not used.
        if name.isascii():
            title.set_fontfamily("DejaVu Sans")
        title.set_fontsize(10.5 * min(0.96 * above.bbox.width / title.get_window_extent().width, 1))
        self._status = above.text(0.03, 1.012, "", transform=above.transAxes, color=GREY)
        self._veil: Rectangle | None = None
        self.moving: list[Artist] = [*self._panel.moving, self._status]

    def add_timeline(self, axes: Axes, least_slots: int, fastest_mbit: float) -> None:
        """Subcarriers by slots, darker where more was sent. What is still to come is veiled."""
        replay, channels = self._panel.replay, self._panel.scales.channels
        longest = max(least_slots, replay.n_slots)
        extent = (0.5, longest + 0.5, -0.5, channels - 0.5)
        cells = _mean_rates(replay, channels, longest)
        norm = Normalize(0, fastest_mbit or 1)
        axes.imshow(
            cells, _RATES, norm, extent=extent, origin="lower", aspect="auto", interpolation="nearest"
        )
        axes.set(xlim=extent[:2], ylim=extent[2:], facecolor=marks.GROUND)
        axes.set(xlabel="slot (darker: more was sent)", ylabel="subcarrier")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.set_yticks(sorted({0, channels - 1}))
        if longest <= 80:
            axes.vlines(np.arange(longest) + 0.5, *extent[2:], color="white", linewidth=0.6)
        if channels <= 15:
            axes.hlines(np.arange(channels) - 0.5, *extent[:2], color="white", linewidth=0.6)
        if (network := replay.mission.network).n_stations > 1:
            _mark_stations(axes, network)
        self._veil = Rectangle((0, -0.5), longest + 1, channels, color="white", alpha=0.6, lw=0, zorder=3)
        self.moving.append(axes.add_patch(self._veil))

    def show(self, time: float) -> None:
        replay, scales = self._panel.replay, self._panel.scales
        if self._veil:
            self._veil.set_x(time + 0.5)
        time = min(time, replay.n_slots)
        slot = math.ceil(time)
        self._panel.show(time)
        share = replay.uavs["sent_mbit"][: slot + 1].sum() / scales.total_mbit
        done = slot >= (replay.completion_time or math.inf)
        progress = "complete" if done else f"{min(share, 0.99) if share < 1 - 1e-9 else 1:.0%} delivered"
        energy_kj = replay.uavs["energy_j"][slot].sum() / 1000
        self._status.set_text(f"slot {slot:,} · {progress} · {energy_kj:,.0f} kJ")


def _mark_stations(axes: Axes, network: Network) -> None:
    """Number a timeline's rows by station."""
    stations, each = np.arange(network.n_stations), network.subcarriers
    numbered = stations[:: math.ceil(len(stations) / 4)]
    axes.set_yticks((numbered + 0.5) * each - 0.5, numbered.tolist())
    axes.set_ylabel("station")
    if len(stations) <= 15:
        axes.hlines(stations[1:] * each - 0.5, *axes.get_xlim(), color=GREY, linewidth=0.4)


def _mean_rates(replay: Replay, channels: int, slots: int) -> np.ndarray:
    """Mbit a slot on each subcarrier, or NaN while it is idle. Neighbours share a cell if there are many."""
    slot, uav = np.nonzero(replay.uavs["subcarrier"] != NONE)
    sent = replay.uavs[slot, uav]
    rows = sent["station"] * replay.mission.network.subcarriers + sent["subcarrier"]
    places, limits = (rows, slot - 1), [(-0.5, channels - 0.5), (-0.5, slots - 0.5)]
    cells = min(channels, _MOST_CELLS), min(slots, _MOST_CELLS)
    total = np.histogram2d(*places, cells, limits, weights=sent["sent_mbit"])[0]
    count = np.histogram2d(*places, cells, limits)[0]
    return total / np.where(count > 0, count, np.nan)


def _legend(network: Network, has_lost: bool) -> list[Line2D]:
    def mark(label: str, marker: Any, colour: str, ls: Any = "", ms: float = 8, **more: Any) -> Line2D:
        return Line2D([], [], label=label, marker=marker, color=colour, ls=ls, ms=ms, **more)

    added = [mark("battery", "_", marks.BATTERY_COLOUR, mew=2.2)] if network.battery_wh else []
    if has_lost:
        added.append(mark("lost here", "x", VERMILION, mew=2.2))
    if network.n_stations > 1:
        added.append(mark("to its station", "", INK, ls=(0, (1.5, 2.5)), lw=0.8))
    if buildings := skyline(network, 1):
        if buildings.tallest_m > 0:
            added.append(mark(f"building, to {buildings.tallest_m:.0f} m", "s", marks.BUILDING_COLOURS[1]))
        if buildings.has_no_fly:
            added.append(mark("no-fly zone", "s", marks.NO_FLY_COLOUR, alpha=0.5, mew=0))
    dart = [(corner.real, corner.imag) for corner in (*DART, DART[0])]
    flying, sending, waiting, finished = marks.STATE_COLOURS
    return [
        mark("UAV (larger is higher)", dart, flying, mew=0, ms=10),
        mark("sending", dart, sending, mew=0, ms=10, ls="-", lw=1),
        mark("waiting to send", dart, waiting, mew=0, ms=10),
        mark("finished", dart, finished, mew=0, ms=10),
        mark("backlog", "_", VERMILION, mew=2.2),
        mark("sensing", "<", GREEN, alpha=0.35, mew=0, ms=9),
        mark("task's evidence", "o", GREEN, fillstyle="right", mfc=marks.PALE_GREEN, mfcalt="white"),
        mark("sensed by all its group", "o", GREEN),
        mark("base station", "^", INK, ms=7),
        *added,
    ]
