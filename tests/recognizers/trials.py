"""Made-up sessions and trained models that the recognizers' tests share."""

from functools import cache

from ctxgui.core.columns import RegularTimes
from ctxgui.core.progress import SILENT
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.recognizers import registry
from ctxgui.workflows.training.contract import DEFAULTS, ContractTrial, examples_of, gait


def motion(accelerometer, gyroscope=None, rate=50.0, times=None):
    times = RegularTimes(0.0, rate, len(accelerometer)) if times is None else times
    arrays = {"accelerometer": accelerometer, "gyroscope": gyroscope}
    columns = {k: dict(zip("xyz", v.T, strict=True)) for k, v in arrays.items() if v is not None}
    return Session("made up", tuple(Stream.of(k, times, v) for k, v in columns.items()))


@cache
def contract_trial(name):
    return ContractTrial(registry.get(name))


@cache
def trained(name, options=DEFAULTS):
    """A model of three subjects, and its examples."""
    if options is DEFAULTS:
        return contract_trial(name).trained
    recognizer, sessions = registry.get(name), [gait(subject) for subject in (1, 2, 3)]
    features = recognizer.choose_features(sessions, options)
    examples = examples_of(features, sessions)
    return recognizer.fit(features, examples, options, SILENT), examples
