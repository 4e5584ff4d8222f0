"""The Now panel, which shows what each model says, and the strip of tools under the timeline."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QToolButton, QWidget

from ctxgui.gui import theme
from ctxgui.gui.commands import Commands
from ctxgui.gui.painting import RIGHT, draw_text, font
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.recognition import Recognition
from ctxgui.gui.widgets import STRETCH, ElidedLabel, button, column, label, row

_ROW = 44
_NO_VERDICT = "No prediction at the playhead"


class VerdictList(QWidget):
    """A row per model, with its tier, class and probability. A click makes that tier active."""

    def __init__(self, cursor: Cursor, labels: LabelBook, recognition: Recognition) -> None:
        super().__init__()
        self._cursor, self._labels, self._recognition = cursor, labels, recognition
        self.setAccessibleName("Current predictions")

    def lines(self) -> list[str]:
        recognition = self._recognition
        verdicts = {m.tier.name: recognition.verdict(key) for key, m in recognition.sources.items()}
        return [
            f"{tier}: {verdict.shown.name} {verdict.figure}" if verdict else f"{tier}: none"
            for tier, verdict in verdicts.items()
        ]

    def refresh(self) -> None:
        self.setFixedHeight(_ROW * len(self._recognition.sources))
        self.setAccessibleDescription("; ".join(self.lines()))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for tier_id in self._recognition.sources:
                self._paint_row(painter, tier_id)
                painter.translate(0, _ROW)

    def _paint_row(self, painter: QPainter, tier_id: str) -> None:
        recognition, colours, width = self._recognition, theme.current(), self.width() - 12
        model, verdict = recognition.sources[tier_id], recognition.verdict(tier_id)
        if model is recognition.source and len(recognition.sources) > 1:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.colour(colours.chosen, 0.7))
            painter.drawRoundedRect(QRectF(0, 0, self.width(), _ROW - 1), 5, 5)
        source = "" if model.name == model.tier.name else model.name
        about = model.tier.name, source, "adapted" if recognition.is_adapted(tier_id) else ""
        painter.setFont(font(0.8))
        draw_text(painter, QRectF(6, 2, width, 13), " · ".join(filter(None, about)), colours.muted)
        painter.fillRect(QRectF(6, 36, width, 4), QColor(colours.border))
        if not verdict:
            painter.setFont(font(0.95))
            draw_text(painter, QRectF(6, 14, width, 21), _NO_VERDICT, colours.muted)
            return
        painter.setFont(font(1.2, bold=True))
        draw_text(painter, QRectF(6, 14, width - 52, 21), verdict.shown.name, colours.text)
        painter.setFont(font(0.9 if verdict.unknown else 1.1))
        right_half = QRectF(6 + width / 2, 14, width / 2, 21)
        draw_text(painter, right_half, verdict.figure, colours.text, RIGHT)
        painter.fillRect(QRectF(6, 36, width * verdict.confidence, 4), QColor(verdict.shown.colour))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        tiers = list(self._recognition.sources)
        tier_id = tiers[min(int(event.position().y() // _ROW), len(tiers) - 1)]
        if self._labels.tier(tier_id):
            self._cursor.set_tier(tier_id)


class NowPanel(QWidget):
    def __init__(
        self,
        cursor: Cursor,
        labels: LabelBook,
        recognition: Recognition,
        run_command: Callable[[str], object],
        answer: Callable[[bool], object],
        offer_classes: Callable[[QWidget], object],
    ) -> None:
        super().__init__()
        self._recognition = recognition
        self.verdicts = VerdictList(cursor, labels, recognition)
        tip = "The prediction at the playhead is {}. The model adapts to this subject."
        self.yes = button("Yes (Y)", lambda: answer(True), tip=tip.format("right"))
        self.no = button("No (N)", lambda: answer(False), tip=tip.format("wrong"))
        self.other = button("It is…", lambda: offer_classes(self.other))
        self.other.setToolTip("No, it is another class (Shift+N), or none of these (U)")
        self.train = button("Train a model…", lambda: run_command("model.train"))
        hint = "Label a few stretches of two classes, and a model can carry on."
        self._hint = label(hint, "muted", wrap=True)
        for each in (self.yes, self.no, self.other, self.train):
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.chance = label(role="muted")
        self.chance.setToolTip(
            "How often this subject's answers confirm a prediction that lies this far from its "
            "class (Parviainen et al. 2014, eq. 20)."
        )
        self.missing = ElidedLabel("muted")
        self._seen = label("Trained on this subject", "muted")
        self._seen.setToolTip("These predictions are on training data. Review shows held-out ones.")
        notes = self.missing, self._seen, self._hint
        self.setLayout(
            column(
                self.verdicts,
                self.chance,
                row(self.yes, self.no, self.other, spacing=3),
                *notes,
                self.train,
            )
        )
        recognition.changed.connect(self._refresh)
        cursor.tier_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        recognition = self._recognition
        model = recognition.model
        self.verdicts.refresh()
        verdict = recognition.verdict(model.tier.id) if model else None
        output = recognition.output(model.tier.id) if model else None
        self.chance.setText(verdict.chance_text if verdict else "")
        self.chance.setVisible(output is not None and output.chances_of_yes is not None)
        absent = ", ".join(recognition.missing_sensors(model.tier.id)) if model else ""
        self.missing.setText(absent and f"Without {absent}")
        tip = f"This prediction is from the other sensors: no {absent}."
        self.missing.setToolTip(absent and tip)
        # The two share a line, so that the panel keeps its height as sensors come and go.
        seen = model is not None and not absent and recognition.has_seen_subject(model)
        self._seen.setVisible(seen)
        self.missing.setVisible(model is not None and not seen)
        self.verdicts.setVisible(bool(recognition.sources))
        each: QWidget
        for each in (self.yes, self.no, self.other):
            each.setVisible(model is not None)
        for each in (self._hint, self.train):
            each.setVisible(not recognition.sources)
        for each in (self.yes, self.no, self.other):
            each.setEnabled(verdict is not None)


_PANELS = {"view.segments": "Segments", "view.team": "Team", "assist.toggle": "Propose labels"}
_HISTORY = ("edit.undo", "edit.redo")
_ZOOM = ("view.zoom_out", "view.zoom_in", "view.zoom_all")


class ToolStrip(QFrame):
    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self._catalogue = catalogue
        self.buttons: dict[str, QToolButton] = {}
        self.setProperty("role", "foot")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def fill(self, own: Commands, shared: Commands) -> None:
        """Add the buttons, from the workspace's own commands and the project's shared ones."""
        panels = {name: own.button(name, text) for name, text in _PANELS.items()}
        icons = {name: shared.button(name) for name in ("sound.mute", *_HISTORY, *_ZOOM)}
        aids = {name: own.button(name) for name in ("labels.similar", "go.loop", "view.snap")}
        icons = aids | icons
        self.buttons = panels | icons
        self.setLayout(row(*panels.values(), STRETCH, *icons.values(), margin=2, spacing=2))
        self._catalogue.opened.connect(self._offer_mute)
        self._offer_mute()

    def _offer_mute(self) -> None:
        stored = self._catalogue.stored
        has_sound = stored and stored.session.stream_of_kind("audio") is not None
        self.buttons["sound.mute"].setVisible(bool(has_sound))
