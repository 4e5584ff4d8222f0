"""A simulated commute through the eight contexts of Han et al. It proves no accuracy.

A bus and a subway train shake alike, so only sound, Wi-Fi and place can tell them apart.
"""

from functools import cache

import numpy as np

from ctxgui.core.columns import RegularTimes
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.han.roles import CONTEXTS
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions

LEG = 16
DAY = (
    *("still", "walking", "bus run", "bus jam", "bus stop"),
    *("jogging", "subway stop", "subway run", "walking"),
)
# The last word of a context: its shaking in m/s² and Hz, and its speed in m/s.
_MOVES = {
    "still": (0.0, 1, 0.0),
    "walking": (2.0, 1.8, 1.4),
    "jogging": (6.0, 2.8, 3.0),
    "run": (0.6, 7, 18.0),
    "jam": (0.3, 4, 1.0),
    "stop": (0.1, 12, 0.0),
}
_METRES_PER_DEGREE = 111_195
_STATION = LEG * sum(_MOVES[name.split()[-1]][2] for name in DAY[:6]) / _METRES_PER_DEGREE
SETTINGS = {"stations": [["Centre", 50 + _STATION, 8.0]], "subway_networks": ["metro-FREE"]}


@cache
def commute(subject, tones=(("bus", 150), ("subway", 700))):
    """`tones` has the pitch of each vehicle in Hz. There are no fixes underground."""
    rng, seconds = np.random.default_rng(subject), LEG * len(DAY)
    size, hertz, speed = np.array([_MOVES[name.split()[-1]] for name in DAY]).T
    vehicles = np.array([name.split()[0] for name in DAY])

    def hum(rate, sizes, pitches):
        phase = np.cumsum(np.repeat(pitches, LEG * rate)) * 2 * np.pi / rate
        return np.repeat(sizes, LEG * rate) * (np.sin(phase) + rng.normal(0, 0.4, (3, len(phase))))

    shaking = hum(50, size * rng.uniform(0.9, 1.1), hertz) + rng.normal(0, 0.02, (3, 50 * seconds))
    shaking[2] += 9.81
    pitches = np.array([dict(tones).get(vehicle, 0) for vehicle in vehicles])
    sound = hum(2000, 0.2 * (pitches > 0), pitches)[0] + rng.normal(0, 0.01, 2000 * seconds)
    times, speeds = np.arange(float(seconds)), np.repeat(speed, LEG)
    north = 50 + np.cumsum(speeds) / _METRES_PER_DEGREE
    fixes = {"latitude": north, "longitude": np.full(seconds, 8.0), "speed": speeds}
    above = np.repeat(vehicles != "subway", LEG)
    scans = [
        (time, name)
        for time in range(0, seconds, 2)
        for name in (
            [f"home {int(speeds[:time].sum() // 10) + n}" for n in range(6)]
            if above[time]
            else ["Metro-Free"]
        )
    ]
    scan_times, names = zip(*scans, strict=True)
    wifi = {"bssid": [f"{n} ap" for n in names], "ssid": names, "rssi": np.full(len(names), -70.0)}
    axes = dict(zip("xyz", shaking, strict=True))
    streams = (
        Stream.of("accelerometer", RegularTimes(0.0, 50.0, 50 * seconds), axes),
        Stream.of("audio", RegularTimes(0.0, 2000.0, len(sound)), {"amplitude": sound}),
        Stream.of("location", times, fixes).take(above),
        Stream.of("wifi", np.array(scan_times, dtype=float), wifi),
    )
    return Session(f"sim{subject}", streams, f"sim{subject}", simulated=True)


def contexts(table: FeatureTable):
    """Per window, its index in CONTEXTS, or -1 where it spans two legs."""
    first, last = (table.starts // LEG).astype(int), (table.ends - 1e-6) // LEG
    return np.where(first == last, np.array([CONTEXTS.index(name) for name in DAY])[first], -1)


def commuters(folder, subjects):
    """A project of their commutes, labelled on the tier `context`."""
    labels = tuple(Label(n * LEG, (n + 1) * LEG, name, "context") for n, name in enumerate(DAY))
    for subject in subjects:
        recording = Recording(commute(subject), labels, ImportReport(format="simulated"))
        write_session(folder / f"sim{subject}.h5", recording, SILENT, with_labels=True)
    project = Project(folder / "commuters")
    import_recordings(project, sorted(folder.glob("*.h5")), ImportOptions())
    return project
