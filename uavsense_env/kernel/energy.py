"""The power of a rotary-wing aircraft (Zeng, Xu and Zhang, arXiv:1804.02238), and the work of climbing."""

from typing import Any

import numpy as np

from uavsense_env.compiler.jit import Record, inline


@inline
def power_w(net: Record, speed_squared: Any, climb_mps: Any) -> Any:
    """Find the power at a squared horizontal speed and a vertical speed. From Python it takes arrays too."""
    blades_w = net.profile_w + net.profile_w_per_speed2 * speed_squared
    ratio = speed_squared * net.half_per_hover_speed2
    # 1 / (√(1 + r²) + r) equals √(1 + r²) - r, and loses no digits at high speed.
    induced_w = net.induced_w / np.sqrt(np.sqrt(1 + ratio * ratio) + ratio)
    drag_w = net.drag_w_per_speed3 * speed_squared * np.sqrt(speed_squared)
    return blades_w + induced_w + drag_w + net.weight_n * climb_mps * (climb_mps > 0)


@inline
def energy_j(net: Record, dx: Any, dy: Any, dz: Any) -> Any:
    """What a UAV uses in a slot in which it moves this far."""
    per_s = 1 / net.slot_s
    return net.slot_s * power_w(net, (dx * dx + dy * dy) * (per_s * per_s), dz * per_s)
