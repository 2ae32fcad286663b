"""The named scenarios, as the parameters in which each differs from the paper's."""

import math
from typing import Any

from uavsense_env.maps import HeightMap, RadioMap

_CITY_HEIGHTS = HeightMap.built_in("city", HeightMap.city)
_RING_Y_M = 175 * math.sqrt(3)  # six stations stand 350 m from the middle, 60° apart
_RING = [(350, 0), (175, _RING_Y_M), (-175, _RING_Y_M), (-350, 0), (-175, -_RING_Y_M), (175, -_RING_Y_M)]

PARAMETERS: dict[str, dict[str, Any]] = {
    "paper": {},
    "strict": {"sensing_threshold": 0.999},
    "scarce": {"subcarriers": 4},
    "heavy": {"data_mbit": 40},
    "solo": {"n_uavs": 5, "uavs_per_task": 1},
    "small": {"n_uavs": 8, "n_tasks": 8, "subcarriers": 4},
    "large": {"n_uavs": 60, "n_tasks": 60, "subcarriers": 30},
    "fading": {"channel": "3gpp", "fading": True},
    "spaced": {"separation_m": 5},
    "city": {
        "n_uavs": 12,
        "n_tasks": 12,
        "uavs_per_task": 2,
        "subcarriers": 4,
        "max_speed_mps": 20.0,
        "max_climb_mps": 5.0,
        "separation_m": 5.0,
        "return_home": True,
        "battery_wh": 5.5,
        "height_map": _CITY_HEIGHTS,
        "radio_map": RadioMap.built_in("city", lambda: RadioMap.from_heights(_CITY_HEIGHTS)),
    },
    "cells": {
        "n_uavs": 30,
        "n_tasks": 30,
        "subcarriers": 3,
        "area_m": 1000,
        "antenna": "3gpp",
        "stations": [{"x": x, "y": y, "height_m": 25} for x, y in [(0, 0), *_RING]],
    },
    "tiny": {"n_uavs": 2, "n_tasks": 2, "uavs_per_task": 2, "subcarriers": 1, "sensing_threshold": 0.7},
}

_AGE = {"objective": "age", "n_uavs": 5, "n_tasks": 20, "subcarriers": 3}
_CITY = {
    name: PARAMETERS["city"][name]
    for name in ("max_speed_mps", "max_climb_mps", "separation_m", "height_map", "radio_map")
}

AGE_PARAMETERS: dict[str, dict[str, Any]] = {
    "aoi": _AGE,
    "aoi-weighted": {**_AGE, "heavy_share": 0.2},
    "aoi-scarce": {**_AGE, "subcarriers": 2},
    "aoi-large": {**_AGE, "n_uavs": 20, "n_tasks": 80, "subcarriers": 12},
    "aoi-tiny": {**_AGE, "n_uavs": 1, "n_tasks": 4, "subcarriers": 1},
    "aoi-city": {**_AGE, **_CITY},
}
