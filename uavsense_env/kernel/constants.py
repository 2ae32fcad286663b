"""A network's parameters, as the record `net` that the rules take. `network.constants` fills one in."""

import numpy as np

NETWORK = np.dtype(
    [
        ("subcarriers", np.int64),
        ("all_subcarriers", np.int64),  # of all the stations
        ("n_stations", np.int64),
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
        # The rules of flight. A limit that is off is infinite.
        ("separation_m", np.float64),
        ("climb_m", np.float64),  # in one slot
        ("battery_j", np.float64),
        # The aircraft, for `energy`.
        ("slot_s", np.float64),
        ("profile_w", np.float64),  # P0
        ("profile_w_per_speed2", np.float64),  # 3 P0 / U²
        ("induced_w", np.float64),  # Pi
        ("half_per_hover_speed2", np.float64),  # 1 / (2 v0²)
        ("drag_w_per_speed3", np.float64),  # d0 ρ s A / 2
        ("weight_n", np.float64),  # W
        ("typical_mbit", np.float64),  # about the median rate over the airspace, if `has_radio`
        ("sin_downtilt", np.float64),
        # Where each map begins in the array `maps`, or 0 if the network has none.
        ("heights_at", np.int64),
        ("open_ground_at", np.int64),  # the height map, with all that is cut off as a no-fly zone
        ("highest_near_at", np.int64),  # a coarser one, of the highest thing within a step
        ("roadmap_at", np.int64),  # the ways round what cannot be flown over
        ("gains_at", np.int64),
        ("stations_at", np.int64),  # the x, y and height of each
        ("slopes_at", np.int64),
        ("peaks_at", np.int64),  # the x, y and z at which each station is best heard
        ("has_radio", np.bool_),  # it has a radio map, the 3gpp antenna or `stations`
        ("directional", np.bool_),  # the 3gpp antenna
        ("interference", np.bool_),  # never with one station
        ("limits_moves", np.bool_),  # it has separation, a height map or a limit on climbing
        ("return_home", np.bool_),
        ("full_3gpp", np.bool_),
        ("fading", np.bool_),
    ],
    align=True,
)
