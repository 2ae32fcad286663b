"""What the rules act on: one world, with M UAVs, N tasks and V visits. A visit is one entry of a UAV's list."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from uavsense_env.compiler.jit import Record

NONE = -1  # This stands for no subcarrier, no task or no UAV.

PerUav: TypeAlias = np.ndarray  # a float64 for each UAV
Point: TypeAlias = tuple[float, float, float]
# A switch that is known at compile time. numba drops the code under `if switch is not None` where the switch is None,
# but only if the switch is an argument of the function and that test is the whole condition.
Switch: TypeAlias = Literal[True] | None

# One UAV's action is these five numbers.
VX, VY, VZ, BID, SENSE = range(5)
ACTION_WIDTH = 5

# Every problem's record of a UAV has these fields.
UAV_FIELDS = [
    ("backlog_mbit", np.float64),
    ("sent_mbit", np.float64),  # in the last slot
    ("subcarrier", np.int16),  # in the last slot, or NONE
    ("sensed", np.bool_),  # in the last slot
    ("active", np.bool_),  # The UAV has not finished. The problem decides this.
    ("lost", np.bool_),  # It has landed for good.
]

EPISODE = np.dtype(
    [
        *((name, np.int64) for name in ("n_uavs", "n_tasks", "uavs_per_task")),
        ("data_mbit", np.float64),  # This and `uavs_per_task` describe random missions.
        ("slot_limit", np.int64),  # This is the user's max_slots. If it is 0, the problem computes a limit.
        ("shaping", np.float64),  # 1 for the shaped reward, and otherwise 0
        ("gamma", np.float64),
        ("first_seed", np.int64),  # the seed of the last seeded reset
        ("episodes", np.int64),  # how many have begun since then
        # These fields describe the current episode.
        ("seed", np.int64),
        ("slot", np.int64),  # how many have been played
        ("max_slots", np.int64),
        ("step_limit", np.int64),  # Gymnasium's max_episode_steps, or 0 for none
        ("typical_mbit", np.float64),  # the rate that estimates of work assume
        ("potential", np.float64),  # Φ of the shaped reward
        # These four are for age of information. The ages are weighted means over the tasks, but for the peak.
        ("age", np.float64),  # after the last slot
        ("age_sum", np.float64),  # over the slots so far
        ("peak_age", np.int32),
        ("horizon_slots", np.int32),
        ("held", np.int32),  # how many moves were held back in the last slot
        ("alone", np.uint16),  # a bit for each UAV that can meet no other in the next slot
        ("is_random", np.bool_),  # The world flies random missions, and not one fixed one.
        ("pays_energy", np.bool_),  # The reward is minus the fleet's kilojoules.
        ("failed", np.bool_),
        ("terminated", np.bool_),  # by success or by failure
        ("truncated", np.bool_),
    ],
    align=True,
)

# These are the rows of `World.links`. The gains are the mean ones, to the serving station and to the loudest other one.
# The interference is in units of the noise. It and the Mbit that a link carried are those of the last slot.
GAIN_DB, STATION, OTHER_DB, INTERFERENCE, CARRIED_MBIT, LINK_ROWS = range(6)
# These are the rows of `World.holds`. Each is a moving average of how often a rule held the UAV's move back.
BY_SEPARATION, BY_OBSTACLE, HOLD_ROWS = range(3)

CELL = np.dtype(
    [
        ("heard", np.float64),  # the power of the other cells' senders, in units of the noise
        ("senders", np.int64),
        ("first_sender", np.int64),  # where its own begin in the list of all senders
        ("first_subcarrier", np.int64),  # that of its highest bidder
    ]
)


class MissionArrays(NamedTuple):
    """A mission for compiled code."""

    task_xy: np.ndarray  # (N, 2) float64
    data_mbit: np.ndarray  # (N,) float64
    start: np.ndarray  # (M, 3) float64
    first_visit: np.ndarray  # (M + 1,) int64: UAV i's visits are first_visit[i] to first_visit[i + 1] - 1
    visit_task: np.ndarray  # (V,) int64


class EffectArrays(NamedTuple):
    """What the user's physics gave for the last slot. `spaces.effects` says what each array does."""

    drift_m: np.ndarray  # (M, 3)
    speed: np.ndarray  # (M,)
    power_db: np.ndarray  # (M,)
    noise_db: np.ndarray  # (S,)
    lost: np.ndarray  # (M,) bool
    weight: Any  # (N,), or None in a problem that has no weights
    memory: np.ndarray  # (k,)


class World(NamedTuple):
    # Some world has a rule of flight or a custom radio. If none has, the arrays marked * are None.
    with_rules: Switch
    with_fading: Switch  # Some world of the batch has fading.
    net: Record
    episode: Record
    mission: MissionArrays
    x: PerUav  # Each PerUav array has unused entries at its end, so that loops over it vectorise.
    y: PerUav
    z: PerUav
    rate_mbit: PerUav  # what a subcarrier would have carried in the last slot, with no interference
    energy_j: PerUav  # used so far
    uavs: np.ndarray  # (M,): the problem's UAV records
    tasks: np.ndarray  # (N,): the problem's TASK records
    grid: Any  # `nearest.Grid`, or None in a problem that does not search for tasks
    maps: Any  # * all the batch's maps, end to end
    links: Any  # * (LINK_ROWS, M)
    holds: Any  # * (HOLD_ROWS, M)
    # These two are None unless they are in use, and then serve as a `Switch` does.
    effects: Any  # EffectArrays
    view_m: Any  # how far a UAV sees the others
    # The rest do not outlast a slot.
    moves: np.ndarray  # (3, M): the x, y and z at which each move would end
    gains_db: Any  # * (S, M): the mean gain to each station
    cells: Any  # * (S,) CELL
    spare: np.ndarray  # (3, M): room for any function's temporary numbers
    scratch: np.ndarray  # This is room for temporary int64. `engine.batch.allocate` says how many.
