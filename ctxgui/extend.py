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
    "Prediction",
    "Progress",
    "ReadOptions",
    "Reader",
    "Recognizer",
    "Recording",
    "Session",
    "Setting",
    "Source",
    "StartTime",
    "Stream",
    "StreamBuilder",
    "TrainOptions",
    "choose_features",
    "peek_text",
    "read_text",
    "restore_features",
    "smoothed",
    "tidy_recording",
]
