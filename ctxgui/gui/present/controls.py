"""The foot of a presentation: the tour's caption, and the large buttons that answer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import QPushButton, QSizePolicy, QWidget

from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.commands import Commands
from ctxgui.gui.present.tour import TourBook
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import SandboxLabels
from ctxgui.gui.state.recognition import Recognition
from ctxgui.gui.widgets import ElidedLabel, button, column, row
from ctxgui.recognizers.base import AdaptiveModel
from ctxgui.store.tour import Bookmark

_FLAGS = Qt.TextFlag.TextWordWrap | Qt.AlignmentFlag.AlignVCenter
# Sizes of type, as fractions of the height.
_LARGEST, _SMALLEST = 0.23, 0.12


class Guide(QWidget):
    """The tour's caption, or away from a bookmark a sentence on what the answers have done.

    It skips bookmarks of lost sessions. `index` is -1 before the first step.
    """

    changed = Signal()

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        adaptation: AdaptState,
        visit: Callable[[Bookmark], object],
        tour: TourBook,
    ) -> None:
        super().__init__()
        self._catalogue, self._cursor, self._recognition = catalogue, cursor, adaptation.recognition
        self._visit, self._adaptation = visit, adaptation
        self._tour = tour
        self.index, self.text, self.faded = -1, "", True
        self._visited: Bookmark | None = None
        self.setAccessibleName("Caption")
        for signal in (tour.changed, catalogue.listed):
            signal.connect(self._renumber)
        for signal in (cursor.moved, cursor.view_changed, cursor.tier_changed, catalogue.opened):
            signal.connect(self._refresh)
        for signal in (adaptation.study_changed, adaptation.now_changed):
            signal.connect(self._refresh)
        self._refresh()

    @property
    def stops(self) -> list[Bookmark]:
        return [b for b in self._tour.bookmarks if b.session in self._catalogue.entries]

    def step(self, step: int) -> None:
        """Go on or back by bookmarks. At either end of the tour, return to that end's bookmark."""
        if stops := self.stops:
            self._go(min(max(self.index + step, 0), len(stops) - 1))

    def go(self, bookmark: Bookmark) -> None:
        self._go(self.stops.index(bookmark))

    def _go(self, index: int) -> None:
        self.index, self._visited = index, self.stops[index]
        self._visit(self._visited)
        self._refresh()
        self.changed.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        box, font, colours = QRectF(self.rect()), self.font(), theme.current()
        for size in range(round(_LARGEST * box.height()), round(_SMALLEST * box.height()), -1):
            font.setPixelSize(size)
            needed = QFontMetricsF(font).boundingRect(box, _FLAGS, self.text)
            if needed.height() <= box.height() and needed.width() <= box.width():
                break
        with QPainter(self) as painter:
            painter.setFont(font)
            painter.setPen(QColor(colours.muted if self.faded else colours.text))
            painter.drawText(box, _FLAGS, self.text)

    def _renumber(self) -> None:
        """Stay with the bookmark when it moves in the tour, or its place when it is edited."""
        stops = self.stops
        if self._visited in stops:
            self.index = stops.index(self._visited)
        self.index = min(self.index, len(stops) - 1)
        self._visited = stops[self.index] if self.index >= 0 else None
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        """Fade the caption when the playhead leaves its moment, and drop it once out of view."""
        cursor, bookmark = self._cursor, self._visited
        study = self._adaptation.study if self._adaptation.active else None
        text, faded = study.sentence() if study else "", False
        if bookmark and bookmark.session == self._cursor.session_id:
            time = cursor.clamped(bookmark.time)
            if cursor.view[0] <= time <= cursor.view[1] + 1e-6:
                elsewhere = bookmark.tier in set(self._recognition.models) - {cursor.tier_id}
                text, faded = bookmark.caption, time != cursor.time or elsewhere
        if (text, faded) != (self.text, self.faded):
            self.text, self.faded = text, faded
            self.setAccessibleDescription(text)
            self.update()


class Replies(QWidget):
    def __init__(
        self,
        cursor: Cursor,
        labels: SandboxLabels,
        recognition: Recognition,
        commands: Commands,
        count_unsaved: Callable[[], int],
        offer_classes: Callable[[QWidget], object],
    ) -> None:
        super().__init__()
        self._count_unsaved, self._recognition = count_unsaved, recognition
        self._commands = commands
        self.question, self.count = ElidedLabel("title"), ElidedLabel("muted")
        self.question.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for text in (self.question, self.count):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.yes = self._reply("Yes", "present.yes", partial(commands.run, "present.yes"))
        self.no = self._reply("No", "present.no", partial(commands.run, "present.no"))
        self.other = self._reply("It is…", "model.no_choose", lambda: offer_classes(self.other))
        self.reset = commands.button("present.reset", "Reset")
        self.keep = commands.button("present.keep", "Keep")
        sandbox = row(self.count, self.reset, self.keep, spacing=2)
        self.setLayout(
            column(self.question, row(self.yes, self.no, self.other), sandbox, spacing=3)
        )
        for signal in (recognition.changed, labels.answers_changed, cursor.tier_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _reply(self, text: str, command_id: str, run: Callable[[], object]) -> QPushButton:
        widget = button(text, run, "primary")
        widget.setObjectName("reply")
        widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        widget.setToolTip(self._commands.action(command_id).toolTip())
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        return widget

    def _refresh(self) -> None:
        model, unsaved = self._recognition.model, self._count_unsaved()
        verdict = self._recognition.verdict(model.tier.id) if model else None
        self.question.setText(f"Is it {verdict.label.name}?" if verdict else "Nothing to answer")
        for each in (self.yes, self.no, self.other):
            each.setEnabled(verdict is not None)
        text = f"{counted(unsaved, 'answer')}, not saved" if unsaved else "Not saved unless kept"
        if model and not unsaved and not isinstance(model.model, AdaptiveModel):
            text = "This model cannot adapt"
        self.count.setText(text)
        self._commands.refresh()
