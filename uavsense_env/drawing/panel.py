"""One flight at one moment, from above and from the side."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from uavsense_env.drawing import marks
from uavsense_env.drawing.coverage import Coverage
from uavsense_env.drawing.marks import PALE_GREEN, Scales, State, charge_left, masts, states
from uavsense_env.drawing.skyline import roofs_under, skyline
from uavsense_env.drawing.style import BLUE, FAINT, GREEN, GREY, INK, VERMILION, plain_label
from uavsense_env.flights.replay import Replay, SlotType

# Places on the map are complex numbers, x + iy, so that multiplying turns and scales a shape.
DART = np.array([1.15, -0.8 + 0.75j, -0.35, -0.8 - 0.75j])
_CROSS = np.array([-1 - 1j, 1 + 1j, -1 + 1j, 1 - 1j])
_TURN = np.linspace(0, 2 * np.pi, 25)


class Panel:
    """The marks of one flight. `moving` lists those that `show` changes, from the back to the front."""

    def __init__(self, above: Axes, side: Axes, replay: Replay, coverage: Coverage | None = None) -> None:
        self.replay, self.scales = replay, Scales.of(replay.mission)
        self._tasks = _places(replay.mission.arrays().task_xy)
        self._group_sizes = np.array([len(group) for group in replay.mission.groups()])
        self._masts = np.array([mast[:3] for mast in masts(replay.mission.network)])
        self._lay_ground(above, side, coverage)
        weight = self.scales.weight
        ink = GREY if coverage is None else INK  # coverage is itself grey
        self._route = _line(above, ink, 0.6 * weight, alpha=0.3)
        self._trail = _line(above, ink, 1.3 * weight, alpha=0.6)
        self._beams = _shapes(above, GREEN, alpha=0.28 * weight)
        tasks = self._lay_tasks(above)
        self._served = _line(above, INK, 0.7 * weight, alpha=0.55)
        self._served.set_linestyle((0, (1.5, 2.5)))
        self._links = _line(above, BLUE, 1.1 * weight, alpha=0.75 * weight**0.5)
        self._uavs = _shapes(above, INK, edge=0.5 * weight)
        self._crosses = _line(above, VERMILION, 2.2 * weight)
        self._backlogs = _line(above, VERMILION, 2.2 * weight)
        self._full_batteries = _line(above, FAINT, 2.2 * weight)
        self._batteries = _line(above, marks.BATTERY_COLOUR, 2.2 * weight)
        self._side_roofs = _line(side, marks.BUILDING_COLOURS[1], 4 * weight)
        self._side_links = _line(side, BLUE, 0.7 * weight, alpha=0.5)
        self._side_uavs = side.scatter([], [], 16 * weight**2, linewidths=0)
        self._name_tasks(above)
        stations = above.plot(*self._masts.T[:2], "^", color=INK, markersize=9, markeredgecolor="white")
        self.moving: list[Artist] = [
            *(self._route, self._trail, self._beams, *tasks, self._served, self._links),
            *(*stations, self._uavs, self._crosses, self._backlogs, self._full_batteries, self._batteries),
            *(*self._name_stations(above), self._side_roofs, self._side_links, self._side_uavs),
        ]
        for depth, artist in enumerate(self.moving):
            artist.set_zorder(3 + depth)

    def show(self, time: float) -> None:
        """Move the marks to a time in slots. Between two whole numbers, the later slot is under way."""
        slot, uavs = math.ceil(time), self.replay.uavs
        before, now = uavs[max(slot - 1, 0)], uavs[slot]
        ahead = slot - time
        position = now["position"] + ahead * (before["position"] - now["position"])
        here, state = _places(position), states(now)
        colours = to_rgba_array(marks.STATE_COLOURS)[state]

        self._show_tasks(slot)
        for line, slots in ((self._route, self.scales.trail_slots), (self._trail, marks.RECENT_SLOTS)):
            past = _places(uavs["position"][max(slot - slots, 0) : slot])
            _set_paths(line, np.vstack([past, here]).T)
        self._show_uavs(here, position[:, 2], here - _places(before["position"]), colours)
        fallen = here[marks.fallen(self.replay)[slot]]
        _set_paths(self._crosses, (fallen[:, None] + self.scales.mark_m * _CROSS).reshape(-1, 2))
        self._show_backlogs(here, now["backlog_mbit"] + ahead * now["sent_mbit"])
        if (charge := charge_left(self.replay)) is not None:
            self._show_batteries(here[state != State.FINISHED], charge[slot, state != State.FINISHED])
        sensing = now["slot_type"] == SlotType.SENSING
        self._show_beams(here[sensing], self._tasks[now["task"][sensing]])

        sending, from_side = state == State.SENDING, position[:, 0] + 1j * position[:, 2]
        serving = self._masts[now["station"]]
        idle = ~sending & (state != State.FINISHED) & (len(self._masts) > 1)
        links = np.c_[here, _places(serving)]
        _set_paths(self._served, links[idle])
        _set_paths(self._links, links[sending])
        _set_paths(self._side_links, np.c_[from_side, _places(serving[:, ::2])][sending])
        self._side_uavs.set_offsets(_points(from_side))
        self._side_uavs.set_facecolor(colours)
        if heights := self.replay.mission.network.height_map:
            _set_paths(self._side_roofs, np.c_[here.real, here.real + 1j * roofs_under(heights, position)])

    def _show_tasks(self, slot: int) -> None:
        needed, sensed = self.replay.mission.network.evidence_needed, self.replay.times_sensed(slot)
        share = self.replay.evidence(slot) / needed if needed else sensed / np.maximum(self._group_sizes, 1)
        begun = sensed > 0
        rims = 1j * np.exp(-1j * np.minimum(share[begun], 1)[:, None] * _TURN)
        wedges = self._tasks[begun, None] + 0.92 * self.scales.mark_m * np.pad(rims, ((0, 0), (1, 0)))
        self._evidence.set_verts(_points(wedges))  # type: ignore[arg-type]
        self._evidence.set_facecolor(np.where(sensed == self._group_sizes, GREEN, PALE_GREEN)[begun].tolist())

    def _show_uavs(self, here: np.ndarray, z: np.ndarray, moved: np.ndarray, colours: np.ndarray) -> None:
        heading = np.where(abs(moved) > 1e-3 * self.scales.mark_m, np.exp(1j * np.angle(moved)), 1j)
        size = self.scales.mark_m * (0.8 + 0.7 * z / self.scales.top_m)
        self._uavs.set_verts(_points(here[:, None] + (size * heading)[:, None] * DART))  # type: ignore[arg-type]
        self._uavs.set_facecolor(colours)  # type: ignore[arg-type]

    def _show_backlogs(self, here: np.ndarray, backlog_mbit: np.ndarray) -> None:
        held, mark_m = backlog_mbit > 0, self.scales.mark_m
        left = here[held] - mark_m * (1.3 + 1.6j)
        length = 2.6 * mark_m * np.maximum(backlog_mbit[held] / self.scales.full_backlog_mbit, 0.08)
        _set_paths(self._backlogs, np.c_[left, left + length])

    def _show_batteries(self, here: np.ndarray, charge: np.ndarray) -> None:
        left, length_m = here - self.scales.mark_m * (1.3 - 1.7j), 2.6 * self.scales.mark_m
        _set_paths(self._full_batteries, np.c_[left, left + length_m])
        _set_paths(self._batteries, np.c_[left, left + length_m * charge])

    def _show_beams(self, uavs: np.ndarray, tasks: np.ndarray) -> None:
        """A cone from each UAV, rounded off around its task."""
        arc = np.exp(1j * (np.angle(tasks - uavs)[:, None] + (_TURN - np.pi) / 2))
        cones = np.column_stack([uavs, tasks[:, None] + 1.5 * self.scales.mark_m * arc])
        self._beams.set_verts(_points(cones))  # type: ignore[arg-type]

    def _lay_ground(self, above: Axes, side: Axes, coverage: Coverage | None) -> None:
        net, scales = self.replay.mission.network, self.scales
        across, half = (-scales.half_m, scales.half_m), net.area_m / 2
        above.set(xlim=across, ylim=across, ylabel="y (m)")
        side.set(xlim=across, ylim=(0, scales.top_m), xlabel="x (m)", ylabel="z (m)")
        above.tick_params(labelbottom=False, bottom=False)
        above.locator_params(nbins=6, steps=[1, 2, 5, 10])
        side.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
        side.locator_params("y", nbins=3, steps=[1, 2, 5, 10])
        band_m = net.max_altitude_m - net.min_altitude_m
        for axes, floor, height in ((above, -half, net.area_m), (side, net.min_altitude_m, band_m)):
            axes.add_patch(Rectangle((-half, floor), net.area_m, height, fc=marks.GROUND, ec=FAINT, zorder=0))
        if coverage:
            above.imshow(coverage.above, extent=(-half, half, -half, half), aspect="auto", zorder=0.5)
            side.plot([-half, half], [coverage.altitude_m] * 2, color=GREY, linewidth=0.5, dashes=(6, 4))
        if buildings := skyline(net, scales.top_m):
            above.imshow(buildings.above, extent=(-half, half, -half, half), aspect="auto", zorder=1)
        for x, _, top_m in self._masts:
            side.plot([x, x], [0, top_m], "-^", color=INK, markevery=[1], markersize=5, linewidth=1.2)

    def _lay_tasks(self, above: Axes) -> list[Artist]:
        """Draw the tasks, and give those of their marks that move."""
        scales = self.scales
        self._reach = np.full(len(self._tasks), 1.0)  # from each task's middle to its rim, in marks
        rings = _points(self._tasks[:, None] + scales.mark_m * np.exp(1j * _TURN))
        above.add_collection(PolyCollection(rings, fc="white", ec=GREEN, lw=1.1 * scales.weight, zorder=2))  # type: ignore[arg-type]
        self._evidence = _shapes(above, PALE_GREEN)
        return [self._evidence]

    def _name_stations(self, above: Axes) -> Iterator[Artist]:
        """Put each label beside its station, on the side that faces the middle."""
        halo = withStroke(linewidth=2, foreground="white")
        for x, y, _, label in masts(self.replay.mission.network):
            if label:
                offset, align = (-6, "right") if x > 0 else (6, "left")
                text = above.annotate(label, (x, y), (offset, 0), textcoords="offset points")
                text.set(ha=align, va="center", fontsize=7.5, path_effects=[halo])
                yield text

    def _name_tasks(self, above: Axes) -> None:
        """Label the named tasks, leaving out each label that would cover an earlier one."""
        named = [(task, reach) for task, reach in zip(self.replay.mission.tasks, self._reach) if task.name]
        half_m = self.scales.half_m
        boxes: list[Bbox] = []
        for task, reach in named if len(named) <= marks.MOST_NAMES else ():
            below = task.y > 0.85 * half_m
            y = task.y + self.scales.mark_m * (reach + 0.4) * (-1 if below else 1)
            text = plain_label(task.name or "", marks.LABEL_LETTERS)
            label = above.text(task.x, y, text, ha="center", va="top" if below else "bottom", fontsize=7)
            room_m = max(half_m * (1 - label.get_window_extent().width / above.bbox.width), 0)
            label.set(x=np.clip(task.x, -room_m, room_m), zorder=2.5)
            box = label.get_window_extent()
            if any(box.overlaps(other) for other in boxes):
                label.remove()
            else:
                boxes.append(box)


def _line(axes: Axes, colour: str, width: float, alpha: float = 1) -> Line2D:
    return axes.plot([], [], color=colour, linewidth=width, alpha=alpha, solid_capstyle="butt")[0]


def _shapes(axes: Axes, colour: str, alpha: float = 1, edge: float = 0) -> PolyCollection:
    shapes = PolyCollection([], facecolors=colour, edgecolors="white", linewidths=edge, alpha=alpha)
    axes.add_collection(shapes, autolim=False)
    return shapes


def _places(positions: np.ndarray) -> np.ndarray:
    return positions[..., 0] + 1j * positions[..., 1]


def _points(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def _set_paths(line: Line2D, paths: np.ndarray) -> None:
    """Draw each row as a path. One line with gaps is much quicker to draw than a collection."""
    joined = np.pad(paths, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    line.set_data(joined.real, joined.imag)
