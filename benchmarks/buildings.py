"""What it costs to take one square kilometre from a file of 100,000 buildings. It needs Linux.

python benchmarks/buildings.py [geojson geojsonl gpkg shp kml]
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from uavsense_env.geo.degrees import as_place, to_degrees

BASE = (50.0, 10.0)
BUILDINGS, PER_ROW, PITCH_M = 100_000, 316, 25.0
DRIVERS = {
    "geojson": "GeoJSON",
    "geojsonl": "GeoJSONSeq",
    "gpkg": "GPKG",
    "shp": "ESRI Shapefile",
    "kml": "LIBKML",
}


def write_town(path: Path) -> None:
    """Write eight-sided buildings on a grid that is 8 km wide, with tags like OpenStreetMap's."""
    rng = np.random.default_rng(0)
    centres = (np.column_stack(np.divmod(np.arange(BUILDINGS), PER_ROW)) - PER_ROW / 2 + 0.5) * PITCH_M
    outlines = shapely.buffer(shapely.points(centres), rng.uniform(5, 8, BUILDINGS), quad_segs=2)
    degrees = shapely.transform(outlines, lambda xy: to_degrees(as_place(BASE), xy)[:, ::-1].round(7))
    tags = {
        "osm_id": np.arange(BUILDINGS),
        "building": rng.choice(["yes", "house", "apartments"], BUILDINGS).astype(object),
        "height": rng.choice(np.array(["12", "21.5 m", None], object), BUILDINGS),
        "levels": rng.choice(np.array(["2", "5", None], object), BUILDINGS),
    }
    about = {"driver": DRIVERS[path.suffix[1:]], "geometry_type": "Polygon", "crs": "EPSG:4326"}
    pyogrio.raw.write(path, shapely.to_wkb(degrees), list(tags.values()), list(tags), **about)


def measure(town: Path) -> tuple[float, float]:
    """Run the whole command, and give its seconds by the clock and its peak memory in MB."""
    (sites := town.with_name("sites.csv")).write_text("x,y\n450,0\n-450,200\n0,-450\n")
    options = f"--base-station {BASE[0]},{BASE[1]} --default-height-m 9 --set area_m=1000".split()
    files = ["--sites", sites, "--buildings", town, "--out", town.with_name("mission.json")]
    start = time.perf_counter()
    with subprocess.Popen(["uavsense", "mission", *options, *files]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the command failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    print("| format | file, MB | time, s | memory, MB |\n| --- | ---: | ---: | ---: |")
    for suffix in sys.argv[1:] or DRIVERS:
        with tempfile.TemporaryDirectory() as folder:
            # A child's peak memory counts its parent's, so another process writes the file.
            with ProcessPoolExecutor(1) as writer:
                writer.submit(write_town, town := Path(folder, f"town.{suffix}")).result()
            size_mb = sum(file.stat().st_size for file in Path(folder).iterdir()) / 1e6
            seconds, memory_mb = measure(town)
        print(f"| {suffix} | {size_mb:.0f} | {seconds:.1f} | {memory_mb:.0f} |", flush=True)
