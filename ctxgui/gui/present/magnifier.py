"""Showing an ordinary widget enlarged."""

from __future__ import annotations

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QHideEvent, QPainter, QResizeEvent, QShowEvent, QTransform
from PySide6.QtWidgets import QFrame, QGraphicsScene, QGraphicsView, QSizePolicy, QWidget


class Magnifier(QGraphicsView):
    """A view that enlarges `content` by `zoom`. The content gets the mouse, but no keys."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self.content, self.zoom = content, 1.0
        self.setScene(QGraphicsScene(self))
        content.setMinimumSize(1, 1)
        self.proxy = self.scene().addWidget(content)
        self.proxy.hide()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignTop)
        self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        # Lanes, maps and plots keep images at the ratio that they ask their widget for, and Qt's
        # answer leaves out the zoom, which would blur them.
        for widget in (content, *content.findChildren(QWidget)):
            vars(widget)["devicePixelRatioF"] = self._pixel_ratio

    def set_zoom(self, zoom: float) -> None:
        self.zoom = zoom
        self.setTransform(QTransform.fromScale(zoom, zoom))
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def showEvent(self, event: QShowEvent) -> None:
        self._fit()
        self.proxy.show()

    def hideEvent(self, event: QHideEvent) -> None:
        self.proxy.hide()

    def _pixel_ratio(self) -> float:
        return self.zoom * self.devicePixelRatioF()

    def _fit(self) -> None:
        box = QRectF(0, 0, self.width() // self.zoom, self.height() // self.zoom)
        self.proxy.setGeometry(box)
        self.setSceneRect(box)
