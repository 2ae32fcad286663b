"""The shortest ways between the corners of obstacles."""

import numpy as np
import pytest
from scipy.sparse import csgraph

from uavsense_env import HeightMap
from uavsense_env.maps import roadmap
from uavsense_env.maps.ground import ground_of


@pytest.mark.parametrize("closed_share", [0.002, 0.1, 0.4])
def test_the_ways_are_dijkstras_to_the_last_bit(closed_share):
    heights = HeightMap(np.where(np.random.default_rng(0).random((25, 25)) < closed_share, np.inf, 0), 20)
    corners = roadmap.corners_of(heights, 500.0, 100.0)
    lines_m = np.zeros((len(corners),) * 2)
    roadmap._join(ground_of(heights, 500.0, 100.0).heights, 100.0, corners, lines_m)
    ways_m = roadmap.packed_roadmap(heights, 500.0, 100.0)[1 + 2 * len(corners) :]
    assert np.array_equal(ways_m, csgraph.dijkstra(lines_m).ravel())
