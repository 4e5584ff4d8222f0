"""Any view as a PNG or SVG file."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPainter, QTransform
from PySide6.QtWidgets import QTabWidget, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import unused_name
from ctxgui.formats.export.output import writing
from ctxgui.gui import plots, theme
from ctxgui.gui.capture.layers import SHARPNESS, layers
from ctxgui.gui.capture.svg import SvgDocument
from ctxgui.gui.evidence import route_map
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.prompts import Say, ask_save_path
from ctxgui.gui.timeline.frame import font
from ctxgui.gui.timeline.lane import draw_text
from ctxgui.store.files import file_stem

_NOTE_HEIGHT = 24
_SMALLEST_PART = QSize(150, 90)
_Painting = tuple[Callable[[QPainter], object], QTransform, QRectF]


def parts_of(view: QWidget) -> dict[str, QWidget]:
    """The named plots, tables and timelines on show in it, largest first, with their legends."""
    found: dict[str, QWidget] = {}
    for widget in (layer.widget for layer in layers(view)[1:]):
        large = widget.size().expandedTo(_SMALLEST_PART) == widget.size()
        inner = any(p.isAncestorOf(widget) for p in found.values() if not isinstance(p, QTabWidget))
        if widget.accessibleName() and large and not inner:
            found[unused_name(widget.accessibleName(), found)] = widget
    ordered = sorted(found, key=lambda name: -found[name].width() * found[name].height())
    return {name: _with_legend(found[name], view) for name in ordered}


def ask_picture(jobs: Jobs, say: Say, parent: QWidget, view: QWidget, name: str, note: str) -> None:
    def save(path: Path) -> None:
        write = draw_picture(view, path, note)
        jobs.start("Exporting", lambda _: write(), lambda _: say(f"Wrote {path}."))

    kinds = (("PNG image", "png"), ("SVG drawing", "svg"))
    ask_save_path(parent, "Export a picture", suggested_stem(name), kinds, save)


def suggested_stem(name: str) -> str:
    return file_stem(name[:48]).replace(".", "_")


def draw_picture(view: QWidget, path: Path, note: str = "") -> Callable[[], None]:
    """Draw it at once, with `note` underneath. The result writes the file, from any thread."""
    size, plain = view.size() + QSize(0, _NOTE_HEIGHT if note else 0), QTransform()
    whole = QRectF(0, 0, size.width(), size.height())
    paintings: list[_Painting] = [(partial(_paint_ground, whole, note), plain, whole)]
    paintings += [(x.paint, x.transform, x.clip) for x in layers(view)]
    if path.suffix.lower() == ".png":
        return partial(_write_image, _image(size, paintings), path)
    if path.suffix.lower() != ".svg":
        cause = "the name does not say which kind of picture to write"
        raise CtxguiError(path, cause, "End it in .png or .svg.")
    document = SvgDocument(size, view.logicalDpiY())
    for painting in paintings:
        document.add(*painting)
    return partial(_write_document, document, path)


def _with_legend(widget: QWidget, view: QWidget) -> QWidget:
    parent = widget.parentWidget()
    legends = (plots.Legend, route_map.Legend)
    has_legend = parent and any(isinstance(child, legends) for child in parent.children())
    return parent if parent and has_legend and parent is not view else widget


def _paint_ground(box: QRectF, note: str, painter: QPainter) -> None:
    colours = theme.current()
    painter.fillRect(box, QColor(colours.window))
    if note:
        strip = box.adjusted(0, box.height() - _NOTE_HEIGHT, 0, 0)
        painter.fillRect(strip, QColor(colours.caution_fill))
        painter.setFont(font(bold=True))
        draw_text(painter, strip.adjusted(8, 0, -8, 0), note, colours.caution)


def _image(size: QSize, paintings: list[_Painting]) -> QImage:
    image = QImage(size * SHARPNESS, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(SHARPNESS)
    for paint, transform, clip in paintings:
        with QPainter(image) as painter:
            painter.setClipRect(clip)
            painter.setTransform(transform)
            paint(painter)
    return image


def _write_image(image: QImage, path: Path) -> None:
    with writing(path) as temporary:
        temporary.touch()
        if not image.save(str(temporary)):
            raise CtxguiError(path, "the picture could not be written", "Check the free space.")


def _write_document(document: SvgDocument, path: Path) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(document.to_bytes())
