"""A figure of flights side by side, which is laid out once and then shows any moment quickly."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from uavsense_env.drawing import age_marks, marks, style
from uavsense_env.drawing.age_marks import AgeScales
from uavsense_env.drawing.age_panel import AgeCharts, AgePanel
from uavsense_env.drawing.coverage import SHADES, coverage, sending_altitude_m
from uavsense_env.drawing.legend import legend_of
from uavsense_env.drawing.panel import Panel
from uavsense_env.drawing.style import GREY, INK
from uavsense_env.flights.replay import NONE, Replay
from uavsense_env.model.network import Network

# The layout, in inches.
_WIDTH, _LEFT, _MAP = 4.8, 0.72, 3.92
_HEADER, _SIDE, _TIMELINE, _TICKS, _LEGEND_ROW = 0.5, 0.62, 0.6, 0.42, 0.19
_MEAN_AGE, _GAP, _AGES = 0.55, 0.14, 0.8
_SCALE = 0.3  # the row for a scale of colours
_RATES = LinearSegmentedColormap.from_list("rates", marks.RATE_COLOURS)


class Stage:
    """Flights of one mission, by name. With `whole=False` they may still grow, so there is no timeline.

    Under age of information, charts of the ages take the timeline's place, and they do grow.
    """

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
        self.age_scales = ages = AgeScales.of(replays.values())
        charts_in = _MEAN_AGE + _GAP + _AGES + _TICKS if ages else (_TIMELINE + _TICKS) * whole
        cell_in = _HEADER + _MAP + _SIDE + _TICKS + charts_in
        legend_columns = 3 if columns == 1 else 5
        mission = next(iter(replays.values())).mission
        covered = coverage(mission.network, sending_altitude_m(replays.values()) if whole else None)
        legend = legend_of(mission, any(replay.lost for replay in replays.values()))
        legend_in = (
            0.12
            + _LEGEND_ROW * math.ceil(len(legend) / legend_columns)
            + _SCALE * (bool(covered) + bool(ages))
        )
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
                below = top + _MAP + _SIDE + _TICKS
                panel = (
                    AgePanel(above, side, replay, covered, ages)
                    if ages
                    else Panel(above, side, replay, covered)
                )
                view = _View(above, panel, name, whole)
                if ages:
                    axes = (
                        self._axes(left, below, _MEAN_AGE),
                        self._axes(left, below + _MEAN_AGE + _GAP, _AGES),
                    )
                    slots = self.shared_slots if whole else mission.horizon_slots
                    view.add_ages(AgeCharts(*axes, replay, ages, slots, whole))
                elif whole:
                    view.add_timeline(self._axes(left, below, _TIMELINE), self.shared_slots, fastest)
                self._views.append(view)
            spacing = 1.2 if len(legend) <= 9 else 0.7
            self.figure.legend(
                handles=legend, loc="lower center", ncols=legend_columns, frameon=False, columnspacing=spacing
            )
            top = rows * cell_in + 0.08
            if ages:
                self._add_scale("a task's age, in slots", age_marks.SHADES, ("1", f"{ages.stale:,}+"), top)
            if covered:
                ends = f"{covered.least_mbit:g}", f"{covered.most_mbit:g}"
                self._add_scale(covered.label, SHADES, ends, top + _SCALE * bool(ages))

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

    def _add_scale(self, label: str, shades: Colormap, ends: tuple[str, str], top: float) -> None:
        across, down = self.figure.get_size_inches()
        axes = self.figure.add_axes((0.5 + 0.35 / across, 1 - (top + 0.09) / down, 1.3 / across, 0.09 / down))
        axes.imshow([np.linspace(0, 1, 64)], shades, extent=(0, 1, 0, 1), aspect="auto")
        axes.set_xticks([0, 1], ends)
        axes.set_yticks([0.5], [label], color=INK)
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

    def __init__(self, above: Axes, panel: Panel, name: str, whole: bool) -> None:
        self._panel, replay = panel, panel.replay
        heading = f"{style.plain_label(name, 40)}: {marks.outcome(replay)}" if whole else name
        title = above.text(0.03, 1.06, heading, transform=above.transAxes, fontsize=10.5, fontweight="bold")
        # matplotlib complains of each fallback font that has no bold, even if it is not used.
        if name.isascii():
            title.set_fontfamily("DejaVu Sans")
        title.set_fontsize(10.5 * min(0.96 * above.bbox.width / title.get_window_extent().width, 1))
        self._status = above.text(0.03, 1.012, "", transform=above.transAxes, color=GREY)
        self._veil: Rectangle | None = None
        self._ages: AgeCharts | None = None
        self.moving: list[Artist] = [*self._panel.moving, self._status]

    def add_ages(self, charts: AgeCharts) -> None:
        self._ages = charts
        self.moving += charts.moving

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
        replay = self._panel.replay
        if self._veil:
            self._veil.set_x(time + 0.5)
        time = min(time, replay.n_slots)
        slot = math.ceil(time)
        self._panel.show(time)
        if self._ages:
            self._ages.show(slot)
        self._status.set_text(f"slot {slot:,} · {_progress(replay, slot, self._panel.scales)}")


def _progress(replay: Replay, slot: int, scales: marks.Scales) -> str:
    if fresh := replay.freshness:
        valid = fresh.delivered(slot)["valid"]
        return f"mean age now {fresh.mean_ages[slot]:,.1f} · {(~valid).sum():,} of {len(valid):,} readings failed"
    share = replay.uavs["sent_mbit"][: slot + 1].sum() / scales.total_mbit
    done = slot >= (replay.completion_time or math.inf)
    progress = "complete" if done else f"{min(share, 0.99) if share < 1 - 1e-9 else 1:.0%} delivered"
    return f"{progress} · {replay.uavs['energy_j'][slot].sum() / 1000:,.0f} kJ"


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
    cells = min(channels, marks.MOST_CELLS), min(slots, marks.MOST_CELLS)
    total = np.histogram2d(*places, cells, limits, weights=sent["sent_mbit"])[0]
    count = np.histogram2d(*places, cells, limits)[0]
    return total / np.where(count > 0, count, np.nan)
