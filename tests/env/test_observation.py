"""The compiled observation against the table's meanings, written out plainly."""

import math

import numpy as np
import pytest

from uavsense_env import Mission, UavSenseSendEnv, rows
from uavsense_env.spaces.observation import COLUMNS, OFFSET, ROW, ROW_WIDTH
from uavsense_env.verifier.completion import Referee
from uavsense_env.verifier.radio import carried_mbit


def plain_rows(mission, flight):
    net, state = mission.network, Referee(mission, flight.fading_seed)
    for slot in flight.slots:
        state.slot += 1
        assert not (state.sense(slot) or state.fly(slot) or state.send(slot))
    unit, peak = 10 * net.step_m, net.peak_mbit
    typical_place = (net.area_m / 4, net.area_m / 4, net.max_altitude_m)
    typical = max(carried_mbit(net.replace(fading=False), typical_place, 0, 0, 0), peak / 100)
    out, ahead, owed = np.zeros(mission.n_uavs, ROW), [todo[::-1][:4] for todo in state.to_sense], []
    for i, row in enumerate(out):
        (x, y, z), backlog = state.positions[i], state.backlog_mbit[i]
        owed.append(backlog + sum(mission.tasks[j].data_mbit for j in state.to_sense[i]))
        row["active"], row["tasks_left"], row["backlog"] = (
            owed[i] > 0,
            len(state.to_sense[i]) / 4,
            backlog / peak,
        )
        row["x"], row["y"], row["z"] = x / unit, y / unit, z / unit
        row["rate"] = carried_mbit(net, (x, y, z), flight.fading_seed, state.slot + 1, i) / peak
        row["step"], row["floor"] = net.step_m / 100, net.min_altitude_m / unit
        row["bs_height"], row["sensing_range"] = net.bs_height_m / unit, 1 / net.sensing_decay_per_m / unit
        before = (x, y)
        for k, j in enumerate(ahead[i]):
            task = mission.tasks[j]
            needed = net.evidence_needed - state.evidence[j]
            own = needed - 1e-9 - (state.waiting[j] - 1) * net.evidence_max
            reach = -math.log(1 - math.exp(-own)) / net.sensing_decay_per_m if own > 0 else math.inf
            row["task_dx"][k], row["task_dy"][k] = (task.x - x) / unit, (task.y - y) / unit
            row["task_distance"][k] = math.dist((x, y, z), (task.x, task.y, 0)) / unit
            row["task_leg"][k], before = math.dist(before, (task.x, task.y)) / unit, (task.x, task.y)
            row["task_bs_distance"][k] = math.hypot(task.x, task.y) / unit
            row["task_data"][k], row["task_id"][k] = task.data_mbit / peak, (j + 1) / mission.n_tasks
            row["task_evidence"][k], row["task_mates"][k] = (
                max(needed, 0) / net.evidence_max,
                (state.waiting[j] - 1) / 4,
            )
            row["task_reach"][k] = min(reach, math.hypot(net.area_m, net.area_m, net.max_altitude_m)) / unit
        beyond = row["task_distance"] - row["task_reach"]
        row["can_sense"] = bool(ahead[i]) and backlog == 0 and beyond[0] <= 0
        row["work_left"] = owed[i] / typical / 10 + max(beyond.max(), 0)
    out["lateness"] = out["work_left"] - out["work_left"].max()
    out["radio_load"] = np.count_nonzero(state.backlog_mbit) / net.subcarriers
    out["radio_work"] = sum(owed) / typical / net.subcarriers / 10
    for i, row in enumerate(out):
        for k, j in enumerate(ahead[i]):
            mates = [(out[m], tasks.index(j)) for m, tasks in enumerate(ahead) if m != i and j in tasks]
            row["mates_distance"][k] = min((mate["task_distance"][n] for mate, n in mates), default=0)
            row["mates_cost"][k] = min(
                (mate["work_left"] + mate["task_distance"][n] for mate, n in mates), default=0
            )
            row["mates_lateness"][k] = min((mate["lateness"] for mate, _ in mates), default=0)
    return out


@pytest.mark.parametrize("seed", range(25))
def test_every_column_means_what_the_table_says(seed, uneven_mission, erratic_action):
    mission, rng = uneven_mission(seed, n_uavs=37 if seed == 0 else None), np.random.default_rng(seed)
    env = UavSenseSendEnv(mission=mission, record=True)
    observation, _ = env.reset(seed=seed)
    for slot in range(40):
        if slot % 3 == 0:
            expected = plain_rows(mission, env.flight)
            for column in COLUMNS:
                actual = rows(observation)[column.name]
                np.testing.assert_allclose(actual, expected[column.name], 1e-5, 1e-5, err_msg=column.name)
        observation = env.step(erratic_action(observation, rng))[0]


def test_a_row_is_as_wide_for_any_fleet_and_offsets_find_its_columns():
    for name in ("solo", "large"):
        observation, _ = UavSenseSendEnv(name).reset(seed=0)
        table = observation.reshape(-1, ROW_WIDTH)
        assert ROW_WIDTH == 68
        np.testing.assert_array_equal(table[:, OFFSET["task_dy"] + 2], rows(observation)["task_dy"][:, 2])


def test_extreme_missions_stay_inside_the_space():
    tasks = [{"x": 4e5, "y": -4e5, "data_mbit": 1e3}, {"x": -4e5, "y": 0, "data_mbit": 1e-5}]
    uavs = [{"start": (0, 0, 25), "tasks": [0, 1]}, {"start": (5, 0, 25), "tasks": [1, 0]}]
    network = {"area_m": 1e6, "slot_s": 0.01, "sensing_threshold": 0, "sensing_decay_per_m": 100}
    env = UavSenseSendEnv(mission=Mission(network=network, tasks=tasks, uavs=uavs))
    assert env.reset(seed=0)[0] in env.observation_space
    assert env.step(np.ones(10))[0] in env.observation_space
