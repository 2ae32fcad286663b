"""Power control: each UAV's sixth number sets its transmit power, from 10 dB below the network's to 10 dB above.

uavsense train --agent velocity --scenario cells --physics examples/physics/power.py:power --controls 1
"""

from uavsense_env import Effects

RANGE_DB = 10.0


def power(world, action):
    return Effects(power_db=RANGE_DB * action[..., 5])


def mean_power_db(mission, flight):
    """A metric: what was added to the power, on average over the slots in which a UAV held a subcarrier."""
    added = [slot.effects.power_db[i] for slot in flight.slots for i in slot.subcarriers]
    return sum(added) / max(len(added), 1)
