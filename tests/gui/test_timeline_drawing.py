"""What the lanes put on screen, read back from the pixels."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtGui import QColor, QImage

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import RegularTimes
from ctxgui.core.prediction import Origin, SessionPredictions
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import Label, Recording
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.gui import theme
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.timeline.heat import SightingLane, SpectrogramLane, SpectrogramOptions
from ctxgui.gui.timeline.lane import GUTTER
from ctxgui.gui.timeline.predictions import BandLane, PredictedLane
from ctxgui.gui.timeline.tiers import TierLane
from ctxgui.gui.timeline.traces import TraceLane
from ctxgui.gui.timeline.view import TimelineView
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions

ROWS = 400_000
DRIFT = ClockCorrection(3.21, 1.0007)


def sample_times(jittered):
    if not jittered:
        return RegularTimes(0.0, 100.0, ROWS)
    return (np.arange(ROWS) + np.random.default_rng(0).uniform(0, 0.8, ROWS)) / 100


class Screen:
    """A timeline on a session of these streams."""

    def __init__(self, qtbot, settings, folder, streams, clock, labels):
        recording = Recording(Session("drawn", tuple(streams)), tuple(labels))
        write_session(folder / "drawn.h5", recording, SILENT, with_labels=True)
        project = Project(folder / "project")
        import_recordings(project, [folder / "drawn.h5"], ImportOptions())
        entry = project.sessions()[0]
        clocks = {stream.name: clock for stream in streams if clock}
        entry = entry.with_settings(replace(entry.settings, clocks=clocks))
        self.bench = Workbench(project, settings)
        self.bench.catalogue.open(entry)
        self.view = TimelineView(self.bench.timeline_state)
        self.view.resize(900, 600)
        qtbot.addWidget(self.view)
        with qtbot.waitExposed(self.view):
            self.view.show()

    def lane(self, kind):
        lanes = (*self.view.tiers.lanes, *self.view.streams.lanes)
        return next(lane for lane in lanes if isinstance(lane, kind))

    def only(self, kind):
        for lane in self.view.signal_lanes.lanes:
            self.view.signal_lanes.show(lane, isinstance(lane, kind))

    def look(self, kind, start, span):
        """The lane's frame and its (rows, columns) pixels, without its border or the playhead."""
        cursor, lane = self.bench.cursor, self.lane(kind)
        stack = self.view.tiers if lane.tier_id else self.view.streams
        cursor.show_range(start, start + span)
        stack.viewport().grab()
        self.bench.jobs.finish()
        cursor.time = -1e9
        row = dict(stack.placed())[lane]
        image = stack.viewport().grab(row.adjusted(GUTTER, 0, 0, -1)).toImage()
        image.convertTo(QImage.Format.Format_RGB32)
        pixels = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1)
        return stack.frame(row.height()), pixels.copy()


@pytest.fixture
def show(qtbot, settings, tmp_path):
    screens = []

    def make(*streams, clock=None, labels=()):
        screens.append(Screen(qtbot, settings, tmp_path, streams, clock, labels))
        return screens[-1]

    yield make
    for screen in screens:
        screen.bench.close()


def show_bands(screen, ends, probabilities):
    tier, unknown = screen.bench.labels.tier("activity"), np.zeros(len(ends), bool)
    about = {"tier": tier, "hop": 1.0, "unknown": unknown, "origin": Origin("fixed", "model", True)}
    screen.view.show_predictions(
        SessionPredictions(ends - 2, ends, probabilities, **about), "fixed"
    )


def inked(pixels):
    colours = theme.current()
    return ~np.isin(pixels, [QColor(colours.plot).rgb(), QColor(colours.grid).rgb()])


def colour_rows(pixels, column):
    """The brightness of each pixel down a column."""
    return pixels[:, column].copy().view(np.uint8).reshape(-1, 4)[:, :3].sum(axis=1, dtype=int)


@pytest.mark.parametrize("clock", [ClockCorrection(), DRIFT], ids=["own clock", "corrected"])
@pytest.mark.parametrize("jittered", [False, True], ids=["regular", "jittered"])
def test_a_spike_of_one_sample_shows_at_every_zoom(show, jittered, clock):
    times, values = sample_times(jittered), np.random.default_rng(1).normal(0, 0.01, (3, ROWS))
    values[1, 200_077] = 10.0
    screen = show(Stream.of("gyroscope", times, dict(zip("xyz", values, strict=True))), clock=clock)
    screen.only(TraceLane)
    lane, spike = screen.lane(TraceLane), clock.corrected(times[200_077:200_078][0])
    lane.locked = (-1.0, 11.0)
    for span in np.geomspace(0.01, 4010, 20):
        # Also in the first and the last column.
        for fraction in (0.0002, 0.37, 0.9998):
            frame, pixels = screen.look(TraceLane, spike - fraction * span, span)
            x = int(frame.x(spike) * frame.ratio)
            high = np.flatnonzero(inked(pixels[: frame.rows // 10]).any(axis=0))
            assert len(high) and np.abs(high - x).min() <= 2, (span, fraction)
            assert span < 1 or np.abs(high - x).max() <= 3, (span, fraction)


def test_the_scale_makes_room_for_a_spike(show):
    values = np.zeros(ROWS)
    values[123_456] = -500.0
    screen = show(Stream.of("gyroscope", sample_times(False), {"x": values}))
    _, pixels = screen.look(TraceLane, 0, 4000)
    assert screen.lane(TraceLane).scale[0] < -500
    assert inked(pixels).sum(axis=0).max() > 0.8 * len(pixels)


@pytest.mark.parametrize("clock", [ClockCorrection(), DRIFT], ids=["own clock", "corrected"])
@pytest.mark.parametrize(
    "kind", [TraceLane, SpectrogramLane, BandLane, PredictedLane, SightingLane]
)
def test_a_gap_stays_empty_at_every_zoom(show, kind, clock):
    times = sample_times(True)
    times = times[(times < 2000) | (times > 2090)]
    noise = np.random.default_rng(2).normal(size=len(times))
    scans = times[::100]
    screen = show(
        Stream.of("accelerometer", times, {"x": noise}),
        Stream.of("wifi", scans, {"bssid": ["a"] * len(scans), "rssi": noise[::100] - 60}),
        clock=clock,
        labels=[Label(0, 1, "still", "activity"), Label(1, 2, "walking", "activity")],
    )
    screen.only(kind)
    left, right = clock.corrected(np.array([2000.0, 2090.0]))
    ends = np.arange(6.0, 4000)
    ends = ends[(ends <= left) | (ends - 2 >= right)]
    show_bands(screen, ends, np.tile([0.7, 0.3], (len(ends), 1)))
    for span in np.geomspace(0.02, 4010, 10):
        for middle in (left, left + 45, right):
            frame, pixels = screen.look(kind, middle - span / 2, span)
            drawn, at = inked(pixels).any(axis=0), frame.column_times()
            slack = 3 * frame.span / frame.width
            # A scan lasts for its period, and a window needs its samples.
            lasting = 1.1 if kind is SightingLane else 0.0
            assert not drawn[(at > left + slack + lasting) & (at < right - slack)].any(), span
            clear = 0.02 + slack if kind is TraceLane else 3.0 + 2 * slack
            outside = (at < left - clear) | (at > right + clear)
            assert drawn[outside & (at > 20) & (at < 3980)].all(), span


def test_a_lone_sample_between_gaps_shows_at_every_zoom(show):
    times = np.concatenate([np.arange(0, 1000, 0.01), [1500.0], np.arange(2000, 3000, 0.01)])
    screen = show(Stream.of("barometer", times, {"pressure": np.full(len(times), 1000.0)}))
    for span in np.geomspace(0.01, 3000, 16):
        frame, pixels = screen.look(TraceLane, 1500 - span / 2, span)
        assert inked(pixels)[:, frame.columns // 2 - 2 : frame.columns // 2 + 2].any(), span


def test_a_lone_window_and_a_short_label_show_from_far_away(show):
    stream = Stream.of("gyroscope", RegularTimes(0, 1, 86_400), {"x": np.zeros(86_400)})
    screen = show(stream, labels=[Label(50_001, 50_001.1, "still", "activity")])
    ends = np.array([10.0, 11.0, 30_007.0])
    show_bands(screen, ends, np.ones((3, 1)))
    colour = QColor(screen.bench.labels.tier("activity").classes[0].colour).rgb()
    for kind, time in ((BandLane, 30_006.5), (PredictedLane, 30_006.5), (TierLane, 50_001)):
        frame, pixels = screen.look(kind, 0, 86_400)
        x = int(frame.x(time) * frame.ratio)
        assert (pixels[:, x - 1 : x + 2] == colour).any(), kind


def test_moving_the_playhead_repaints_no_lane(bench, qtbot, monkeypatch):
    view, painted = TimelineView(bench.timeline_state), []
    bench.recognition.configure(whole_session=True)
    qtbot.addWidget(view)
    view.resize(1000, 700)
    with qtbot.waitExposed(view):
        view.show()
    view.grab()
    bench.jobs.finish()
    before = view.grab().toImage()
    lanes = [*view.tiers.lanes, *view.streams.lanes]
    assert {TierLane, BandLane, TraceLane, SpectrogramLane} <= set(map(type, lanes))
    for lane in lanes:
        monkeypatch.setattr(lane, "paint", lambda *_, lane=lane: painted.append(lane.key))
    for time in (0.4, 17.0, 250.0):
        bench.cursor.advance(time)
        bench.jobs.finish()
        assert view.grab().toImage() != before
    assert not painted
    bench.cursor.zoom(0.5, 250.0)
    view.grab()
    assert painted


def test_kept_pictures_match_a_timeline_drawn_afresh(show, qtbot):
    ramp = np.linspace(0, 1, 6000) ** 4 * 500
    stream = Stream.of("gyroscope", RegularTimes(0, 100, 6000), {"x": ramp})
    screen = show(stream, labels=[Label(5, 20, "still", "activity")])
    screen.only(TraceLane)
    for start in (0, 25, 50):
        screen.look(TraceLane, start, 10)
    fresh = TimelineView(screen.bench.timeline_state)
    qtbot.addWidget(fresh)
    fresh.resize(screen.view.size())
    with qtbot.waitExposed(fresh):
        fresh.show()
    assert (
        fresh.streams.viewport().grab().toImage() == screen.view.streams.viewport().grab().toImage()
    )


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_tone_is_drawn_where_the_axis_and_the_readout_put_it(show, logarithmic):
    times = RegularTimes(0.0, 16_000.0, 160_000)
    sound = 0.5 * np.sin(2 * np.pi * 3000 * times[:])
    screen = show(Stream.of("audio", times, {"amplitude": sound}))
    lane = screen.lane(SpectrogramLane)
    screen.view.signal_lanes.set_spectrogram(lane, SpectrogramOptions(logarithmic=logarithmic))
    frame, pixels = screen.look(SpectrogramLane, 2, 5)
    row = colour_rows(pixels, 300).argmax() + 0.5
    ticks = {text: fraction * frame.rows for fraction, text in lane.heat.ticks}
    assert abs(row - ticks["3k"] if logarithmic else row - frame.rows * 5 / 8) <= 2
    said = lane.readout(4.0, row / frame.ratio, frame).split()[1]
    assert float(said.replace(",", "")) == pytest.approx(3000, rel=0.03)


def test_a_short_burst_between_gaps_borrows_no_spectrum_from_its_neighbours(show):
    times = np.concatenate([np.arange(0, 20, 0.01), np.arange(40, 41, 0.01)])
    times = np.concatenate([times, np.arange(60, 80, 0.01)])
    screen = show(Stream.of("accelerometer", times, {"x": np.sin(40 * times)}))
    frame, pixels = screen.look(SpectrogramLane, 0, 80)
    assert not inked(pixels)[:, np.abs(frame.column_times() - 40) < 19].any()


def test_a_stack_of_sightings_is_as_high_as_their_count(show):
    counts = np.repeat([2, 8], 10)
    times = np.repeat(np.arange(20) * 5.0, counts)
    ranks = np.concatenate([np.arange(count) for count in counts])
    screen = show(Stream.of("wifi", times, {"bssid": ranks, "rssi": -40.0 - 7 * ranks[::-1]}))
    frame, pixels = screen.look(SightingLane, 0, 95)
    lane, heights = screen.lane(SightingLane), inked(pixels).sum(axis=0)
    ticks = {text: (1 - fraction) * frame.rows for fraction, text in lane.heat.ticks}
    assert heights[100] == pytest.approx(ticks["2"], abs=2)
    assert heights[-100] == pytest.approx(ticks["8"], abs=2)
    assert (np.diff(colour_rows(pixels, -100)[-heights[-100] :]) >= -20).all()
    assert lane.readout(72.0, 0, frame).startswith("wifi: 8 networks: ")


def test_a_track_without_speeds_shows_what_it_has(show):
    unknown, rising = np.full(50, np.nan), np.arange(50.0)
    columns = {"latitude": rising, "longitude": rising, "altitude": rising, "speed": unknown}
    screen = show(Stream.of("location", rising, columns))
    assert [lane.title for lane in screen.view.streams.lanes] == ["altitude"]


@pytest.mark.parametrize(
    "values", [[np.nan] * 3, [np.inf, 1, -np.inf], [1e307, -1e307, 0], [7] * 3]
)
def test_awkward_values_draw_without_a_fault(show, values):
    column = np.tile(np.array(values, float), 2000)
    screen = show(Stream.of("other", np.arange(6000) / 100, {"value": column}))
    for span in (0.1, 10, 60):
        screen.look(TraceLane, 0, span)
        low, high = screen.lane(TraceLane).scale
        assert np.isfinite([low, high]).all() and low < high
