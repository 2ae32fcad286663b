"""Stations, the antenna, association and interference."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from uavsense_env import (
    ENV_ID,
    SCENARIOS,
    Flight,
    InputError,
    Mission,
    Network,
    RadioMap,
    Scenario,
    Station,
    load_scenario,
    parallel_env,
    rows,
    team_env,
    verify,
)
from uavsense_env.engine.simulator import Simulator
from uavsense_env.flights.replay import Replay
from uavsense_env.kernel import radio
from uavsense_env.model.packing import constants, map_arrays, map_keys, packed_maps
from uavsense_env.spaces.observation import RULE_COLUMNS
from uavsense_env.verifier import radio as second_copy

TWO = [{"x": -200, "y": 0, "height_m": 25}, {"x": 200, "y": 0, "height_m": 25}]
ACROSS, UP = np.linspace(-250, 250, 51), np.linspace(10, 100, 10)


def sampled(network, across=ACROSS, up=UP):
    z, y, x = np.meshgrid(up, across, across, indexing="ij")
    return RadioMap(across, across, up, np.moveaxis(network.gains_db(np.stack([x, y, z], -1)), -1, 0))


def random_scenario(seed):
    """One to five stations. Each option comes round every few seeds."""
    rng = np.random.default_rng(seed)
    places = rng.uniform((-300, -300, 5), (300, 300, 60), (1 + seed % 5, 3))
    scenario = Scenario(
        n_uavs=9,
        n_tasks=6,
        uavs_per_task=3,
        subcarriers=int(rng.integers(1, 5)),
        stations=[{"x": x, "y": y, "height_m": h} for x, y, h in places],
        antenna=["3gpp", "isotropic"][seed % 3 == 0],
        downtilt_deg=rng.uniform(-5, 20),
        channel=["paper", "3gpp"][seed % 2],
        interference=seed % 7 != 6,
        separation_m=4.0 * (seed % 6 == 1),
    )
    if seed % 4 == 2:
        uneven = np.sort(np.append(rng.uniform(-250, 250, 9), (-250, 250)))
        return scenario.replace(radio_map=sampled(scenario, uneven if seed % 8 == 2 else ACROSS))
    return scenario.replace(fading=seed % 4 == 3)


def restless(env, observation, rng):
    """Heads for the next task, with noise, and with bids at random of which some decline."""
    n_uavs = env.simulator.n_uavs
    box = env.simulator.steer(np.tile([0, 1], observation.size // observation.shape[-1] * n_uavs))
    box = box.reshape(*observation.shape[:-1], n_uavs, 5)
    box[..., :3] += rng.normal(0, 0.3, box[..., :3].shape) * (rng.random((*box.shape[:-1], 1)) < 0.3)
    box[..., 3] = rng.uniform(-1.3, 1, box.shape[:-1])
    return box.clip(-1, 1).reshape(*observation.shape[:-1], -1)


def flown(scenario, seed=0):
    env, rng = gym.make(ENV_ID, scenario=scenario, record=True).unwrapped, np.random.default_rng(seed)
    observation, ended = env.reset(seed=seed)[0], False
    while not ended:
        observation, _, terminated, truncated, _ = env.step(restless(env, observation, rng))
        assert observation in env.observation_space
        ended = terminated or truncated
    return env


def two_cells(**changes):
    """Two UAVs, each 100 m from its own mast and 300 m from the other, that sense at once where they start."""
    mission = Mission(
        network=Network(**{"stations": TWO, "subcarriers": 1, "sensing_threshold": 0.1, **changes}),
        tasks=[{"x": x, "y": 0, "data_mbit": 30} for x in (-100, 100)],
        uavs=[{"start": (x, 0, 100), "tasks": [j]} for j, x in enumerate((-100, 100))],
    )
    env = gym.make(ENV_ID, mission=mission, record=True).unwrapped
    env.reset(seed=0)
    return env


def hover(*bids):
    return np.array([[0, 0, 0, bid, 1] for bid in bids], np.float32).ravel()


def test_the_antenna_has_the_gains_of_its_table():
    theta = np.array([100, 90, 80, 60, 45, 30, 0])
    table = [16.75, 8.63, 3.85, -4.13, -6.65, -17.65, -25.45]
    points = 50 * np.column_stack([np.sin(np.radians(theta)), 0 * theta, np.cos(np.radians(theta))]) + (
        0,
        0,
        25,
    )
    gains = Network(antenna="3gpp").gains_db(points) - Network().gains_db(points)
    assert gains[:, 0] == pytest.approx(table, abs=0.005)
    assert [second_copy.antenna_dbi(each, 10) for each in theta] == pytest.approx(table, abs=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_every_way_to_ask_for_a_gain_agrees_with_the_verifier(seed):
    network = random_scenario(seed).network
    points = np.random.default_rng(seed).uniform((-250, -250, 10), (250, 250, 100), (60, 3))
    points[0] = np.maximum(network.station_points[0], (-np.inf, -np.inf, 10))
    gains = np.array(
        [[second_copy.gain_db(network, s, p) for s in range(network.n_stations)] for p in points]
    )
    assert network.gains_db(points) == pytest.approx(gains, abs=1e-9)
    net, maps, rates = constants(network), packed_maps(network), np.empty(len(points))
    station, best = zip(*(radio.serving(net, maps, *point) for point in points))
    assert list(station) == gains.argmax(1).tolist() == network.serving_station(points).tolist()
    assert best == pytest.approx(gains.max(1), abs=1e-9)
    radio.best_rates_mbit(net, maps, *points.T.copy(), rates)
    assert rates == pytest.approx(network.rate_mbit(best))
    assert radio.link_mbit(net, best[1], 3.0) == pytest.approx(network.rate_mbit(best[1], 3.0))


def test_two_cells_have_the_sinr_that_is_worked_by_hand():
    # Own mast: 125 m away and surely in sight, so 28 + 22 log 125 + 6.02 = 80.15 dB, and the SNR is 38.85 dB, or 7,669.
    # Other mast: 309.2 m away. LoS is 88.81 dB and NLoS 100.65 dB, and the chance of LoS is
    # 220/300 + exp(-300/4800) · 80/300 = 0.9838. That makes 89.00 dB, or 1,000 times the noise.
    env = two_cells()
    seen = rows(env.step(hover(1, 1))[0], 2, env.rules)
    assert env.world.sent_mbit == pytest.approx([np.log2(1 + 7669 / 1001)] * 2, abs=0.002)
    assert env.flight.slots[0].links == ((0, 0, 0), (1, 1, 0))
    assert env.world.station.tolist() == [0, 1]
    assert 50 * seen["gain"] == pytest.approx([38.85] * 2, abs=0.01)
    assert 50 * seen["interference"] == pytest.approx([30.0] * 2, abs=0.01)
    assert 50 * seen["leak"] == pytest.approx([80.15 - 89.00] * 2, abs=0.01)
    assert seen["sent"] * env.mission.network.peak_mbit == pytest.approx(env.world.sent_mbit)
    assert (seen["station_id"].tolist(), seen["cell_load"].tolist()) == ([0.5, 1], [1, 1])
    assert 500 * seen["x"] == pytest.approx([100, -100])
    assert 500 * seen["station_xy"] == pytest.approx(np.array([[-200, 0], [200, 0]]))

    seen = rows(env.step(hover(1, -1))[0], 2, env.rules)
    assert env.world.sent_mbit == pytest.approx([np.log2(1 + 7669), 0], abs=0.002)
    assert 50 * seen["interference"] == pytest.approx([0, 30.0], abs=0.01)


@pytest.mark.parametrize(("changes", "second"), [({"interference": False}, 0), ({"subcarriers": 2}, 1)])
def test_links_do_not_disturb_each_other_when_told_so_or_on_other_subcarriers(changes, second):
    env = two_cells(**changes)
    env.step(hover(1, 1))
    assert env.world.sent_mbit == pytest.approx([np.log2(1 + 7669)] * 2, abs=0.002)
    assert env.flight.slots[0].links == ((0, 0, 0), (1, 1, second))


def test_a_tie_goes_to_the_lower_index_and_a_station_serves_its_highest_bidders():
    env = two_cells(stations=[{"x": 0, "y": y} for y in (70, -70)])
    env.step(hover(0.2, 0.7))
    assert env.flight.slots[0].links == ((1, 0, 0),)


def test_the_dict_action_can_fill_every_stations_subcarriers():
    env = gym.make(ENV_ID, mission=two_cells().mission, actions="dict").unwrapped
    env.reset(seed=0)
    env.step({"velocity": np.zeros((2, 3)), "subcarriers": [1, 0], "sense": [1, 1]})
    assert env.world.subcarrier.tolist() == [0, 0]


@pytest.mark.parametrize("fading", [False, True])
def test_one_plain_station_in_the_middle_is_the_papers_world(fading):
    paper = load_scenario("small", fading=fading)
    plain, placed = flown(paper), flown(paper.replace(stations=[Station(x=0, y=0)]))
    assert placed.flight.completion_time == plain.flight.completion_time
    assert placed.flight.positions() == pytest.approx(plain.flight.positions(), abs=1e-2)
    assert placed.flight.slots[0].links is None


def test_a_map_of_the_formula_gives_nearly_the_formulas_results():
    formula = load_scenario("small", stations=TWO)
    mapped = formula.replace(radio_map=sampled(formula))
    slots = [[flown(each, seed).flight.completion_time for seed in range(4)] for each in (formula, mapped)]
    assert np.mean(slots[1]) == pytest.approx(np.mean(slots[0]), rel=0.03)


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_actions_a_completed_flight_passes_the_verifier(seed):
    env = flown(random_scenario(seed), seed)
    assert verify(env.mission, Flight.parse(env.flight.model_dump(mode="json"))) is None
    last = Replay(env.mission, env.flight).uavs[-1]
    assert last["station"].tolist() == env.world.station.tolist()
    assert last["subcarrier"].tolist() == env.world.subcarrier.tolist()
    assert last["sent_mbit"] == pytest.approx(env.world.sent_mbit)


def test_single_and_batched_environments_agree():
    scenarios = [random_scenario(seed) for seed in (2, 3, 4, 8, 9)]
    batch, rng = Simulator(scenarios, len(scenarios), threads=2), np.random.default_rng(0)
    singles = [Simulator([each]) for each in scenarios]
    seen = batch.reset(range(len(scenarios)))
    alone = [single.reset([b]) for b, single in enumerate(singles)]
    for _ in range(120):
        np.testing.assert_array_equal(seen, np.concatenate(alone))
        actions = batch.steer(np.tile([0, 1], 9 * len(scenarios))).reshape(len(scenarios), 9, 5)
        actions[..., 3] = rng.uniform(-1, 1, actions.shape[:2])
        seen = batch.step(actions, autoreset=1)
        alone = [single.step(action, autoreset=1) for single, action in zip(singles, actions)]
    assert batch.batch.episodes["episodes"].max() > 1


def test_the_columns_show_the_gain_here_nearby_and_over_the_tasks():
    rising = RadioMap.from_function(lambda x, y, z: -90 + 0.1 * x - 0.05 * y + 0.2 * z, ACROSS, ACROSS, UP)
    env = gym.make(ENV_ID, radio_map=rising).unwrapped
    seen = rows(env.reset(seed=0)[0], 20, env.rules)
    assert env.rules == ("radio",)
    assert 50 * seen["gain"] == pytest.approx(29 + env.world.position_m @ (0.1, -0.05, 0.2), abs=1e-4)
    assert 20 * seen["gain_slope"] == pytest.approx(
        np.tile([0.1 * 50, -0.05 * 50, 0.2 * 20], (20, 1)), abs=0.16
    )
    ahead = env.world.task_xy_m[[uav.tasks for uav in env.mission.uavs]]
    assert 50 * seen["task_gain"] == pytest.approx(31 + ahead @ (0.1, -0.05), abs=1e-4)


def test_worlds_with_other_limits_on_climbing_do_not_share_their_slopes():
    steep = RadioMap.from_function(lambda x, y, z: -140 + 0.8 * z, ACROSS, ACROSS, UP)
    free, slow = (load_scenario(radio_map=steep, max_climb_mps=each).mission(0).network for each in (None, 5))
    assert not np.array_equal(map_arrays(free)["slopes_at"], map_arrays(slow)["slopes_at"])
    assert map_keys(free)["slopes_at"] != map_keys(slow)["slopes_at"]


def test_work_is_estimated_from_the_live_part_of_the_airspace():
    def work_left(gain_db, half_m=250):
        side = np.arange(-half_m, half_m + 1, 10)
        env = gym.make(ENV_ID, radio_map=RadioMap.from_function(gain_db, side, side, UP)).unwrapped
        return rows(env.reset(seed=0)[0], 20, env.rules)["work_left"].tolist()

    even = work_left(lambda x, y, z: 0 * x - 80)
    assert work_left(lambda x, y, z: np.where(x < 100, np.nan, -80)) == even
    assert work_left(lambda x, y, z: np.where(abs(x) > 250, -110, -80), half_m=600) == even


def test_the_slope_leads_past_a_bump_in_a_dead_zone():
    side = np.linspace(-250, 250, 51)
    bumpy = RadioMap.from_function(
        lambda x, y, z: np.where(x < 100, -125 - abs(x + 100), -80), side, side, UP
    )
    env = gym.make(ENV_ID, radio_map=bumpy, slot_s=0.2).unwrapped
    slopes = rows(env.reset(seed=0)[0], 20, env.rules)["gain_slope"][env.world.position_m[:, 0] < 80]
    assert len(slopes) and (slopes[:, 0] > 0).all()


@pytest.mark.parametrize(
    ("strongest", "peak"), [((150, -100, 50), (150, -100, 50)), ((9, 0, 25), (0, 0, 25))]
)
def test_the_peak_is_the_antenna_unless_the_map_shows_a_clearly_better_place(strongest, peak):
    def cone(x, y, z):
        return -60 - np.linalg.norm(np.stack(np.broadcast_arrays(x, y, z), -1) - strongest, axis=-1) / 10

    side = np.linspace(-250, 250, 51)
    env = gym.make(ENV_ID, radio_map=RadioMap.from_function(cone, side, side, [10, 25, 50, 100])).unwrapped
    seen = rows(env.reset(seed=0)[0], 20, env.rules)
    assert env.world.position_m + 500 * seen["peak"] == pytest.approx(np.tile(peak, (20, 1)), abs=1e-3)


def test_the_slope_leads_out_of_a_dead_zone():
    side = np.linspace(-250, 250, 51)
    half_dead = RadioMap.from_function(lambda x, y, z: np.where(x < 0, np.nan, -80.0), side, side, [10, 100])
    env = gym.make(ENV_ID, radio_map=half_dead).unwrapped
    slopes = 20 * rows(env.reset(seed=0)[0], 20, env.rules)["gain_slope"]
    east_m = env.world.position_m[:, 0]
    inside, outside = (east_m > -235) & (east_m < -40), east_m > 40
    assert inside.any() and outside.any() and not slopes[outside].any()
    assert slopes[inside] == pytest.approx(np.tile([10, 0, 0], (inside.sum(), 1)), abs=0.16)


def test_the_standard_columns_speak_of_the_serving_station():
    scenario = random_scenario(4)
    env = gym.make(ENV_ID, scenario=scenario).unwrapped
    seen, world = rows(env.reset(seed=1)[0], 9, env.rules), env.world
    masts = scenario.station_points[world.station]
    assert len(set(world.station)) > 1
    assert 500 * np.column_stack([seen["x"], seen["y"]]) == pytest.approx(
        (world.position_m - masts)[:, :2], abs=1e-3
    )
    assert 500 * seen["bs_height"] == pytest.approx(masts[:, 2])
    apart_m = np.linalg.norm(world.task_xy_m[world.next_task] - masts[:, :2], axis=1)
    assert 500 * seen["task_bs_distance"][:, 0] == pytest.approx(apart_m, abs=1e-3)
    assert not seen["task_bs_distance"][:, 2:].any()


def test_with_fading_the_rate_column_foretells_a_lone_link():
    env = two_cells(fading=True, antenna="3gpp")
    seen = rows(env.step(hover(-1, -1))[0], 2, env.rules)
    env.step(hover(-1, 1))
    assert env.world.sent_mbit[1] == pytest.approx(seen["rate"][1] * env.mission.network.peak_mbit)


def test_a_plain_world_in_a_mixed_batch_has_zeros_in_the_radios_columns():
    batch = Simulator([load_scenario("small", stations=TWO), SCENARIOS["small"]], 2)
    seen = rows(batch.reset([0, 0]), 8, batch.rules)
    for column in (*RULE_COLUMNS["radio"], *RULE_COLUMNS["stations"]):
        assert not seen[column.name][1].any()
    assert batch.snapshot().station.max(axis=1).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"links": [(0, 1, 1), (1, 0, 0)]}, "wrong-station"),
        ({"links": [(0, 0, 0), (1, 2, 1)]}, "wrong-station"),
        ({"links": [(0, 0, 0), (1, -1, 1)]}, "wrong-station"),
        ({"links": [(0, 0, 0), (1, 1, 0)]}, "wrong-subcarrier"),
        ({"links": [(0, 0, 2), (1, 1, 1)]}, "wrong-subcarrier"),
        ({"links": [(0, 0, 0), (0, 0, 1)]}, "listed-twice"),
        ({"links": [(0, 0, 0), (2, 1, 1)]}, "wrong-fleet"),
        ({"links": [(0, 0, 0)]}, "wrong-links"),
        ({"links": None}, "wrong-links"),
    ],
)
def test_the_verifier_refuses_forged_links(changes, rule):
    env = two_cells(subcarriers=2)
    while not env.step(hover(1, 1))[2]:
        pass
    first, *rest = env.flight.slots
    assert verify(env.mission, env.flight) is None
    assert verify(env.mission, env.flight.replace(slots=[first.replace(**changes), *rest])).rule == rule


@pytest.mark.parametrize(
    ("subcarriers", "links", "rule"),
    [
        (1, [(0, 0, 0), (1, 0, 0)], "too-many-subcarriers"),
        (2, [(0, 0, 0), (1, 0, 0)], "wrong-subcarrier"),
        (2, [(0, 0, 0), (1, 1, 1)], "wrong-station"),
    ],
)
def test_the_verifier_refuses_a_crowded_cell_and_a_tie_that_went_the_wrong_way(subcarriers, links, rule):
    env = two_cells(stations=[{"x": 0, "y": y} for y in (70, -70)], subcarriers=subcarriers)
    env.step(hover(1, 1))
    forged = env.flight.slots[0].replace(links=links, subcarriers=[0, 1])
    assert verify(env.mission, env.flight.replace(slots=[forged])).rule == rule


def test_the_verifier_counts_interference():
    env = two_cells(interference=False)
    while not env.step(hover(1, 1))[2]:
        pass
    assert verify(env.mission.with_network(interference=True), env.flight).rule == "upload-unfinished"


def test_separation_holds_from_every_antenna():
    env = two_cells(stations=[TWO[0], {"x": 130, "y": 0, "height_m": 100}], separation_m=5)
    assert env.step(np.array([0, 0, 0, 0, -1, 1, 0, 0, 0, -1], np.float32))[4]["cost"] == 1
    through = env.flight.slots[0].replace(positions=[(-100, 0, 100), (150, 0, 100)])
    assert "antenna of station 1" in verify(env.mission, env.flight.replace(slots=[through])).detail
    with pytest.raises(InputError, match=r"uavs\[1\].start: .* antenna of stations\[1\]"):
        env.mission.with_network(separation_m=31)
    crowded = load_scenario("tiny", stations=[{**each, "height_m": 10} for each in TWO], separation_m=100)
    for seed in range(10):  # a mission that exists keeps the rule
        assert crowded.mission(seed).n_uavs == 2


def test_worlds_share_one_copy_of_a_map():
    scenario = load_scenario("small", stations=TWO, radio_map=sampled(Network(stations=TWO)))
    batch = Simulator([scenario, scenario.replace(subcarriers=2, max_speed_mps=20)], 64)
    batch.reset(range(64))
    assert len(set(batch.batch.nets["gains_at"])) == 1
    assert len(set(batch.batch.nets["slopes_at"])) == 2


def test_stations_survive_files_and_are_left_out_of_the_papers(tmp_path):
    cells = load_scenario("cells", downtilt_deg=6, interference=False)
    cells.save(tmp_path / "cells.toml")
    cells.mission(0).save(tmp_path / "mission.json")
    assert Scenario.load(tmp_path / "cells.toml") == cells
    assert Mission.load(tmp_path / "mission.json") == cells.mission(0)
    assert not {"stations", "antenna", "downtilt_deg", "interference"} & set(Network().model_dump())
    assert load_scenario("cells", stations="none").n_stations == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stations": []}, "stations: .*at least 1"),
        ({"stations": 7}, "stations: should be a list"),
        ({"stations": [{"x": 0}]}, r"stations\[0\].y: missing"),
        ({"stations": [{"x": 0, "y": 0, "height": 3}]}, r"stations\[0\]: .*height_m"),
        ({"stations": [{"x": np.nan, "y": 0}]}, r"stations\[0\].x"),
        ({"stations": [{"x": 0, "y": 0, "height_m": -1}]}, r"stations\[0\].height_m"),
        ({"stations": [{"x": 0, "y": 0, "height_m": 1}], "channel": "3gpp"}, r"stations\[0\].height_m"),
        ({"stations": [*TWO, TWO[0]]}, r"stations\[2\]: .*same place as stations\[0\]"),
        ({"stations": [{"x": k, "y": 0} for k in range(257)]}, "stations: .*at most 256"),
        ({"stations": [{"x": 9e5, "y": 9e5}], "data_mbit": 1e4}, "could never finish"),
        ({"stations": TWO, "radio_map": "city"}, "radio_map: it has 1 station, and the network has 2"),
        ({"antenna": "dish"}, "antenna: .*isotropic"),
        ({"downtilt_deg": 100}, "downtilt_deg"),
    ],
)
def test_bad_stations_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(**changes)


def test_an_environment_without_the_columns_refuses_stations():
    with pytest.raises(InputError, match="has stations, and the environment's observation has no columns"):
        gym.make(ENV_ID).unwrapped.set_scenario(Scenario(stations=TWO))


def test_the_manuals_table_of_columns_is_the_codes(project_root):
    page = (project_root / "docs" / "radio.md").read_text(encoding="utf-8")
    for block in ("radio", "stations"):
        for c in RULE_COLUMNS[block]:
            assert (
                f"| `{block}` | `{c.name}`{f' ×{c.width}' * (c.width > 1)} | {c.unit} | {c.meaning} |" in page
            )


@pytest.mark.parametrize("actions", ["box", "waypoint", "discrete"])
def test_every_kind_of_environment_flies_cells_alike(actions):
    keywords = {"scenario": "cells", "actions": actions, "fading": True}
    single, batch = gym.make(ENV_ID, **keywords), gym.make_vec(ENV_ID, 2, **keywords)
    team, agents = team_env(1, **keywords), parallel_env(**keywords)
    for env in (single, batch, team, agents):
        env.reset(seed=3)
    single.action_space.seed(0)
    for _ in range(40):
        action = single.action_space.sample()
        each = action.reshape(team.action_space.shape)
        seen = single.step(action)[0]
        np.testing.assert_array_equal(batch.step(np.stack([action, action]))[0][0], seen)
        np.testing.assert_array_equal(team.step(each)[0].ravel(), seen)
        by_agent = agents.step(dict(zip(agents.possible_agents, each[0])))[0]
        np.testing.assert_array_equal(np.concatenate(list(by_agent.values())), seen)
    assert agents.world.station.tolist() == single.unwrapped.world.station.tolist()
    assert rows(seen, 30, agents.rules)["interference"].any()


def test_a_copied_or_restored_batch_goes_on_as_the_first_does():
    scenarios = [random_scenario(2), random_scenario(4)]
    first, restored, ahead = Simulator(scenarios, 2), Simulator(scenarios, 2), np.tile([0, 1], 18)
    first.reset([0, 1])
    restored.reset([5, 6])
    for _ in range(8):
        first.step(first.steer(ahead))
    restored.restore(first.worlds.state())
    batches = [first, restored, pickle.loads(pickle.dumps(first))]
    before = [each.observe() for each in batches]
    after = [each.step(each.steer(ahead)) for each in batches]
    np.testing.assert_array_equal(before[1:], [before[0]] * 2)
    np.testing.assert_array_equal(after[1:], [after[0]] * 2)
    assert first.snapshot().sent_mbit.any()
