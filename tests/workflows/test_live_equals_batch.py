from dataclasses import replace

import numpy as np
import pytest

from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.prediction.playback import KnownWindows, catch_up, horizon
from ctxgui.workflows.prediction.predictor import IncrementalPredictor
from ctxgui.workflows.training.models import load_model


def play(model, session, stops, smoothing):
    windows = KnownWindows.none(model.features)
    so_far = IncrementalPredictor(model.predictor(held_out=True), smoothing)
    for time in stops:
        windows = windows.advanced(session, horizon(time, session.duration))
        output = catch_up(so_far, windows)
        assert time == session.duration or (output.ends <= time).all()
    return output


@pytest.mark.parametrize("smoothing", ["none", "live", "offline"])
def test_playing_in_uneven_steps_gives_the_batch_result(trial, smoothing):
    model, entry = load_model(trial, "activity"), trial.session("sim03")
    session = entry.open().session
    stops = [*np.sort(np.random.default_rng(1).uniform(0, session.duration, 60)), session.duration]
    live = play(model, session, stops, smoothing)
    (batch,) = predict_sessions(trial, model, [entry], smoothing)
    assert len(batch) > 250
    np.testing.assert_array_equal(live.ends, batch.ends)
    np.testing.assert_allclose(live.probabilities, batch.probabilities, atol=1e-9)
    np.testing.assert_array_equal(live.unknown, batch.unknown)
    assert live.origin == batch.origin


def test_changing_later_samples_changes_no_earlier_output(trial):
    model, session = load_model(trial, "activity"), trial.session("sim03").open().session

    def spoiled(stream):
        later = stream.times[:] > 100
        channels = [
            replace(c, values=np.where(later, 3 - c.values[:], c.values[:]))
            for c in stream.channels
        ]
        return replace(stream, channels=tuple(channels))

    changed = replace(session, streams=tuple(map(spoiled, session.streams)))
    before, after = (play(model, s, [50, session.duration], "live") for s in (session, changed))
    np.testing.assert_array_equal(before.until(100).probabilities, after.until(100).probabilities)
    assert not np.allclose(before.probabilities[-50:], after.probabilities[-50:])
