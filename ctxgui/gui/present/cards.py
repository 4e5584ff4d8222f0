"""The current contexts: a large card per model, with an icon and the confidence."""

from __future__ import annotations

import re
from functools import lru_cache

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
)
from PySide6.QtWidgets import QWidget

from ctxgui.gui import theme
from ctxgui.gui.painting import CENTRE, RIGHT, draw_text
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.recognition import Recognition, Verdict
from ctxgui.workflows.training.models import TrainedModel

# Material Design icons and their words. The first match wins, so "walking upstairs" is stairs.
ICON_WORDS = {
    "help": "unknown",
    "stairs-up": "upstairs ups ascending",
    "stairs-down": "downstairs dws descending",
    "stairs": "stairs",
    "elevator-passenger": "elevator lift",
    "escalator": "escalator",
    "bus": "bus coach",
    "train": "train rail",
    "subway-variant": "subway metro underground",
    "tram": "tram",
    "motorbike": "motorbike motorcycle",
    "scooter": "scooter",
    "bike": "cycling bike biking bicycle cycle",
    "car": "car driving drive taxi vehicle",
    "airplane": "plane airplane flight flying",
    "ferry": "ferry boat ship",
    "run": "running run jogging jog",
    "walk": "walking walk wlk",
    "hiking": "hiking",
    "swim": "swimming",
    "seat-recline-normal": "sitting sit seated",
    "human-male": "standing stand std",
    "bed": "lying laying lie sleeping sleep",
    "pause": "still stationary idle static",
    "home": "home house",
    "road-variant": "street road",
    "office-building": "office work",
    "coffee": "cafe café coffee",
    "silverware-fork-knife": "restaurant canteen eating",
    "glass-mug-variant": "pub bar",
    "cart": "shop store supermarket shopping mall",
    "school": "school lecture classroom university",
    "account-group": "meeting",
    "dumbbell": "gym",
    "pine-tree": "nature park forest",
    "city": "city urban",
    "home-roof": "indoor indoors inside",
    "weather-sunny": "outdoor outdoors outside",
    "hand-back-right": "hand handheld",
    "wallet": "pocket",
    "bag-personal": "bag backpack handbag",
    "table-furniture": "table desk",
    "phone-in-talk": "ear call calling",
}


def icon_for(class_name: str) -> str | None:
    """The icon for a class's name, or None if it has no known word or is a negation."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", class_name).casefold())
    if {"no", "not", "non"}.intersection(words):
        return None
    if "to" in words[1:-1]:
        return "swap-horizontal"
    known = {*words, "".join(words), "".join(words[-2:]), "".join(words[::-1])}
    return next((icon for icon, own in ICON_WORDS.items() if known.intersection(own.split())), None)


def initials(class_name: str) -> str:
    """Up to two first letters of a class's name, which stand in for an icon."""
    return "".join(word[0] for word in re.findall(r"[^\W_]+", class_name)[:2]).upper() or "?"


CARD_HEIGHT = 100
_GAP, _PAD = 8, 10


class ContextCards(QWidget):
    """A card per model, drawn `CARD_HEIGHT` units high at any size. A click picks its tier."""

    picked = Signal(str)

    def __init__(self, cursor: Cursor, recognition: Recognition) -> None:
        super().__init__()
        self._recognition = recognition
        self.setAccessibleName("Current contexts")
        recognition.changed.connect(self._refresh)
        cursor.tier_changed.connect(self._refresh)

    def paintEvent(self, event: QPaintEvent) -> None:
        models, scale = self._recognition.models, self.height() / CARD_HEIGHT
        width = (self.width() / scale + _GAP) / max(len(models), 1) - _GAP
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.scale(scale, scale)
            for model in models.values():
                self._paint_card(painter, model, width)
                painter.translate(width + _GAP, 0)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if tiers := list(self._recognition.models):
            index = int(event.position().x() / self.width() * len(tiers))
            self.picked.emit(tiers[min(index, len(tiers) - 1)])

    def _refresh(self) -> None:
        said = (
            f"{model.tier.name}: {verdict.shown.name} {verdict.figure}"
            for tier_id, model in self._recognition.models.items()
            if (verdict := self._recognition.verdict(tier_id))
        )
        self.setAccessibleDescription("; ".join(said))
        self.update()

    def _paint_card(self, painter: QPainter, model: TrainedModel, width: float) -> None:
        recognition, colours = self._recognition, theme.current()
        chosen = model is recognition.model and len(recognition.models) > 1
        painter.setPen(
            QPen(QColor(colours.accent if chosen else colours.border), 2.5 if chosen else 1)
        )
        painter.setBrush(QColor(colours.panel))
        painter.drawRoundedRect(QRectF(1.5, 1.5, width - 3, CARD_HEIGHT - 3), 8, 8)
        verdict, roomy = recognition.verdict(model.tier.id), width > 400
        side = 80 if roomy else min(50, width / 4)
        tile = QRectF(_PAD, _PAD if roomy else 51 - side / 2, side, side)
        _paint_icon(painter, tile, verdict)
        left, right = tile.right() + _PAD - 2, width - _PAD
        start = left + 6 if roomy else _PAD
        about = model.tier.name + " · adapted" * recognition.is_adapted(model.tier.id)
        heading = QRectF(start, 5, right - start, 20)
        painter.setFont(_fitting(self.font(), about, heading.width(), 14, 10))
        draw_text(painter, heading, about, colours.muted)
        name, box = "no prediction here", QRectF(max(left, start), 24, right - max(left, start), 54)
        if verdict:
            name = verdict.shown.name
            self._paint_confidence(painter, QRectF(start, 76, right - start, 20), verdict)
        largest = (42 if roomy else 28) if verdict else 18
        painter.setFont(_fitting(self.font(), name, box.width(), largest, 12, bool(verdict)))
        draw_text(painter, box, name, colours.text if verdict else colours.muted)

    def _paint_confidence(self, painter: QPainter, box: QRectF, verdict: Verdict) -> None:
        if verdict.unknown:
            text = f"nearest: {verdict.label.name}"
            painter.setFont(_fitting(self.font(), text, box.width(), 17, 10))
            draw_text(painter, box, text, theme.current().muted)
            return
        painter.setFont(_fitting(self.font(), "100%", 54, 17, 12, True))
        draw_text(painter, box, f"{verdict.confidence:.0%}", theme.current().text, RIGHT)
        painter.setPen(Qt.PenStyle.NoPen)
        for fraction, fill in (
            (1, theme.current().hover),
            (verdict.confidence, verdict.label.colour),
        ):
            painter.setBrush(QColor(fill))
            bar = QRectF(box.left(), box.center().y() - 4, max(box.width() - 56, 0) * fraction, 8)
            painter.drawRoundedRect(bar, 4, 4)


def _paint_icon(painter: QPainter, tile: QRectF, verdict: Verdict | None) -> None:
    fill = verdict.shown.colour if verdict else theme.current().hover
    name, ink, side = verdict.shown.name if verdict else "", theme.text_on(fill), tile.width()
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(fill))
    painter.drawRoundedRect(tile, side / 5, side / 5)
    if icon := icon_for(name) if verdict else "timer-sand-empty":
        picture = _picture(icon, ink.name())
        inside = tile.adjusted(side / 10, side / 10, -side / 10, -side / 10)
        painter.drawPixmap(inside, picture, QRectF(picture.rect()))
    else:
        painter.setFont(_fitting(painter.font(), initials(name), side * 0.8, side // 2, 8, True))
        draw_text(painter, tile, initials(name), ink, CENTRE)


@lru_cache(maxsize=64)
def _picture(icon: str, tint: str) -> QPixmap:
    return theme.icon(icon, tint).pixmap(QSize(160, 160))


def _fitting(
    base: QFont, text: str, width: float, largest: float, smallest: int, bold: bool = False
) -> QFont:
    """The font at the largest of those pixel sizes at which the text fits the width."""
    font = QFont(base)
    font.setBold(bold)
    # Hinted widths hold at one scale only.
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    font.setPixelSize(int(largest))
    needed = QFontMetricsF(font).horizontalAdvance(text) + 4
    font.setPixelSize(max(int(largest * min(width / needed, 1)), smallest))
    return font
