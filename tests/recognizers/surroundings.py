"""Made-up sessions with motion and satellites, for the coupling of tiers."""

from dataclasses import replace
from functools import cache

import numpy as np

from ctxgui.core.progress import SILENT
from ctxgui.core.stream import Stream
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Companion, TrainOptions
from ctxgui.workflows.training.contract import CLASSES, as_stored, examples_of, gait
from tests.recognizers.trials import trained

PLACES = ("indoor", "intermediate", "outdoor")


@cache
def outing(subject):
    """`gait`, with each of PLACES in turn: it is indoors that the person stands."""
    rng = np.random.default_rng(subject)
    levels = np.repeat([19.0, 26.0, 33.0], 30) + rng.normal(0, 2.5, 90)
    cn0 = levels[:, None] + rng.normal(0, 4, (90, 10))
    rows = {"satellite": list("abcdefghij") * 90, "cn0": np.where(cn0 > 16, cn0, np.nan).ravel()}
    sky = Stream.of("satellites", np.repeat(np.arange(90.0), 10), rows)
    return replace(gait(subject), streams=(*gait(subject).streams, sky))


def fitted(name, classes=PLACES, companion=None, sessions=None, sensors=None, **settings):
    """`companion` names the recognizer of a model of CLASSES."""
    companions = {}
    if companion:
        state = as_stored(trained(companion)[0].state())
        settings["companion"], companions["companion"] = (
            "doing",
            Companion(companion, CLASSES, state),
        )
    options = TrainOptions(sensors=sensors, settings=settings, companions=companions)
    recognizer, sessions = registry.get(name), sessions or [outing(1), outing(2)]
    features = recognizer.choose_features(sessions, options)
    examples = replace(examples_of(features, sessions), classes=classes)
    return recognizer.fit(features, examples, options, SILENT)
