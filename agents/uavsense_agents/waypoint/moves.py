"""What a UAV decides in a slot: a move (head for one of its next tasks or for the BS, or sense) and a bid."""

import numpy as np

from uavsense_env.spaces.waypoints import HEADINGS, steer

SENSE = HEADINGS
MOVES = HEADINGS + 1

# A bid is BID_GAIN times the network's output, plus BID_START times the feature `work_late`.
BID_GAIN = 4.0
BID_START = 4.0


def to_action(observation: np.ndarray, moves: np.ndarray, bids: np.ndarray) -> np.ndarray:
    """The environment's action. A UAV that is refused leave to sense heads for that task instead."""
    sense = moves == SENSE
    return steer(observation, np.where(sense, 0, moves), sense, bids)
