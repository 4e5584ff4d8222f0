import json
import random

import numpy as np

from ctxgui.core.summary import find_gaps
from ctxgui.formats.sensor_logger.push import messages
from ctxgui.workflows.training.models import load_model
from tests.live.phones import assert_same_streams, message, post_all, record, wait_until


def test_a_muddled_stream_ends_with_the_samples_bands_and_envelopes_of_a_stored_one(listen, trial):
    receiver, model = listen(), load_model(trial, "activity")
    source = trial.session("sim03").open().session
    bodies = [body for end, body in messages(source, source.start, "a", "b", 4.0) if end <= 100]
    del bodies[9]
    order = random.Random(2).sample(bodies, len(bodies))
    receiver.use(model)
    rows = 0
    for body in order:
        post_all(receiver.url, [body, body])
        rows += sum(each["name"] == "gyroscope" for each in json.loads(body)["payload"])
        wait_until(
            lambda rows=rows: any(
                len(entry.open().session.stream("gyroscope")) == rows
                for entry in receiver.entries.values()
            )
        )
    (live,) = receiver.entries.values()
    grown, stored = live.open(), receiver.finish()[0].open()
    assert_same_streams(grown.session, stored.session)
    table = model.features.extract(stored.session, until=stored.session.duration)
    expected, found = model.model.classify(table, "live"), live.live.predictions
    np.testing.assert_array_equal(found.ends, expected.ends)
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-6)
    assert live.live.mode[0] == model.tier.classes[expected.predicted[-1]]
    gaps = find_gaps(stored.session.stream("gyroscope"))[0]
    assert len(gaps) == 1
    np.testing.assert_array_equal(grown.summaries["gyroscope"].gaps, gaps)
    own, other = (each.pyramids["gyroscope"].bins(0, 100, 1.0) for each in (grown, stored))
    assert own.low is not own.high
    for part in ("times", "low", "high"):
        np.testing.assert_array_equal(getattr(own, part), getattr(other, part))


def test_evidence_or_a_statement_turns_the_signs_of_what_has_arrived(listen):
    receiver = listen()

    def up():
        sessions = [entry.live.session for entry in receiver.entries.values()]
        return [session.stream("gravity").matrix("z")[0, 0] > 0 for session in sessions]

    post_all(receiver.url, [message(0, [record("gravity", 0, x=0, y=0, z=-9.8)])])
    wait_until(lambda: up() == [False])
    post_all(receiver.url, [message(1, [record("accelerometeruncalibrated", 1, x=0, y=0, z=-1)])])
    wait_until(lambda: up() == [True])
    receiver.state_platform("android", next(iter(receiver.entries)))
    wait_until(lambda: up() == [False])
    assert "stated as android, but" in receiver.finish()[0].open().report.warnings[0]
