"""The constraints of the paper's problem (12), and the optional rules of flight, checked slot by slot."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from uavsense_env.verifier.airspace import Move, deepest_m, least_distance_m, near_pairs, power_w
from uavsense_env.verifier.cells import Link, broken_link
from uavsense_env.verifier.radio import antennas, carried_mbit

if TYPE_CHECKING:
    from uavsense_env.model.flight import Flight, Slot
    from uavsense_env.model.mission import Mission

TOLERANCE = 1e-6  # in metres and in evidence
ONE_BIT_MBIT = 1e-6
HOME_M = 1.0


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


def verify(mission: Mission, flight: Flight) -> Violation | None:
    """Check a flight against a mission, with a second copy of the rules.

    Args:
        mission: The mission.
        flight: The log of a flight, from this environment or from anywhere else.

    Returns:
        The first rule that the flight breaks, or None if it validly completes the mission.

    Example:
        assert verify(Mission.load("mission.json"), Flight.load("flight.json")) is None
    """
    referee = Referee(mission, flight.fading_seed)
    if violation := referee.check_maps(flight):
        return violation
    for slot in flight.slots:
        referee.slot += 1
        for check in (referee.check_names, referee.sense, referee.fly, referee.send, referee.check_batteries):
            if violation := check(slot):
                return violation
    return referee.finish(flight.completion_time)


class Referee:
    """Follows a flight one slot at a time. Each check advances the state, or returns the rule that is broken."""

    def __init__(self, mission: Mission, fading_seed: int | None) -> None:
        self.mission, self.net, self.fading_seed = mission, mission.network, fading_seed
        self.slot = self.last_upload = 0
        self.positions = [uav.start for uav in mission.uavs]
        self.to_sense = [list(reversed(uav.tasks)) for uav in mission.uavs]
        self.backlog_mbit = [0.0] * len(mission.uavs)
        self.waiting = [len(group) for group in mission.groups()]
        self.evidence = [0.0] * len(mission.tasks)
        self.energy_j = [0.0] * len(mission.uavs)  # counted only against a battery
        self.airborne = [i for i, uav in enumerate(mission.uavs) if uav.tasks]  # as the next slot begins
        self.last_landing = 0
        self.has_rules = bool(self.net.flight_rules)
        self.antennas = antennas(self.net)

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
        return None

    def sense(self, slot: Slot) -> Violation | None:
        for i in slot.sensing:
            if not self.to_sense[i]:
                return self.broken("sensed-without-task", i, "has already sensed its whole list")
            if self.backlog_mbit[i] > 0:
                return self.broken(
                    "sensed-with-backlog", i, f"{self.backlog_mbit[i]:.6g} Mbit is still to send"
                )
            if (moved := math.dist(self.positions[i], slot.positions[i])) > TOLERANCE:
                return self.broken("moved-while-sensing", i, f"moved {moved:.6g} m instead of hovering")
            j = self.to_sense[i].pop()
            task = self.mission.tasks[j]
            distance = math.dist(self.positions[i], (task.x, task.y, 0))
            self.evidence[j] -= math.log(1 - math.exp(-self.net.sensing_decay_per_m * distance))
            self.waiting[j] -= 1
            self.backlog_mbit[i] = task.data_mbit
            if (
                not self.waiting[j]
                and self.evidence[j] < -math.log(1 - self.net.sensing_threshold) - TOLERANCE
            ):
                chance = 1 - math.exp(-self.evidence[j])
                detail = (
                    f"task {j} succeeds with probability {chance:.9g}, below {self.net.sensing_threshold}"
                )
                return self.broken("sensed-from-too-far", i, detail)
        return None

    def fly(self, slot: Slot) -> Violation | None:
        net, step = self.net, self.net.max_speed_mps * self.net.slot_s
        before = list(self.positions)
        for i, (x, y, z) in enumerate(slot.positions):
            if (moved := math.dist(self.positions[i], (x, y, z))) > step + TOLERANCE:
                return self.broken(
                    "too-fast", i, f"moved {moved:.9g} m; the speed limit allows {step:g} m a slot"
                )
            beyond = max(max(abs(x), abs(y)) - net.area_m / 2, net.min_altitude_m - z, z - net.max_altitude_m)
            if beyond > TOLERANCE:
                return self.broken("outside-airspace", i, f"({x:g}, {y:g}, {z:g}) is {beyond:.6g} m outside")
            self.positions[i] = (x, y, z)
        return self._check_moves(list(zip(before, self.positions))) if self.has_rules else None

    def _check_moves(self, moves: list[Move]) -> Violation | None:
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
            if net.height_map and (depth_m := deepest_m(net.height_map, moves[i], TOLERANCE)) > TOLERANCE:
                if depth_m == math.inf:
                    return self.broken("in-no-fly-zone", i, "its move passes through one")
                return self.broken("hit-building", i, f"its move passes {depth_m:.6g} m below a roof")
            if net.battery_wh:
                speed_mps = math.dist(start[:2], end[:2]) / net.slot_s
                self.energy_j[i] += net.slot_s * power_w(net.aircraft, speed_mps, rise_m / net.slot_s)
        return self._check_separation(airborne) if net.separation_m else None

    def _check_separation(self, moves: dict[int, Move]) -> Violation | None:
        net = self.net
        for (i, move), (s, antenna) in product(moves.items(), enumerate(self.antennas)):
            if (least_m := least_distance_m(move, (antenna, antenna))) < net.separation_m - TOLERANCE:
                whose = f" of station {s}" if net.stations else ""
                return self.broken("too-close", i, f"passes {least_m:.6g} m from the antenna{whose}")
        for other, i in near_pairs(moves, 2 * net.max_speed_mps * net.slot_s + net.separation_m):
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
                self.net, self.positions[i], self.fading_seed or 0, self.slot, i, station, others
            )
            if self.net.fading and not math.isclose(logged[k], sent, rel_tol=1e-6, abs_tol=1e-12):
                return self.broken(
                    "wrong-rate", i, f"logged {logged[k]:.9g} Mbit; the channel gave {sent:.9g}"
                )
            left = self.backlog_mbit[i] - sent
            self.backlog_mbit[i] = left if left >= ONE_BIT_MBIT else 0.0
            self.last_upload = self.slot
        if self.airborne:
            self.airborne = [
                i for i in self.airborne if self.to_sense[i] or self.backlog_mbit[i] or self._away(i)
            ]
            self.last_landing = self.slot
        return None

    def _away(self, i: int) -> bool:
        return self.net.return_home and math.dist(self.positions[i], self.mission.uavs[i].start) > HOME_M

    def check_batteries(self, _slot: Slot | None = None) -> Violation | None:
        for i, used_j in enumerate(self.energy_j if self.net.battery_wh else ()):
            if used_j > 3600 * (self.net.battery_wh or 0) * (1 + 1e-9):
                return self.broken(
                    "battery-empty", i, f"has used {used_j / 3600:.6g} Wh, of {self.net.battery_wh:g}"
                )
        return None

    def finish(self, completion_time: int | None) -> Violation | None:
        for i, (tasks, backlog) in enumerate(zip(self.to_sense, self.backlog_mbit)):
            if backlog > 0:
                return self.broken("upload-unfinished", i, f"the flight ends with {backlog:.6g} Mbit to send")
            if tasks:
                return self.broken("task-not-sensed", i, f"the flight ends before it senses task {tasks[-1]}")
        for i in self.airborne:
            away_m = math.dist(self.positions[i], self.mission.uavs[i].start)
            return self.broken("not-home", i, f"the flight ends {away_m:.6g} m from its start")
        if completion_time != self.last_landing:
            event = "the last UAV is home" if self.net.return_home else "the last upload ends"
            detail = f"completion_time is {completion_time}, but {event} in slot {self.last_landing}"
            return self.broken("wrong-completion-time", None, detail)
        return None
