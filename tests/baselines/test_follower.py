import numpy as np
import pytest

from uavsense_baselines.follower import Planner
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso, solve
from uavsense_baselines.plan import Plan
from uavsense_baselines.random_policy import RandomPolicy
from uavsense_env import SCENARIOS, Flight, InputError, Mission, Network, UavSenseSendEnv, fly, verify
from uavsense_env.flights.replay import Replay

SMALL = SCENARIOS["small"].mission(3)


class Fixed(Planner):
    def __init__(self, plan):
        self.fixed = plan

    def plan(self, mission):
        return self.fixed


def flown(plan, mission, seed=0):
    flight = fly(Fixed(plan), mission, seed=seed).flight
    assert verify(mission, flight) is None
    return flight


def one_uav(positions, sensing, sending):
    return Plan(
        np.array(positions, float)[:, None],
        np.array(sensing, bool)[:, None],
        np.array(sending, bool)[:, None],
    )


def test_a_plan_repeats_the_reference_flight(reference_folder):
    mission, flight = (
        Mission.load(reference_folder / "mission.json"),
        Flight.load(reference_folder / "flight.json"),
    )
    again = flown(Plan.from_flight(flight), mission)
    assert again.completion_time == flight.completion_time
    assert [slot.sensing for slot in again.slots] == [slot.sensing for slot in flight.slots]
    np.testing.assert_allclose(again.positions(), flight.positions(), atol=1e-4)


def test_itsso_is_flown_exactly_as_planned():
    mission = SCENARIOS["scarce"].mission(0)
    plan = solve(mission).plan
    again = Plan.from_flight(flown(plan, mission))
    assert (again.sensing == plan.sensing).all() and (again.sending == plan.sending).all()
    np.testing.assert_allclose(again.positions, plan.positions, atol=1e-4)


def test_uploads_that_end_late_delay_the_plan_but_keep_its_sensing_locations():
    plan = solve(SMALL).plan
    flight = flown(plan, SMALL.with_network(bandwidth_hz=4e5))
    assert flight.completion_time > plan.completion_time
    np.testing.assert_allclose(
        Plan.from_flight(flight).sensing_locations(), plan.sensing_locations(), atol=0.1
    )


def test_a_refused_uav_moves_just_near_enough():
    mission = Mission(
        network=Network(sensing_threshold=0.5),
        tasks=[{"x": 0, "y": 0, "data_mbit": 1}],
        uavs=[{"start": (0, 0, 100), "tasks": [0]}],
    )
    flight = flown(one_uav([(0, 0, 100)], [1], [1]), mission)
    assert flight.completion_time == 2
    assert flight.slots[-1].positions[0][2] == pytest.approx(100 * np.log(2), abs=0.1)


def test_a_plan_with_no_uploads_uses_the_idle_subcarriers():
    plan = solve(SMALL).plan
    assert flown(plan._replace(sending=np.zeros_like(plan.sending)), SMALL).completion_time < 2 * len(
        plan.sending
    )


def test_under_fading_no_subcarrier_idles_while_someone_waits():
    mission = SCENARIOS["fading"].mission(0)
    flight = fly(Itsso(), mission, seed=5).flight
    uavs = Replay(mission, flight).uavs[1:]
    wanting = ((uavs["backlog_mbit"] > 0) | (uavs["sent_mbit"] > 0)).sum(axis=1)
    assert [len(slot.subcarriers) for slot in flight.slots] == np.minimum(wanting, 10).tolist()


def test_it_finishes_when_something_disturbs_its_actions():
    env, policy, rng = UavSenseSendEnv(mission=SMALL), Itsso(), np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    policy.reset(SMALL)
    for slot in range(80):
        action = policy.act(observation).reshape(-1, 5)
        action[:, :3] += rng.normal(0, 0.3, (SMALL.n_uavs, 3)) * (slot < 8)
        observation, _, terminated, *_ = env.step(action.ravel())
    assert terminated


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda plan: plan._replace(sending=plan.sending[1:]), "plan.sending must have shape"),
        (lambda plan: plan._replace(positions=plan.positions[:, 1:]), "plan.positions must have shape"),
        (lambda plan: plan._replace(positions=plan.positions * np.nan), "NaN"),
        (lambda plan: plan._replace(positions=plan.positions * (1, 1, 0)), r", 0\), outside the airspace"),
        (lambda plan: plan._replace(sensing=plan.sensing & False), "UAV 0 senses 0 times, but has 4 tasks"),
    ],
)
def test_a_malformed_plan_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        Fixed(spoil(solve(SMALL).plan)).reset(SMALL)


def test_acting_needs_a_reset_and_the_right_fleet():
    observation, _ = UavSenseSendEnv().reset(seed=0)
    policy = Itsso()
    with pytest.raises(InputError, match="reset"):
        policy.act(observation)
    policy.reset(SMALL)
    with pytest.raises(InputError, match="8 UAVs"):
        policy.act(observation)


def test_random_actions_follow_from_the_seed_and_the_mission():
    def first_slot(policy, mission):
        return fly(policy, mission, max_slots=1).flight.positions()[0] - mission.arrays().start

    policy = RandomPolicy()
    other, first = first_slot(policy, SCENARIOS["small"].mission(4)), first_slot(policy, SMALL)
    assert (first == first_slot(RandomPolicy(), SMALL)).all()
    assert not np.allclose(first[:, :2], other[:, :2]) and not np.allclose(
        first, first_slot(RandomPolicy(1), SMALL)
    )


def test_greedy_flies_to_its_task_and_then_to_the_bs():
    mission = Mission(tasks=[{"x": 200, "y": 0}], uavs=[{"start": (100, 0, 10), "tasks": [0]}])
    flight = fly(Greedy(), mission).flight
    assert [slot.sensing for slot in flight.slots[:3]] == [(), (), (0,)]
    assert flight.positions()[:4, 0, 0] == pytest.approx([150, 200, 200, 150], abs=0.2)
