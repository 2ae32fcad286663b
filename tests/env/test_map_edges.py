"""A place on an edge of the airspace belongs to the cell inside it, on all four sides alike."""

import numpy as np
import pytest

from uavsense_env import Flight, HeightMap, InputError, Mission, RadioMap, UavSenseSendEnv, rows, verify


def wall_across(kind, turns):
    """A wall that runs from the south edge to the north edge or, with odd `turns`, from west to east."""
    cells, cell_m, margin = {"exact": (50, 10, 0), "larger": (50, 10, 2), "short": (50, 10 - 1e-9, 0)}[kind]
    heights = np.zeros((cells, cells))
    heights[:, 24:26] = 60
    return HeightMap(np.pad(np.rot90(heights, turns), margin), cell_m)


def turned(x, y, turns):
    return (x, y) if turns == 0 else turned(-y, x, turns - 1)


def on_the_edge(kind, turns, along_m):
    x, y = turned(200, 250, turns)
    return Mission(
        network={"height_map": wall_across(kind, turns)},
        tasks=[{"x": x, "y": y}],
        uavs=[{"start": (*turned(along_m, 250, turns), 10), "tasks": [0]}],
    )


EDGES = pytest.mark.parametrize(
    ("kind", "turns"), [(kind, turns) for kind in ("exact", "larger", "short") for turns in range(4)]
)


@EDGES
def test_a_uav_on_an_edge_sees_a_wall_and_is_held_back(kind, turns):
    env = UavSenseSendEnv(mission=(mission := on_the_edge(kind, turns, -25)))
    (row,) = rows(env.reset(seed=0)[0], 1, env.rules)
    assert row["wall_distance"][turns] < 0.4
    assert row["skyline"] == pytest.approx([50 / 15] * 2)
    assert env.step(np.array([*turned(1, 0, turns), 0, 0, 0]))[4]["cost"] == 1
    slot = {"positions": [(*turned(25, 250, turns), 10)], "sensing": [], "subcarriers": []}
    assert verify(mission, Flight(completion_time=None, slots=[slot])).rule == "hit-building"


@EDGES
def test_a_start_on_an_edge_may_not_be_inside_a_building(kind, turns):
    with pytest.raises(InputError, match="inside a building 60 m high"):
        on_the_edge(kind, turns, 0)


@EDGES
def test_no_way_leads_along_an_edge_past_a_wall(kind, turns):
    with pytest.raises(InputError, match="cannot be reached"):
        on_the_edge(kind, turns, -25).with_network(max_altitude_m=50)


def test_a_map_includes_all_its_outer_edges():
    block = HeightMap([[30.0]], 20, (100, 100))
    assert block.at([100, 120, 110, 110, 120], [110, 110, 100, 120, 120]).tolist() == [30] * 5
    assert block.at([120.01, 110], [110, 120.01]).tolist() == [0, 0]


def test_a_radio_map_gives_its_own_values_on_its_edges():
    radio = RadioMap([-250, 250], [-250, 250], [10, 100], -np.arange(80.0, 88).reshape(1, 2, 2, 2))
    corners = np.stack(np.meshgrid(radio.z_m, radio.y_m, radio.x_m, indexing="ij")[::-1], axis=-1)
    network = on_the_edge("exact", 0, -25).network.replace(radio_map=radio)
    assert network.gains_db(corners)[..., 0] == pytest.approx(radio.gain_db[0])
