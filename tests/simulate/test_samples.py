from pathlib import Path

import numpy as np
import pytest

from ctxgui.core.kinds import KINDS
from ctxgui.core.progress import SILENT
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.registry import list_entries
from ctxgui.formats.source import open_source
from ctxgui.simulate.journey import simulate_journey
from scripts.make_samples import write_zip

SAMPLES = Path(__file__).resolve().parents[2] / "sample_sessions"


def test_the_samples_are_small():
    sizes = [path.stat().st_size for path in SAMPLES.glob("*.zip")]
    assert len(sizes) == 4 and max(sizes) < 2e6 and sum(sizes) < 10e6


def test_the_last_sample_imports_whole():
    with open_source(SAMPLES) as source:
        recording = list_entries(source, ReadOptions())[-1].load(SILENT)
    session = recording.session
    assert (session.subject, session.simulated, session.duration) == ("sim04", True, 600)
    assert {stream.kind for stream in session.streams} == set(KINDS)
    assert not recording.report.rows


def test_a_zip_is_reproducible_and_imports_as_it_was_simulated(tmp_path):
    truth = simulate_journey(3, duration=40)
    for name in ("a.zip", "b.zip"):
        write_zip(tmp_path / name, truth)
    assert (tmp_path / "a.zip").read_bytes() == (tmp_path / "b.zip").read_bytes()
    with open_source(tmp_path / "a.zip") as source:
        (entry,) = list_entries(source, ReadOptions())
        found = entry.load(SILENT)
        assert (found.session.start, found.labels) == (truth.session.start, truth.labels)
        for stream in truth.session.streams:
            imported = found.session.stream(stream.name)
            assert (imported.kind, len(imported)) == (stream.kind, len(stream))
            assert imported.end == pytest.approx(stream.end, abs=1e-3)
            for channel in stream.channels:
                values = imported.channel(channel.name).read()
                if stream.kind == "audio":
                    assert np.corrcoef(values, channel.read())[0, 1] > 0.9
                elif channel.is_text:
                    assert list(values) == list(channel.read())
                else:
                    assert np.abs(values - channel.read()).max() <= 0.5
