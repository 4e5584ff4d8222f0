"""The microphone: traffic, ventilation, voices, birds, an engine and footsteps."""

from __future__ import annotations

import numpy as np
from scipy.signal import butter, sosfilt

from ctxgui.core.columns import Array, RegularTimes, blocks
from ctxgui.core.stream import Stream
from ctxgui.simulate.course import RATE, Course, integrate, smooth, wander

AUDIO_RATE = 8000.0


class _Filter:
    """A Butterworth filter that carries its state from one block to the next."""

    def __init__(self, edges: float | tuple[float, float], kind: str) -> None:
        self._sections = butter(2, edges, kind, fs=AUDIO_RATE, output="sos")
        self._state = np.zeros((len(self._sections), 2))

    def __call__(self, block: Array) -> Array:
        filtered, self._state = sosfilt(self._sections, block, zi=self._state)
        return filtered


def sound_streams(course: Course, rng: np.random.Generator) -> list[Stream]:
    """Noises and tones, each under its own loudness curve, muffled in a pocket or a bag."""
    day = course.day
    curves = _curves(course, rng)
    low, middle, high = _Filter(220, "low"), _Filter((300, 1100), "band"), _Filter(900, "high")
    mouth, cloth = _Filter((350, 1700), "band"), _Filter(900, "low")
    clock = RegularTimes(0.0, AUDIO_RATE, round(len(day.times) / RATE * AUDIO_RATE))
    samples = np.empty(len(clock), dtype=np.float32)
    for rows in blocks(len(clock)):
        times = clock[rows]
        near = slice(int(times[0] * RATE), int(times[-1] * RATE) + 2)
        at = {name: np.interp(times, day.times[near], c[near]) for name, c in curves.items()}
        noise = rng.standard_normal((3, len(times)))
        sound = 4 * at["rumble"] * low(noise[0]) + 2 * at["murmur"] * middle(noise[1])
        sound += at["hiss"] * high(noise[2])
        sound += 6 * at["voice"] * mouth(at["voice_cycles"] % 1 - 0.5)
        sound += at["bird"] * np.sin(2 * np.pi * at["bird_cycles"])
        engine = 2 * np.pi * at["engine_cycles"]
        sound += at["engine"] * (np.sin(engine) + 0.6 * np.sin(2 * engine))
        sound += 0.85 * at["covered"] * (cloth(sound) - sound)
        samples[rows] = np.tanh(day.person.microphone_gain * sound)
    return [Stream.of("audio", clock, {"amplitude": samples})]


def _curves(course: Course, rng: np.random.Generator) -> dict[str, Array]:
    """Per tick: the loudness of each source, and the cycles that each tone has gone through."""
    day, times = course.day, course.day.times

    def swell(spread: float, seconds: float) -> Array:
        return np.exp(spread * wander(rng, times, seconds))

    def bursts(threshold: float, seconds: float) -> Array:
        return smooth(wander(rng, times, seconds) > threshold, 0.1)

    covered = day.carried("pocket", "bag")
    footfall = np.exp(-8 * (2 * course.strides % 1)) * day.by_gait(lambda gait: gait.bounce)
    traffic = swell(0.45, 4.0)
    voices = day.by_place(lambda place: place.voices, 3.0) * swell(0.4, 7.0)
    clatter = 2 * voices * (rng.random(len(times)) < 0.012)
    wind = 0.012 * course.speed * day.doing("cycling", "running") * swell(0.4, 0.8)
    rumble = day.by_place(lambda place: place.rumble, 3.0) * traffic
    hiss = day.by_place(lambda place: place.hiss, 3.0) * traffic
    return {
        "rumble": rumble + wind + 0.015 * footfall,
        "murmur": 0.4 * voices * swell(0.3, 0.3) + 0.12 * rumble,
        "hiss": hiss + clatter + 0.004 * footfall * covered,
        "voice": voices * bursts(0.0, 2.5) * bursts(-0.4, 0.12),
        "voice_cycles": integrate(160 * swell(0.2, 3.0) * swell(0.07, 0.25)),
        "bird": day.by_place(lambda place: place.birds) * bursts(0.2, 1.5) * bursts(0.2, 0.08),
        "bird_cycles": integrate(2500 + 500 * np.tanh(wander(rng, times, 0.1))),
        "engine": 0.07 * day.doing("bus"),
        "engine_cycles": integrate(45 + 7 * course.speed),
        "covered": covered,
    }
