"""Speed and quality of position fixes. The place itself is not used: it would not carry over."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.sparse import SlowFamily, summary, trend

_METRES_PER_DEGREE = 111_195.0


class Location(SlowFamily):
    ID = "location/1"
    KIND = "location"
    CHANNELS = ("latitude", "longitude", "altitude", "accuracy", "speed")
    HISTORY = 20.0
    UNITS: ClassVar = {
        "speed over 4 s": "ln m/s",
        "accuracy over 4 s": "ln m",
        "speed": "ln m/s",
        "deviation of speed": "ln m/s",
        "top speed": "ln m/s",
        "best accuracy": "ln m",
        "deviation of accuracy": "ln m",
        "speed from positions": "ln m/s",
        "scatter of positions": "ln m",
        "scatter of altitude": "ln m",
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        latitude, longitude, altitude, accuracy, speed = values
        recent = ages < 4
        mean_speed, speed_deviation, _, top_speed = summary(speed)
        _, accuracy_deviation, best_accuracy, _ = summary(accuracy)
        eastwards = (longitude - summary(longitude)[3] + 180) % 360 - 180
        east = trend(ages, eastwards * np.cos(np.radians(latitude)))
        travel, scatter = _METRES_PER_DEGREE * np.hypot(east, trend(ages, latitude))
        amounts = [
            summary(speed[recent])[0],
            summary(accuracy[recent])[0],
            mean_speed,
            speed_deviation,
            top_speed,
            best_accuracy,
            accuracy_deviation,
            travel,
            scatter,
            trend(ages, altitude)[1],
        ]
        return list(np.log(np.maximum(amounts, 0.0) + 0.3))
