"""Sites that no UAV can hover over at the lowest altitude, and the open ground nearest to them."""

import math

import numpy as np

from uavsense_env.errors import InputError, import_extra, shown
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.map_files import counted
from uavsense_env.geo.outlines import Obstacle, label
from uavsense_env.kernel.obstacles import HEADER, TOLERANCE_M
from uavsense_env.model.network import Network
from uavsense_env.model.packing import flyable_ground
from uavsense_env.sites.depot import depot_starts
from uavsense_env.sites.reading import Sites

REMEDIES = ("move", "drop")
_LONGEST_MOVE_M = 30.0  # A site beside a wall moves no further than this unasked.
_OFF_EDGE_M = 0.5  # A moved site stands this far inside its cell.
_ON_WALL_M = 0.25  # A door is mapped on the outline, and rounding may put it this far inside.
_MOST_NAMED = 200


def unblocked(
    table: Sites,
    xy: np.ndarray,
    network: Network,
    obstacles: list[Obstacle],
    depot_xy: np.ndarray | None,
    remedy: str | None,
) -> tuple[Sites, np.ndarray]:
    """Move each site beside a wall to open ground. Any other blocked site is moved, dropped or refused."""
    assert network.height_map
    if depot_xy is not None:
        depot_starts(network, depot_xy, 1)  # This refuses a depot that is itself blocked.
    open_xy = _nearest_open(network, xy, depot_xy)
    moves_m, roofs_m = np.hypot(*(open_xy - xy).T), _roofs_m(network, xy)
    # A map without outlines shows only that a site is in the outermost cell of an obstacle.
    longest_m = (
        _LONGEST_MOVE_M if obstacles else min(network.height_map.cell_m + _OFF_EDGE_M, _LONGEST_MOVE_M)
    )
    names, causes, by_walls = {}, {}, []
    for j in np.flatnonzero(moves_m).tolist():
        site = table.sites[j]
        names[j] = f"{table.item} {site.row}" + (f" ({shown(site.name)})" if site.name else "")
        if under := _obstacle_at(obstacles, xy[j]):
            causes[j] = f"is in {_described(under.height_m)} [{label(under.feature)}]"
        elif roofs_m[j] - TOLERANCE_M <= network.min_altitude_m:
            causes[j] = "cannot be reached, as obstacles close every way within area_m"
        elif moves_m[j] > longest_m or (not obstacles and roofs_m[j] == math.inf):
            causes[j] = f"is {'hemmed in by' if obstacles else 'in'} {_described(roofs_m[j])}"
        else:
            by_walls.append(j)
    blocked = _listed(
        [f"{names[j]} {cause}, {moves_m[j]:.1f} m from open ground" for j, cause in causes.items()]
    )
    if causes and (remedy is None or (remedy == "drop" and len(causes) == len(xy))):
        raise InputError(
            f"{len(causes):,} of {counted(len(xy), 'site')} blocked at min_altitude_m, {network.min_altitude_m:g} m. "
            + "Pass --blocked move to take the nearest open ground"
            + ", or --blocked drop to leave them out" * (len(causes) < len(xy))
            + f": {blocked}"
        )
    notes = list(table.notes)
    if by_walls:
        moved = _listed([f"{names[j]} by {moves_m[j]:.1f} m" for j in by_walls])
        notes.append(f"{counted(len(by_walls), 'site')} beside an obstacle moved to open ground: {moved}")
    if causes:
        done = "left out" if remedy == "drop" else "moved to open ground"
        notes.append(f"{counted(len(causes), 'blocked site')} {done}: {blocked}")
    kept = [j for j in range(len(xy)) if remedy != "drop" or j not in causes]
    return table._replace(sites=[table.sites[j] for j in kept], notes=tuple(notes)), open_xy[kept]


def unblocked_depot(network: Network, obstacles: list[Obstacle], depot_xy: np.ndarray) -> np.ndarray:
    """Move a depot that is beside a wall, as the height map would otherwise put it on the roof."""
    if _obstacle_at(obstacles, depot_xy) or _roofs_m(network, depot_xy) <= network.min_altitude_m:
        return depot_xy
    (open_xy,) = _nearest_open(network, depot_xy[None], None)
    NOTES.warning(
        "--depot: it is beside an obstacle, and moved %.1f m to open ground", math.dist(open_xy, depot_xy)
    )
    return open_xy


def _nearest_open(network: Network, xy: np.ndarray, depot_xy: np.ndarray | None) -> np.ndarray:
    """For each place, find the nearest one that the fleet can reach at the lowest altitude. That may be itself."""
    from scipy import ndimage  # slow to import

    ground, floor_m = flyable_ground(network), network.min_altitude_m + TOLERANCE_M
    heights_m, largest = (
        each[HEADER:].reshape(ground.regions.shape) for each in (ground.heights, ground.open_ground)
    )
    home = ground.regions[largest < math.inf][0] if depot_xy is None else ground.region_at(*depot_xy)
    is_open = (ground.regions == home) & (heights_m <= floor_m)
    rows, columns = np.nonzero(is_open & ndimage.binary_dilation(~is_open))  # These cells border an obstacle.
    low, high = (np.column_stack([ground.x_edges_m[columns + k], ground.y_edges_m[rows + k]]) for k in (0, 1))
    inset_m, nearest = np.minimum((high - low) / 2, _OFF_EDGE_M), xy.copy()
    for j in np.flatnonzero((ground.region_at(*xy.T) != home) | (_roofs_m(network, xy) > floor_m)):
        if not len(rows):
            raise InputError("--depot: no open ground at min_altitude_m can be reached from it")
        candidates = xy[j].clip(low + inset_m, high - inset_m)
        nearest[j] = candidates[np.hypot(*(candidates - xy[j]).T).argmin()]
    return nearest


def _roofs_m(network: Network, xy: np.ndarray) -> np.ndarray:
    assert network.height_map
    return network.height_map.at(*xy.T, area_m=network.area_m)


def _obstacle_at(obstacles: list[Obstacle], xy: np.ndarray) -> Obstacle | None:
    """Find the highest obstacle whose true outline holds a place."""
    if not obstacles:
        return None
    shapely = import_extra("shapely", "geo")
    holds = shapely.contains([each.shape for each in obstacles], shapely.Point(xy).buffer(_ON_WALL_M))
    return max((obstacles[k] for k in np.flatnonzero(holds)), key=lambda each: each.height_m, default=None)


def _described(height_m: float) -> str:
    return "a no-fly zone" if height_m == math.inf else f"a building {height_m:.4g} m high"


def _listed(entries: list[str]) -> str:
    rest = [f"and {len(entries) - _MOST_NAMED:,} more"] * (len(entries) > _MOST_NAMED)
    return "; ".join(entries[:_MOST_NAMED] + rest)
