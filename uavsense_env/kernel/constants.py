"""A network in the form that compiled code takes."""

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from uavsense_env.network import Network

# One element of a structured array. Compiled code reads its fields as attributes.
Record: TypeAlias = Any

NETWORK = np.dtype(
    [
        ("subcarriers", np.int64),
        ("step_m", np.float64),
        ("half_area_m", np.float64),
        ("min_altitude_m", np.float64),
        ("max_altitude_m", np.float64),
        ("diagonal_m", np.float64),  # no UAV is ever further than this from a task
        ("bs_height_m", np.float64),
        ("decay_per_m", np.float64),  # λ
        ("evidence_needed", np.float64),  # W
        ("evidence_max", np.float64),  # w_max
        ("carrier_hz", np.float64),
        ("carrier_db", np.float64),  # 20 log f, with f in GHz
        ("budget_db", np.float64),  # P_U - σ²
        ("mbit_per_nat", np.float64),  # Mbit in a slot, for each unit of ln(1 + SNR)
        ("peak_mbit", np.float64),
        ("full_3gpp", np.bool_),
        ("fading", np.bool_),
    ],
    align=True,
)


@lru_cache(maxsize=256)
def constants(network: Network) -> Record:
    """The `net` argument of the channel and sensing functions. It is shared: do not write to it."""
    values = {
        **{name: getattr(network, name) for name in NETWORK.names or () if hasattr(network, name)},
        "half_area_m": network.area_m / 2,
        "diagonal_m": math.hypot(network.area_m, network.area_m, network.max_altitude_m),
        "decay_per_m": network.sensing_decay_per_m,
        "carrier_db": 20 * math.log10(network.carrier_hz / 1e9),
        "budget_db": network.tx_power_dbm - network.noise_dbm,
        "mbit_per_nat": network.bandwidth_hz * network.slot_s / 1e6 / math.log(2),
        "full_3gpp": network.channel == "3gpp",
    }
    record = np.zeros(1, NETWORK)[0]
    for name, value in values.items():
        record[name] = value
    return record
