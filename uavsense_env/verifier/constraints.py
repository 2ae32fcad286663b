"""The constraints that every problem shares, checked slot by slot: flying, sending and the rules of flight."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

from uavsense_env.verifier.airspace import (
    Move,
    Point,
    deepest_m,
    least_distance_m,
    near_pairs,
    power_w,
    through_air_m,
)
from uavsense_env.verifier.cells import Link, broken_link
from uavsense_env.verifier.radio import antennas, carried_mbit

if TYPE_CHECKING:
    from uavsense_env.model.flight import Flight, Slot
    from uavsense_env.model.mission import Mission

TOLERANCE = 1e-6  # in metres and in evidence
ONE_BIT_MBIT = 1e-6
_CALM = (0.0, 0.0, 0.0)


class Violation(NamedTuple):
    """A rule that a flight breaks. `str` makes it one line.

    Attributes:
        rule: Its name, such as "too-fast".
        slot: The slot, counted from 1.
        uav: The UAV, counted from 0, or None if no single one is at fault.
        detail: What happened.
    """

    rule: str
    slot: int
    uav: int | None
    detail: str

    def __str__(self) -> str:
        who = "" if self.uav is None else f", UAV {self.uav}"
        return f"slot {self.slot}{who}: {self.rule}: {self.detail}"


class FlightReferee(ABC):
    """Follows a flight one slot at a time. Each check advances the state, or returns the rule that is broken.

    Each problem has a subclass, which says what may be sensed, which UAVs have work left, and how a flight must end.
    """

    def __init__(self, mission: Mission, fading_seed: int | None) -> None:
        self.mission, self.net, self.fading_seed = mission, mission.network, fading_seed
        self.slot = self.last_upload = 0
        self.positions = [uav.start for uav in mission.uavs]
        self.backlog_mbit = [0.0] * len(mission.uavs)
        self.energy_j = [0.0] * len(mission.uavs)  # counted only against a battery
        self.lost: set[int] = set()
        self.failure: Violation | None = None  # This is set if a lost UAV has made the flight fail.
        self.airborne = [i for i in range(len(mission.uavs)) if self.is_active(i)]  # as the next slot begins
        self.last_landing = 0
        self.has_rules = bool(self.net.flight_rules)
        self.antennas = antennas(self.net)

    @abstractmethod
    def take_reading(self, i: int) -> Violation | None:
        """Let UAV i sense from where it is, which gives it a backlog."""

    @abstractmethod
    def is_active(self, i: int) -> bool:
        """Tell whether UAV i has yet to finish."""

    def lose(self, i: int) -> None:  # noqa: B027 (A problem need not care.)
        """Note what follows from the loss of UAV i, which still has its backlog."""

    @abstractmethod
    def finish(self, score: Any, /) -> Violation | None:
        """Check how the flight ended, and the score that its log states."""

    def broken(self, rule: str, uav: int | None, detail: str) -> Violation:
        return Violation(rule, self.slot, uav, detail)

    def check_maps(self, flight: Flight) -> Violation | None:
        for name, checksum in self.net.map_checksums().items():
            if (flight.maps or {}).get(name, checksum) != checksum:
                return self.broken("map-changed", None, f"the mission's {name} is not the one that was flown")
        return None

    def check_names(self, slot: Slot) -> Violation | None:
        n_uavs = len(self.positions)
        if len(slot.positions) != n_uavs:
            return self.broken("wrong-fleet", None, f"{len(slot.positions)} positions for {n_uavs} UAVs")
        named = {"sensing": slot.sensing, "subcarriers": slot.subcarriers}
        named["links"] = tuple(link[0] for link in slot.links or ())
        for field, uavs in named.items():
            seen = set()
            for i in uavs:
                if not 0 <= i < n_uavs:
                    return self.broken("wrong-fleet", i, f"is in {field}, but the UAVs are 0 to {n_uavs - 1}")
                if i in seen:
                    return self.broken("listed-twice", i, f"appears twice in {field}")
                seen.add(i)
        sizes = {"noise_db": len(self.antennas), "weight": len(self.mission.tasks), "memory": None}
        for field, values in slot.effects or ():
            if values is not None and sizes.get(field, n_uavs) not in (None, len(values)):
                detail = f"effects.{field} has {len(values)} entries, not {sizes.get(field, n_uavs)}"
                return self.broken("wrong-effects", None, detail)
        return None

    def land(self, losses: list[int]) -> None:
        """Lose these UAVs for good."""
        for i in losses:
            self.lose(i)
            self.lost.add(i)
            self.backlog_mbit[i], self.last_landing = 0.0, self.slot
        self.airborne = [i for i in self.airborne if i not in self.lost]

    def sense(self, slot: Slot) -> Violation | None:
        """Land the UAVs that the slot loses, and then let others sense."""
        if slot.effects and slot.effects.lost:
            self.land([i for i in self.airborne if slot.effects.lost[i]])
        for i in slot.sensing:
            if i in self.lost:
                return self.broken("moved-after-landing", i, "was lost, and sensed")
            if self.backlog_mbit[i] > 0:
                return self.broken(
                    "sensed-with-backlog", i, f"{self.backlog_mbit[i]:.6g} Mbit is still to send"
                )
            if (moved := math.dist(self.positions[i], slot.positions[i])) > TOLERANCE:
                return self.broken("moved-while-sensing", i, f"moved {moved:.6g} m instead of hovering")
            if violation := self.take_reading(i):
                return violation
        return None

    def fly(self, slot: Slot) -> Violation | None:
        net, step = self.net, self.net.max_speed_mps * self.net.slot_s
        before, airborne, effects = list(self.positions), set(self.airborne), slot.effects
        drifts = effects and effects.drift_m
        for i, (x, y, z) in enumerate(slot.positions):
            moved, allowed = (
                math.dist(before[i], (x, y, z)),
                step * (effects.speed[i] if effects and effects.speed else 1),
            )
            # A UAV stays where it is in any wind if it senses, if it has landed, or if a rule holds it back.
            if drifts and (
                moved > TOLERANCE or (i in airborne and i not in slot.sensing and not self.has_rules)
            ):
                moved = through_air_m(net, (before[i], (x, y, z)), drifts[i])
            if moved > allowed + TOLERANCE:
                detail = f"moved {moved:.9g} m{' through the air' * bool(drifts)}"
                return self.broken("too-fast", i, f"{detail}; the speed limit allows {allowed:g} m a slot")
            beyond = max(max(abs(x), abs(y)) - net.area_m / 2, net.min_altitude_m - z, z - net.max_altitude_m)
            if beyond > TOLERANCE:
                return self.broken("outside-airspace", i, f"({x:g}, {y:g}, {z:g}) is {beyond:.6g} m outside")
            self.positions[i] = (x, y, z)
        if not (self.has_rules or effects or self.lost):
            return None
        return self._check_moves(list(zip(before, self.positions)), drifts or [_CALM] * len(before))

    def _check_moves(self, moves: list[Move], drifts_m: Sequence[Point]) -> Violation | None:
        net, airborne = self.net, {i: moves[i] for i in self.airborne}
        for i, (start, end) in enumerate(moves):
            if i not in airborne:
                if (moved := math.dist(start, end)) > TOLERANCE:
                    return self.broken("moved-after-landing", i, f"had finished, and moved {moved:.6g} m")
                continue
            rise_m, limit_m = end[2] - start[2], (net.max_climb_mps or math.inf) * net.slot_s
            if abs(rise_m) > limit_m + TOLERANCE:
                return self.broken(
                    "too-steep", i, f"rose {rise_m:.9g} m; max_climb_mps allows ±{limit_m:g} m a slot"
                )
            if (
                net.height_map
                and (depth_m := deepest_m(net.height_map, moves[i], TOLERANCE, net.area_m)) > TOLERANCE
            ):
                if depth_m == math.inf:
                    return self.broken("in-no-fly-zone", i, "its move passes through one")
                return self.broken("hit-building", i, f"its move passes {depth_m:.6g} m below a roof")
            if net.battery_wh:
                east, north, up = (
                    (b - a - drift) / net.slot_s for a, b, drift in zip(start, end, drifts_m[i])
                )
                self.energy_j[i] += net.slot_s * power_w(net.aircraft, math.hypot(east, north), up)
        return self._check_separation(airborne) if net.separation_m else None

    def _check_separation(self, moves: dict[int, Move]) -> Violation | None:
        net = self.net
        for (i, move), (s, antenna) in product(moves.items(), enumerate(self.antennas)):
            if (least_m := least_distance_m(move, (antenna, antenna))) < net.separation_m - TOLERANCE:
                whose = f" of station {s}" if net.stations else ""
                return self.broken("too-close", i, f"passes {least_m:.6g} m from the antenna{whose}")
        longest_m = max([net.max_speed_mps * net.slot_s, *(math.dist(*move) for move in moves.values())])
        for other, i in near_pairs(moves, 2 * longest_m + net.separation_m):
            if (least_m := least_distance_m(moves[i], moves[other])) < net.separation_m - TOLERANCE:
                return self.broken("too-close", i, f"passes {least_m:.6g} m from UAV {other}")
        return None

    def links(self, slot: Slot) -> list[Link]:
        """Each sender of a slot, with its station and its subcarrier."""
        if slot.links is not None:
            return list(slot.links)
        return [(i, 0, subcarrier) for subcarrier, i in enumerate(slot.subcarriers)]

    def _check_links(self, slot: Slot) -> Violation | None:
        senders, limit = slot.subcarriers, self.net.subcarriers
        if slot.links is not None:
            if senders and set(senders) != {i for i, _, _ in slot.links}:
                return self.broken("wrong-links", None, "subcarriers and links name different UAVs")
            fault = broken_link(self.net, slot.links, self.positions)
            return self.broken(*fault) if fault else None
        if senders and len(self.antennas) > 1:
            return self.broken(
                "wrong-links", None, "with several stations, a slot that has senders needs links"
            )
        if len(senders) > limit:
            return self.broken(
                "too-many-subcarriers", senders[limit], f"{len(senders)} are in use, of {limit}"
            )
        return None

    def send(self, slot: Slot) -> Violation | None:
        if violation := self._check_links(slot):
            return violation
        links, sharing = self.links(slot), defaultdict(list)
        for i, _, subcarrier in links if self.net.interference else ():
            sharing[subcarrier].append(i)
        logged = slot.rates_mbit or ()
        if self.net.fading and (self.fading_seed is None or len(logged) != len(links)):
            return self.broken(
                "wrong-rate", None, "fading needs fading_seed, and rates_mbit for each subcarrier"
            )
        for k, (i, station, subcarrier) in enumerate(links):
            if self.backlog_mbit[i] == 0:
                return self.broken("sent-without-backlog", i, "holds a subcarrier with nothing to send")
            others = [(j, self.positions[j]) for j in sharing[subcarrier] if j != i]
            sent = carried_mbit(
                self.net,
                self.positions[i],
                self.fading_seed or 0,
                self.slot,
                i,
                station,
                others,
                slot.effects,
            )
            if self.net.fading and not math.isclose(logged[k], sent, rel_tol=1e-6, abs_tol=1e-12):
                return self.broken(
                    "wrong-rate", i, f"logged {logged[k]:.9g} Mbit; the channel gave {sent:.9g}"
                )
            left = self.backlog_mbit[i] - sent
            self.backlog_mbit[i] = left if left >= ONE_BIT_MBIT else 0.0
            self.last_upload = self.slot
        if self.airborne:
            self.airborne = [i for i in self.airborne if self.is_active(i)]
            self.last_landing = self.slot
        return None

    def check_batteries(self, _slot: Slot | None = None) -> Violation | None:
        """Tell whether the flight has failed, by an empty battery or a lost UAV."""
        for i, used_j in enumerate(self.energy_j if self.net.battery_wh else ()):
            if used_j > 3600 * (self.net.battery_wh or 0) * (1 + 1e-9):
                return self.broken(
                    "battery-empty", i, f"has used {used_j / 3600:.6g} Wh, of {self.net.battery_wh:g}"
                )
        return self.failure
