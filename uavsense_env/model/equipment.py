"""The base stations and the aircraft that a network names."""

from pydantic import Field

from uavsense_env.model.schema import Model, Real


class Station(Model):
    """A base station.

    Attributes:
        x: Metres east of the middle of the airspace. A station may stand outside it.
        y: Metres north of it.
        height_m: The height of its antenna above the ground.
    """

    x: Real = Field(ge=-1e6, le=1e6)
    y: Real = Field(ge=-1e6, le=1e6)
    height_m: Real = Field(default=25.0, ge=0, le=1e4)


class Aircraft(Model):
    """The constants of the power model. The defaults are those commonly used for a rotary-wing aircraft of 20 N.

    Attributes:
        profile_w: P0, the blades' profile power in a hover.
        induced_w: Pi, the induced power in a hover.
        tip_speed_mps: U, the speed of a blade's tip.
        hover_induced_mps: v0, the mean induced air speed in a hover.
        drag_ratio: d0, the fuselage's drag ratio.
        air_density: ρ, in kg/m³.
        rotor_solidity: s, the share of the disc that the blades cover.
        disc_area_m2: A, the area that the rotors sweep.
        weight_n: W, the aircraft's weight.
    """

    profile_w: Real = Field(default=79.86, ge=0, le=1e9)
    induced_w: Real = Field(default=88.63, gt=0, le=1e9)
    tip_speed_mps: Real = Field(default=120.0, ge=1e-3, le=1e6)
    hover_induced_mps: Real = Field(default=4.03, ge=1e-3, le=1e6)
    drag_ratio: Real = Field(default=0.6, ge=0, le=1e3)
    air_density: Real = Field(default=1.225, ge=0, le=1e4)
    rotor_solidity: Real = Field(default=0.05, ge=0, le=1)
    disc_area_m2: Real = Field(default=0.503, ge=0, le=1e4)
    weight_n: Real = Field(default=20.0, ge=0, le=1e9)
