from dataclasses import replace

import numpy as np
import pytest

from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.prediction.incremental import OutputSoFar, WindowsSoFar, horizon
from ctxgui.workflows.training.models import load_model


def play(model, session, stops, smoothing):
    windows = WindowsSoFar.none(model.features)
    output = OutputSoFar.none(model.model, smoothing, len(model.classes))
    for time in stops:
        windows = windows.advanced(session, horizon(time, session.duration))
        output = output.caught_up(windows)
        assert time == session.duration or (output.prediction.ends <= time).all()
    return output.prediction


@pytest.mark.parametrize("smoothing", ["none", "live"])
def test_playing_in_uneven_steps_gives_the_batch_result(trial, smoothing):
    model, entry = load_model(trial, "activity"), trial.session("sim03")
    session = entry.open().session
    stops = [*np.sort(np.random.default_rng(1).uniform(0, session.duration, 60)), session.duration]
    live = play(model, session, stops, smoothing)
    (batch,) = predict_sessions(trial, model, [entry], smoothing)
    assert len(batch) > 250
    np.testing.assert_array_equal(live.ends, batch.ends)
    np.testing.assert_allclose(live.probabilities, batch.probabilities, atol=1e-9)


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
