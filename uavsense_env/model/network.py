"""The parameters of the radio, the airspace and the sensors."""

import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from uavsense_env.compiler.jit import Record
from uavsense_env.errors import InputError
from uavsense_env.kernel import radio
from uavsense_env.kernel.channel import MIN_DISTANCE_M, carrier_db, los_loss_db, shannon_nats
from uavsense_env.kernel.constants import as_record, joined
from uavsense_env.kernel.sensing import evidence
from uavsense_env.limits import MAX_STATIONS, MAX_UAVS
from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.maps.base import check_reach
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.maps.fit import check_extent, check_levels
from uavsense_env.model.equipment import Aircraft, Station
from uavsense_env.model.schema import Flag, Model, Real, Whole
from uavsense_env.rules.table import ALL_RULES, OF_FLIGHT

# The altitudes between which each channel's formulas are defined, in metres.
_CHANNEL_ALTITUDES_M = {"paper": (8.0, math.inf), "3gpp": (1.5, 300.0)}

FLIGHT_RULES = tuple(rule.name for rule in OF_FLIGHT)
RULES = tuple(rule.name for rule in ALL_RULES)
# A file leaves these out unless they are set.
_OPTIONAL = (*FLIGHT_RULES, "radio_map", "stations", "antenna", "downtilt_deg", "interference", "aircraft")
# Compiled code gets these attributes of a network as they are.
_CONSTANTS = (
    *("subcarriers", "all_subcarriers", "n_stations", "step_m", "slot_s", "min_altitude_m", "max_altitude_m"),
    *("bs_height_m", "evidence_needed", "evidence_max", "carrier_hz", "peak_mbit", "fading"),
)


class Network(Model):
    """What all the UAVs of a mission share. The defaults are the paper's Table II.

    Attributes:
        subcarriers: K, how many UAVs can send to one station in a slot.
        bandwidth_hz: W_B, the width of a subcarrier.
        carrier_hz: f_c, the carrier's frequency.
        tx_power_dbm: P_U, a UAV's transmit power.
        noise_dbm: σ², the noise on a subcarrier.
        bs_height_m: H, the height of the one base station (BS) in the middle of the airspace.
        area_m: The side of the square airspace.
        min_altitude_m: h_min, the floor of the airspace.
        max_altitude_m: Its ceiling.
        max_speed_mps: v_max, the speed limit.
        slot_s: The length of a slot.
        sensing_decay_per_m: λ. A sensing from a distance d succeeds with probability exp(-λd).
        sensing_threshold: PR_th, the probability with which each task's group must succeed.
        channel: "paper", or "3gpp" for the formulas that 3GPP gives at each altitude.
        fading: Draw line of sight, shadowing and small-scale fading afresh in each slot.
        radio_map: A `RadioMap` or its path, in place of `channel` and `antenna`.
        stations: Each a `Station` or a dict of its fields, in place of the one BS.
        antenna: Every station's: "isotropic", or "3gpp" for a downtilted array.
        downtilt_deg: How far below the horizon the "3gpp" antenna points.
        interference: Whether UAVs in different cells disturb each other on a subcarrier.
        separation_m: The least distance between UAVs, and from each antenna. 0 turns the rule off.
        height_map: A `HeightMap` or its path: buildings and no-fly zones.
        max_climb_mps: The limit on vertical speed, up and down.
        battery_wh: Each UAV's energy. The mission fails if one runs out.
        return_home: A UAV is finished only when it is back within 1 m of its start.
        aircraft: The constants of the power model.
    """

    subcarriers: Whole = Field(default=10, ge=1, le=MAX_UAVS)
    bandwidth_hz: Real = Field(default=1e6, ge=1, le=1e11)
    carrier_hz: Real = Field(default=2e9, ge=1e6, le=1e12)
    tx_power_dbm: Real = Field(default=23.0, ge=-100, le=100)
    noise_dbm: Real = Field(default=-96.0, ge=-250, le=50)
    bs_height_m: Real = Field(default=25.0, ge=0, le=1e4)
    area_m: Real = Field(default=500.0, ge=1, le=1e6)
    min_altitude_m: Real = Field(default=10.0, ge=1e-6, le=1e4)
    max_altitude_m: Real = Field(default=100.0, gt=0, le=1e4)
    max_speed_mps: Real = Field(default=50.0, ge=1e-3, le=1e4)
    slot_s: Real = Field(default=1.0, ge=1e-4, le=1e4)
    sensing_decay_per_m: Real = Field(default=0.01, ge=1e-9, le=100)
    sensing_threshold: Real = Field(default=0.9, ge=0, lt=1)
    channel: Literal["paper", "3gpp"] = "paper"
    fading: Flag = False
    radio_map: RadioMap | None = None
    stations: tuple[Station, ...] | None = Field(default=None, min_length=1, max_length=MAX_STATIONS)
    antenna: Literal["isotropic", "3gpp"] = "isotropic"
    downtilt_deg: Real = Field(default=10.0, ge=-90, le=90)
    interference: Flag = True

    separation_m: Real = Field(default=0.0, ge=0, le=1e6)
    height_map: HeightMap | None = None
    max_climb_mps: Real | None = Field(default=None, ge=1e-3, le=1e4)
    battery_wh: Real | None = Field(default=None, gt=0, le=1e12)
    return_home: Flag = False
    aircraft: Aircraft = Aircraft()

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        """Refuse a subclass that replaces a method or a property, as the kernel and the verifier would not follow."""
        super().__pydantic_init_subclass__(**keywords)
        for name, own in vars(Network).items():
            if not name.startswith(("_", "model_")) and getattr(cls, name) is not own:
                raise InputError(
                    f"{cls.__name__}.{name}: it cannot be overridden, as the compiled environment and the verifier "
                    "follow a network's parameters alone; change those, and give gains of your own as a radio map, "
                    "with radio_map=RadioMap.from_function(...)"
                )

    @model_serializer(mode="wrap")
    def _serialise(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return self._in_use(serialise(self))

    def _in_use(self, values: dict[str, Any]) -> dict[str, Any]:
        off = [name for name in _OPTIONAL if getattr(self, name) == Network.model_fields[name].default]
        return {name: value for name, value in values.items() if name not in off}

    @field_validator("radio_map", "stations", *FLIGHT_RULES, mode="before")
    @classmethod
    def _word_for_off(cls, given: Any, field: ValidationInfo) -> Any:
        """Take the word "none" for None, because TOML, and so `--set`, has no null."""
        is_word = isinstance(given, str) and given.lower() == "none"
        return None if is_word and Network.model_fields[str(field.field_name)].default is None else given

    @field_validator("channel", "antenna", mode="before")
    @classmethod
    def _any_case(cls, given: Any) -> Any:
        """Take "3GPP", as it is usually written, for "3gpp"."""
        return given.lower() if isinstance(given, str) else given

    def _check_fields(self) -> None:
        """A subclass may check its own fields here, before the checks below."""

    @model_validator(mode="after")
    def _check_height_map(self) -> Self:
        self._check_fields()
        if heights := self.height_map:
            low = np.array(heights.origin_m)
            high = low + heights.cell_m * np.flip(heights.height_m.shape)
            if max(*low, *-high) >= self.area_m / 2:
                raise ValueError(
                    f"height_map: it lies wholly outside the airspace, from ({low[0]:g}, {low[1]:g}) to "
                    f"({high[0]:g}, {high[1]:g}); origin_m is in metres east and north of the BS"
                )
        return self

    @model_validator(mode="after")
    def _check_radio_map(self) -> Self:
        if self.radio_map is None:
            return self
        if self.fading:
            raise ValueError("fading: it needs the channel's chance of LoS, which a radio_map does not have")
        if (mapped := len(self.radio_map.gain_db)) != self.n_stations:
            raise ValueError(
                f"radio_map: it has {mapped} station{'s' * (mapped > 1)}, and the network has {self.n_stations}; "
                "`stations` must give the place of each"
            )
        check_extent(self.radio_map, self.area_m, (self.min_altitude_m, self.max_altitude_m))
        check_levels(self.radio_map, tuple(map(tuple, self.station_points.tolist())), self.carrier_hz)
        return self

    @model_validator(mode="after")
    def _check_altitudes(self) -> Self:
        lowest, highest = (0, math.inf) if self.radio_map else _CHANNEL_ALTITUDES_M[self.channel]
        if self.min_altitude_m < lowest:
            raise ValueError(
                f"min_altitude_m: the {self.channel} channel needs at least {lowest:g} m, "
                f"not {self.min_altitude_m:g}"
            )
        if self.max_altitude_m > highest:
            raise ValueError(
                f"max_altitude_m: the {self.channel} channel holds up to {highest:g} m, "
                f"not {self.max_altitude_m:g}"
            )
        if self.max_altitude_m < self.min_altitude_m:
            raise ValueError(
                f"max_altitude_m: {self.max_altitude_m:g} is below min_altitude_m, {self.min_altitude_m:g}"
            )
        return self

    @model_validator(mode="after")
    def _check_stations(self) -> Self:
        if self.channel == "3gpp" and not self.stations and self.bs_height_m <= 1:
            raise ValueError(f"bs_height_m: the 3gpp channel needs over 1 m, not {self.bs_height_m:g}")
        seen: dict[Station, int] = {}
        for s, station in enumerate(self.stations or () if not self.radio_map else ()):
            if self.channel == "3gpp" and station.height_m <= 1:
                raise ValueError(
                    f"stations[{s}].height_m: the 3gpp channel needs over 1 m, not {station.height_m:g}"
                )
            if (first := seen.setdefault(station, s)) != s:
                raise ValueError(
                    f"stations[{s}]: it is in the same place as stations[{first}], so it would serve nobody; "
                    "sectors need a radio_map"
                )
        return self

    @property
    def flight_rules(self) -> tuple[str, ...]:
        """The names of the rules of flight that are on."""
        return tuple(name for name in FLIGHT_RULES if getattr(self, name))

    @property
    def rules(self) -> tuple[str, ...]:
        """All that adds columns to the observation: its `flight_rules`, and then any of "radio" and "stations"."""
        return self.flight_rules + ("radio",) * self.has_radio + ("stations",) * bool(self.stations)

    def parameter_of(self, rule: str) -> str:
        """Find the parameter that turns a rule on.

        Args:
            rule: One of its `rules`.

        Returns:
            The parameter's name.
        """
        if rule != "radio":
            return rule
        return "stations" if self.stations else "radio_map" if self.radio_map else "antenna"

    @property
    def has_radio(self) -> bool:
        """Whether it has a radio map, the "3gpp" antenna or `stations`, in place of the paper's one plain BS."""
        return bool(self.radio_map or self.stations or self.antenna == "3gpp")

    @property
    def n_stations(self) -> int:
        """S, the number of stations."""
        return len(self.stations) if self.stations else 1

    @property
    def all_subcarriers(self) -> int:
        """S·K, the most links that there can be in a slot."""
        return self.n_stations * self.subcarriers

    @property
    def station_points(self) -> np.ndarray:
        """(S, 3): the x, y and height of each station's antenna, in metres."""
        points = [(each.x, each.y, each.height_m) for each in self.stations or ()]
        return np.array(points or [(0, 0, self.bs_height_m)], float)

    def gains_db(self, points: ArrayLike) -> np.ndarray:
        """Find the mean gain from places to every station, as the environment does.

        Args:
            points: (..., 3): x, y and altitude, in metres.

        Returns:
            (..., S): the antenna's gain minus the path loss, or the radio map's gain, in dB.

        Raises:
            InputError: The points are not finite, or have another shape.

        Example:
            >>> Network().gains_db([100, 0, 50]).round(1)
            array([-78.4])
        """
        places = np.asarray(points, float)
        if places.shape[-1:] != (3,) or not np.isfinite(places).all():
            raise InputError(
                f"points: expected finite x, y and z in the shape (..., 3); the shape is {places.shape}"
            )
        check_reach("points", places)
        (x, y, z), gains = places.reshape(-1, 3).T.copy(), np.empty((self.n_stations, places.size // 3))
        net, maps = radio_alone(getattr(self, "network", self))
        for s, out in enumerate(gains):
            radio.gains_db(net, maps, s, x, y, z, out)
        return gains.T.reshape(*places.shape[:-1], self.n_stations)

    def serving_station(self, points: ArrayLike) -> np.ndarray:
        """Find which station serves a UAV at each place.

        Args:
            points: (..., 3): x, y and altitude, in metres.

        Returns:
            (...): the index of the station with the greatest mean gain. Ties go to the lower index.
        """
        gains = self.gains_db(points)
        return (gains >= gains.max(axis=-1, keepdims=True) - radio.TIE_DB).argmax(axis=-1)

    def snr(self, gain_db: ArrayLike) -> np.ndarray:
        """Find the power that a station receives from a UAV.

        Args:
            gain_db: The gain of each path, as from `gains_db`.

        Returns:
            The power as a multiple of the noise, and not in dB.
        """
        return 10 ** ((self.tx_power_dbm - self.noise_dbm + np.asarray(gain_db)) / 10)

    def rate_mbit(self, gain_db: ArrayLike, interference: ArrayLike = 0.0) -> np.ndarray:
        """Find what a subcarrier carries in one slot.

        Args:
            gain_db: The gain of each link.
            interference: The sum of `snr`, at the link's station, over the other UAVs on its subcarrier.

        Returns:
            Mbit, in the shape that the arguments broadcast to.
        """
        nats = np.log1p(self.snr(gain_db) / (1 + np.asarray(interference)))
        return self.bandwidth_hz * self.slot_s / 1e6 * nats / math.log(2)

    def map_checksums(self) -> dict[str, str]:
        """Identify its maps.

        Returns:
            The checksum of each map that it has, by the parameter's name.
        """
        return {each.KIND: each.checksum for each in (self.height_map, self.radio_map) if each}

    @property
    def step_m(self) -> float:
        """How far a UAV can fly in one slot."""
        return self.max_speed_mps * self.slot_s

    @property
    def evidence_needed(self) -> float:
        """W = -ln(1 - PR_th), the evidence that completes a task."""
        return -math.log1p(-self.sensing_threshold)

    @property
    def evidence_max(self) -> float:
        """w_max, the evidence of one sensing from straight overhead at the lowest altitude."""
        return evidence(self.sensing_decay_per_m, self.min_altitude_m)

    @property
    def least_group(self) -> float:
        """The fewest UAVs that can complete a task: a whole number, or infinity if none can."""
        if self.sensing_threshold == 0:
            return 0
        if self.evidence_max < 1e-300:
            return math.inf
        return max(1, math.ceil(self.evidence_needed / self.evidence_max - 1e-12))

    @property
    def peak_mbit(self) -> float:
        """What a subcarrier carries in one slot within 10 m of the BS, without fading."""
        return self.capacity_mbit(los_loss_db(math.log10(MIN_DISTANCE_M), carrier_db(self.carrier_hz)))

    def capacity_mbit(self, loss_db: float) -> float:
        """Find what a subcarrier carries in one slot, with no interference.

        Args:
            loss_db: The path loss.

        Returns:
            Mbit.
        """
        nats = shannon_nats(self.tx_power_dbm - loss_db - self.noise_dbm)
        return self.bandwidth_hz * self.slot_s / 1e6 * nats / math.log(2)


def constant_values(network: Network) -> dict[str, float]:
    """List the fields of the kernel's record `net`, but for those that say where the maps are."""
    craft = network.aircraft
    return {
        **{name: getattr(network, name) for name in _CONSTANTS},
        "half_area_m": network.area_m / 2,
        # No task is further off than this.
        "diagonal_m": math.hypot(network.area_m, network.area_m, network.max_altitude_m),
        "decay_per_m": network.sensing_decay_per_m,
        "carrier_db": carrier_db(network.carrier_hz),
        "budget_db": network.tx_power_dbm - network.noise_dbm,
        # A subcarrier carries this much in a slot for each unit of ln(1 + SNR).
        "mbit_per_nat": network.bandwidth_hz * network.slot_s / 1e6 / math.log(2),
        "full_3gpp": network.channel == "3gpp",
        "limits_moves": bool(set(network.flight_rules) - {"return_home", "battery_wh"}),
        **{name: getattr(craft, name) for name in ("profile_w", "induced_w", "weight_n")},
        "profile_w_per_speed2": 3 * craft.profile_w / craft.tip_speed_mps**2,
        "half_per_hover_speed2": 0.5 / craft.hover_induced_mps**2,
        "drag_w_per_speed3": craft.drag_ratio
        * craft.air_density
        * craft.rotor_solidity
        * craft.disc_area_m2
        / 2,
        **{name: value for rule in ALL_RULES for name, value in rule.constants(network).items()},
    }


def radio_arrays(network: Network) -> dict[str, np.ndarray]:
    """List the stations and the radio map as compiled code reads them, each by the field of `net` that finds it."""
    arrays = {"stations_at": network.station_points.ravel()} if network.stations else {}
    return arrays | ({"gains_at": network.radio_map.packed} if network.radio_map else {})


@bounded_cache
def radio_alone(network: Network) -> tuple[Record, np.ndarray]:
    """Make a `net` and `maps` that serve only to find gains. They are much quicker to make than the whole ones."""
    arrays = radio_arrays(network)
    return as_record(constant_values(network), arrays), joined(arrays)
