"""The rules that follow the accelerometer's answer (Han et al. 2012, section 3).

Speed can rule out the classes on foot. At a transition into transport the microphone records for
one window, Wi-Fi scans for half a minute, and GPS gives one fix. What they say holds for the ride.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.features.windowed import EDGE
from ctxgui.recognizers.han.features import WIFI_SECONDS

STAGES = ("motion", "speed", "sound", "Wi-Fi", "station")
MOTION, SPEED, SOUND, WIFI, STATION = range(len(STAGES))
SWITCHES = ("microphone", "GPS", "Wi-Fi")

# What is ruled out keeps this much probability, as the checks can be wrong too.
_DOUBT = 0.01
_NO_CHANCE = 1e-100
# However sure motion is of a ride, sound with these odds against every vehicle overrules it.
_OVERRULING_ODDS = 20.0
_STREET_TURNOVER = 0.5
# A ride that resumes within these seconds did not begin here, so it needs no station.
_SAME_RIDE = 60.0


class Reading(NamedTuple):
    """What the sensors would say of one window if they were on. NaN is unknown."""

    start: float
    end: float
    has_motion: float
    speed: float
    subway_networks: float
    private_networks: float
    turnover: float
    station_distance: float


@dataclass
class CascadeStep:
    """What was done for a window and what the next one needs, as numbers that a row can hold.

    The ride began at `boarded`, and the sound of windows from `listen_from` on is awaited.
    `by_wifi` is 1 if Wi-Fi confirms the subway and -1 if it rules it out; `by_station` likewise.
    """

    stage: float = MOTION
    microphone: float = 0
    gps: float = 0
    wifi: float = 0
    riding: float = 0
    boarded: float = -math.inf
    listen_from: float = math.inf
    by_wifi: float = 0
    by_station: float = 0
    last_in_subway: float = -math.inf


class Trace(NamedTuple):
    """A prediction's memory in its parts, each with a row per window.

    `first` has the first stage's probabilities, and `heard` those of the sound in force, or NaN.
    """

    steps: Array
    first: Array
    heard: Array

    @classmethod
    def of(cls, prediction: Prediction) -> Trace:
        width, classes = len(fields(CascadeStep)), prediction.probabilities.shape[1]
        memory = prediction.memory
        memory = np.empty((0, width + 2 * classes)) if memory is None else memory
        return cls(*np.split(memory, [width, (memory.shape[1] + width) // 2], axis=1))

    @property
    def stages(self) -> Array:
        return self.steps[:, 0].astype(np.int64)

    @property
    def riding(self) -> Array:
        """Whether the window took the transport branch."""
        return self.steps[:, 1 + len(SWITCHES)] > 0

    @property
    def switches(self) -> Array:
        """Whether each of SWITCHES was needed."""
        return self.steps[:, 1 : 1 + len(SWITCHES)]


@dataclass(frozen=True, eq=False)
class Cascade:
    """The rules that check and refine the first stage's answer.

    Per class: its vehicle's number or -1, 1 if it is the subway, and its top speed in m/s.
    `skipped` has, for each of STAGES, why it does not run, or "".
    """

    vehicles: Array
    subway: Array
    top_speeds: Array
    private_networks: int
    station_radius: float
    skipped: Sequence[str]

    def runs(self, stage: int) -> bool:
        return not self.skipped[stage]

    def too_fast(self, first: Array, speeds: Array) -> Array:
        """Whether speed rules out each class, in the windows where it rules out the best one."""
        beyond = (speeds[:, None] > self.top_speeds) & self.runs(SPEED)
        return beyond & np.take_along_axis(beyond, first.argmax(axis=1)[:, None], axis=1)

    def may_listen(self, first: Array, speeds: Array) -> Array:
        """The windows that take the transport branch, whose sound `decide` may ask for."""
        possible = np.where(self.too_fast(first, speeds), 0.0, first)
        return self.vehicles[possible.argmax(axis=1)] >= 0

    def decide(
        self, first: Prediction, readings: Array, sounds: Array, earlier: Prediction | None
    ) -> Prediction:
        """Run the cascade. `readings` has a Reading per window, and `sounds` the odds by sound."""
        silence = np.full(len(self.vehicles), np.nan)
        before, heard, last_end = CascadeStep(), silence, -math.inf
        if earlier is not None and len(earlier):
            trace, last_end = Trace.of(earlier.take(slice(-1, None))), earlier.ends[-1]
            before, heard = CascadeStep(*trace.steps[0].tolist()), trace.heard[0]
        speeds = readings[:, Reading._fields.index("speed")]
        too_fast = self.too_fast(first.probabilities, speeds)
        riding = self.may_listen(first.probabilities, speeds)
        checked = np.isfinite(self.top_speeds[first.predicted]) & self.runs(SPEED)
        output, verdicts = first.probabilities.copy(), np.full_like(sounds, np.nan)
        steps = np.empty((len(first), len(fields(CascadeStep))))
        for row, reading in enumerate(map(Reading._make, readings.tolist())):
            if fresh := reading.start >= last_end:
                before = CascadeStep()
            step = CascadeStep(
                gps=checked[row], riding=riding[row], last_in_subway=before.last_in_subway
            )
            # With no context yet, the microphone runs from the start.
            step.microphone = not reading.has_motion or (fresh and self.runs(SOUND))
            step.stage = MOTION if reading.has_motion else SOUND
            if too_fast[row].any():
                output[row], step.stage = _without(output[row], too_fast[row]), SPEED
            if step.riding:
                heard = heard if before.riding else silence
                self._board(step, before, reading, fresh)
                if reading.start >= step.listen_from - EDGE:
                    heard = sounds[row]
                output[row] = self._ride(step, reading, output[row], heard, too_fast[row])
                verdicts[row] = heard
            steps[row], before, last_end = tuple(vars(step).values()), step, reading.end
        memory = np.column_stack([steps, first.probabilities, verdicts])
        return Prediction(first.starts, first.ends, output, memory)

    def _board(self, step: CascadeStep, before: CascadeStep, reading: Reading, fresh: bool) -> None:
        """Carry the ride on, or start one, and switch on the sensors that it needs."""
        if before.riding:
            step.boarded, step.listen_from = before.boarded, before.listen_from
            step.by_wifi, step.by_station = before.by_wifi, before.by_station
            step.microphone = step.microphone or math.isfinite(step.listen_from)
        else:
            step.boarded = reading.end
            if self.runs(SOUND) and reading.has_motion:
                step.listen_from = reading.start if fresh else reading.end
            if self.runs(STATION) and reading.start - step.last_in_subway >= _SAME_RIDE:
                step.gps = True
                step.by_station = -int(reading.station_distance > self.station_radius)
        # Until then, the pattern still has networks from before the ride.
        if self.runs(WIFI) and reading.end <= step.boarded + WIFI_SECONDS:
            step.wifi = True
            if reading.private_networks <= self.private_networks:
                step.by_wifi = int(reading.subway_networks > 0)
            else:
                step.by_wifi = -int(reading.turnover >= _STREET_TURNOVER)

    def _ride(
        self, step: CascadeStep, reading: Reading, odds: Array, heard: Array, out: Array
    ) -> Array:
        """The probabilities after sound and the checks, without the classes that are `out`."""
        transport, by_sound = self.vehicles >= 0, not np.isnan(heard[0])
        if by_sound:
            odds = _without(self._by_vehicle(odds, heard), out)
            if heard[self.vehicles == self.vehicles[odds.argmax()]].any():
                step.stage = SOUND
        if opinion := step.by_wifi or step.by_station:
            best, total = odds.argmax(), odds[transport].sum()
            wrong = (self.subway[transport] > 0) != (opinion > 0)
            odds = odds.copy()
            odds[transport] = total * _without(odds[transport] / total, wrong)
            if odds.argmax() != best:
                step.stage = WIFI if step.by_wifi else STATION
        # Sound that is no vehicle's settles nothing, so the microphone stays on.
        if reading.start >= step.listen_from - EDGE and (transport[odds.argmax()] or not by_sound):
            step.listen_from = math.inf
        if self.subway[odds.argmax()]:
            step.last_in_subway = reading.end
        return odds

    def _by_vehicle(self, odds: Array, heard: Array) -> Array:
        """The probabilities when sound alone tells the vehicles apart, and motion their classes.

        To say that it is no vehicle, sound must outweigh motion. A class or vehicle that training
        never heard keeps the probability that motion gave it.
        """
        transport = self.vehicles >= 0
        together = np.where(transport, self.vehicles[:, None] == self.vehicles, np.eye(len(odds)))
        likeliest, best = (together * heard).max(axis=1), (together * odds).max(axis=1)
        known = likeliest > 0
        ride = odds[transport & known].max()
        lift = max(ride / _OVERRULING_ODDS / odds[~transport].max(initial=_NO_CHANCE), 1.0)
        weighed = likeliest * odds * np.where(transport, ride / best, lift)
        return np.where(known, weighed * (odds[known].sum() / weighed.sum()), odds)


def _without(odds: Array, out: Array) -> Array:
    """Probabilities in which the classes that are `out` together keep no more than a doubt."""
    if (total := odds[out].sum()) <= _DOUBT:
        return odds
    return odds * np.where(out, _DOUBT / total, (1 - _DOUBT) / odds[~out].sum())
