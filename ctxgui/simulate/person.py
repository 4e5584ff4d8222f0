"""What sets one simulated subject apart: gait, phone and surroundings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array


@dataclass(frozen=True)
class Gait:
    """One way of moving. `bounce` is the vertical acceleration (m/s²) at the step rate, `impact`
    the fraction of its overtones, `swing` the thigh's pitch (rad) at the stride rate, and `lag` the
    phase (rad) of the heel's strike within the step."""

    steps_per_second: float = 0.0
    speed: float = 0.0
    bounce: float = 0.0
    impact: float = 0.0
    swing: float = 0.0
    lag: float = 0.0
    rise_per_step: float = 0.0


@dataclass(frozen=True)
class Place:
    """A kind of surroundings.

    Signal losses are in dB, `skyline` is the elevation (°) below which satellites are hidden,
    `steel` the disturbance of the magnetic field (µT), and `light` is in lux.
    """

    indoor: bool
    sky_loss: float
    skyline: float
    own_networks: float
    street_networks: float
    gadgets: float
    steel: float
    light: float
    rumble: float
    hiss: float
    voices: float
    birds: float


@dataclass(frozen=True, eq=False)
class Person:
    """A subject's traits. `tilt` is the phone's (pitch, roll, twist) radians in each position.

    `pocket_on_thigh` is 1 for a trouser pocket, and near 0 for a jacket's.
    """

    subject: int
    gaits: dict[str, Gait]
    overtone_phases: Array
    limp: float
    restlessness: float
    tilt: dict[str, Array]
    pocket_on_thigh: float
    sensor_noise: float
    antenna_gain: float
    microphone_gain: float
    places: dict[str, Place]
    home: tuple[float, float, float]


_GAITS = {
    "walking": Gait(1.85, 1.35, 2.3, 0.40, 0.36),
    "running": Gait(2.70, 2.90, 7.0, 0.35, 0.58),
    "upstairs": Gait(1.60, 0.48, 2.1, 0.22, 0.44, -0.7, 0.17),
    "downstairs": Gait(1.95, 0.58, 3.1, 0.58, 0.26, 0.7, -0.17),
    "cycling": Gait(2.30, 4.60, 0.6, 0.15, 0.34),
    "bus": Gait(speed=10.0),
    "standing": Gait(),
    "sitting": Gait(),
}
_SLOW_JOG = {"running": Gait(2.35, 2.00, 5.2, 0.38, 0.44)}

_PLACES = {
    "home": Place(True, 13, 25, 5, 0.5, 3, 4, 160, 0.004, 0.0012, 0.012, 0.001),
    "street": Place(False, 2, 24, 0, 1.0, 3, 2, 9000, 0.060, 0.0100, 0.008, 0.002),
    "bus": Place(False, 7, 20, 1, 0.6, 9, 11, 900, 0.110, 0.0050, 0.018, 0.0),
    "office": Place(True, 23, 35, 14, 0.3, 8, 9, 450, 0.012, 0.0030, 0.016, 0.0),
    "cafe": Place(True, 16, 30, 7, 0.7, 12, 5, 260, 0.016, 0.0050, 0.070, 0.0),
    "nature": Place(False, 2, 9, 0, 0.05, 0.4, 0.4, 14000, 0.014, 0.0050, 0.002, 0.020),
}

_TILTS = {
    "pocket": (1.45, 0.0, 1.57),
    "hand": (-0.6, 0.0, -1.57),
    "bag": (0.2, 1.3, 0.0),
    "table": (0.0, 0.0, 0.0),
}


def make_person(subject: int) -> Person:
    """Make a subject's traits, which depend on `subject` alone and not on the day.

    Every fifth subject is unusual, so that adaptation has work to do: the phone goes in a jacket
    rather than in trousers, and the jog is little more than a brisk walk.
    """
    rng = np.random.default_rng([subject])
    is_unusual = subject % 5 == 0

    def about(spread: float) -> float:
        return float(rng.lognormal(0.0, spread))

    pace, vigour, stiffness, stride = about(0.05), about(0.14), about(0.2), about(0.12)
    gaits = {
        activity: replace(
            gait,
            steps_per_second=gait.steps_per_second * pace * about(0.03),
            speed=gait.speed * pace * about(0.06),
            bounce=gait.bounce * vigour * about(0.15),
            impact=gait.impact * stiffness * about(0.2),
            swing=gait.swing * stride * about(0.12),
        )
        for activity, gait in (_GAITS | _SLOW_JOG if is_unusual else _GAITS).items()
    }
    places = {
        name: replace(
            place,
            sky_loss=place.sky_loss * about(0.25),
            skyline=place.skyline * about(0.2),
            own_networks=place.own_networks * about(0.55),
            street_networks=place.street_networks * about(0.4),
            steel=place.steel * about(0.4),
            gadgets=place.gadgets * about(0.55),
            light=place.light * about(0.4),
            rumble=place.rumble * about(0.55),
            hiss=place.hiss * about(0.55),
            voices=place.voices * about(0.6),
        )
        for name, place in _PLACES.items()
    }
    tilt = {name: angles + rng.normal(0, 0.2, 3) for name, angles in _TILTS.items()}
    tilt["table"][:2] = rng.normal(0, 0.01, 2)
    return Person(
        subject=subject,
        gaits=gaits,
        overtone_phases=rng.normal(0, 0.4, (3, 4)),
        limp=0.2 * about(0.3),
        restlessness=about(0.3),
        tilt=tilt,
        pocket_on_thigh=0.12 if is_unusual else 1.0,
        sensor_noise=about(0.25),
        antenna_gain=rng.normal(0, 1.5),
        microphone_gain=about(0.2),
        places=places,
        home=(rng.uniform(52.1, 52.3), rng.uniform(9.9, 10.3), rng.uniform(60, 140)),
    )
