"""The parts of the state that the timeline and the map draw."""

from __future__ import annotations

from dataclasses import dataclass

from PySide6.QtCore import QSettings

from ctxgui.gui.jobs import Jobs
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.recognition import Recognition


@dataclass(frozen=True)
class TimelineState:
    """The open session with its labels and predictions, for the views that draw all three.

    `jobs` computes their pictures, and `settings` remembers their layout.
    """

    catalogue: Catalogue
    cursor: Cursor
    labels: LabelBook
    recognition: Recognition
    jobs: Jobs
    settings: QSettings
