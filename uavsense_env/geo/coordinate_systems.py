"""From a national grid, or any other coordinate system, to WGS 84 degrees."""

import numpy as np

from uavsense_env.errors import import_extra, shown

_REMEDY = "name its coordinate system, as in --crs EPSG:2056"


def to_wgs84(xy: np.ndarray, crs: str | None) -> np.ndarray:
    """(n, 2) eastings and northings in `crs`, as (n, 2) longitudes and latitudes.

    With no `crs`, they must be degrees already. `ValueError` gives the cause of a refusal.
    """
    degrees = xy if crs in (None, "EPSG:4326", "OGC:CRS84") else _transformed(xy, str(crs))
    for x, y in xy[~(np.abs(degrees) <= (180, 90)).all(axis=1)][:1]:
        if not np.isfinite((x, y)).all():
            raise ValueError("a coordinate is not a finite number")
        swapped = "are longitude and latitude swapped? If not, " if abs(x) <= 90 < abs(y) <= 180 else ""
        system = "longitude and latitude" if crs is None else f"place in {shown(crs)}"
        raise ValueError(f"({x:.9g}, {y:.9g}) is no {system}; {swapped}{_REMEDY}")
    return degrees


def _transformed(xy: np.ndarray, crs: str) -> np.ndarray:
    pyproj = import_extra("pyproj", "geo")
    try:
        system = pyproj.CRS(crs)
        if not (system.is_geographic or system.is_projected) or system.name.startswith("Undefined"):
            raise ValueError(f"its coordinates, in {shown(system.name)}, have no place on Earth; {_REMEDY}")
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        return np.column_stack(transformer.transform(*xy.T.tolist()))
    except pyproj.exceptions.ProjError:
        raise ValueError(f"unknown coordinate system {shown(crs)}; {_REMEDY}") from None
