"""What a plugin needs to add a format or a recognizer. Like `ctxgui.__all__`, these names last."""

from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.features.table import Feature, FeatureSet, FeatureTable
from ctxgui.formats.builder import StreamBuilder
from ctxgui.formats.reader import Entry, Reader, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text, read_text
from ctxgui.formats.tidy import finish as tidy_recording
from ctxgui.recognizers.base import Examples, Model, Recognizer, TrainOptions
from ctxgui.recognizers.registry import restore_features
from ctxgui.recognizers.results import ModelStudy, ResultTable
from ctxgui.recognizers.settings import Setting
from ctxgui.recognizers.smoothing import smoothed
from ctxgui.recognizers.training import choose_features

__all__ = [
    "Entry",
    "Examples",
    "Feature",
    "FeatureSet",
    "FeatureTable",
    "ImportReport",
    "Label",
    "Model",
    "ModelStudy",
    "Prediction",
    "Progress",
    "ReadOptions",
    "Reader",
    "Recognizer",
    "Recording",
    "ResultTable",
    "Session",
    "Setting",
    "Source",
    "StartTime",
    "Stream",
    "StreamBuilder",
    "TrainOptions",
    "check_recognizer",
    "choose_features",
    "peek_text",
    "read_text",
    "restore_features",
    "smoothed",
    "tidy_recording",
]


def check_recognizer(recognizer: Recognizer | str) -> None:
    """Check that a recognizer does what ctxgui relies on, by training it on simulated sessions.

    It needs no project and no test framework. docs/extending.md lists the checks.

    Args:
        recognizer: The recognizer's module or object, or the name under which it is installed.

    Raises:
        AssertionError: A check failed. The message names every rule that is broken, and how.
        CtxguiError: No recognizer of that name can be loaded.
    """
    from ctxgui.workflows.training import contract

    contract.check_recognizer(recognizer)
