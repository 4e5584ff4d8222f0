"""Any view as a PNG or SVG file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QPoint, QRectF, QSize
from PySide6.QtGui import QColor, QFont, QImage, QPainter, QPainterPath, QRegion, QTransform
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QGraphicsView, QTabWidget, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import unused_name
from ctxgui.formats.export.output import writing
from ctxgui.gui import plots, theme
from ctxgui.gui.evidence import route_map
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.painting import draw_text, font
from ctxgui.gui.plots import pen_scale
from ctxgui.gui.present.magnifier import Magnifier
from ctxgui.gui.prompts import Say, ask_export_path, suggested_stem
from ctxgui.gui.timeline.stack import LaneStack
from ctxgui.store.project import Project

# Pixels to a point, in a PNG and in the parts of an SVG that are images.
SHARPNESS = 2
_TOPMOST = 1e8


@dataclass(frozen=True)
class Layer:
    """One widget without its children. `transform` and `clip` place it in the picture."""

    widget: QWidget
    transform: QTransform
    clip: QRectF

    def paint(self, painter: QPainter) -> None:
        """Paint the widget alone, in its own coordinates."""
        widget, parent = self.widget, self.widget.parentWidget()
        if isinstance(parent, LaneStack) and widget is parent.viewport():
            parent.paint_afresh(painter, SHARPNESS * self.transform.m11())
            return
        with _true_shapes(parent):
            QWidget.render(widget, painter, QPoint(), QRegion(), QWidget.RenderFlag(0))


def layers(widget: QWidget) -> list[Layer]:
    """The layers of a widget and of its visible descendants, from back to front."""
    return list(_layers(widget, QTransform(), QRectF(widget.rect())))


def _layers(widget: QWidget, transform: QTransform, within: QRectF) -> Iterator[Layer]:
    if (clip := within & transform.mapRect(QRectF(widget.rect()))).isEmpty():
        return
    if isinstance(widget, Magnifier):
        enlarged = QTransform.fromScale(widget.zoom, widget.zoom) * transform
        yield from _layers(widget.content, enlarged, clip)
        return
    yield Layer(widget, transform, clip)
    for child in widget.children():
        if isinstance(child, QWidget) and child.isVisible() and not child.isWindow():
            moved = QTransform.fromTranslate(child.x(), child.y()) * transform
            yield from _layers(child, moved, clip)


@contextmanager
def _true_shapes(view: QWidget | None) -> Iterator[None]:
    """Make a plot draw its background and symbols as shapes, not from its cached images."""
    if not isinstance(view, QGraphicsView):
        yield
        return
    scatters = [item for item in view.items() if isinstance(item, pg.ScatterPlotItem)]
    # Qt's SVG generator clips whatever follows a text item to that text, so those go last.
    depths = {item: item.zValue() for item in view.items() if isinstance(item, pg.TextItem)}
    for text in depths:
        text.setZValue(_TOPMOST)
    caching = view.cacheMode()
    view.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
    for scatter in scatters:
        scatter.setExportMode(True, {"antialias": True})
    try:
        yield
    finally:
        view.setCacheMode(caching)
        for text, depth in depths.items():
            text.setZValue(depth)
        for scatter in scatters:
            scatter.setExportMode(False)


_COSMETIC = "*[@vector-effect='non-scaling-stroke']"
_SVG = "{http://www.w3.org/2000/svg}"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# Icon fonts use Unicode's private areas.
_ICON = re.compile(r"[\ue000-\uf8ff\U000f0000-\U0010ffff]")


class SvgDocument:
    """An SVG built widget by widget, since Qt's generator ignores how one clips another."""

    def __init__(self, size: QSize, dots_per_inch: int) -> None:
        self._size, self._dots_per_inch = size, dots_per_inch
        width, height = str(size.width()), str(size.height())
        box = f"0 0 {width} {height}"
        self._root = Element(f"{_SVG}svg", version="1.1", width=width, height=height, viewBox=box)
        self._pen_scale = pen_scale()
        self._painted: list[tuple[bytes, QTransform, QRectF]] = []

    def add(self, paint: Callable[[QPainter], object], transform: QTransform, clip: QRectF) -> None:
        """Add a painting. Only the painting is done here, since it needs the GUI thread."""
        self._painted.append((self._paint(paint), transform, clip))

    def _place(self, markup: bytes, transform: QTransform, clip: QRectF) -> None:
        painting = ElementTree.fromstring(_NOT_XML.sub("", markup.decode(errors="replace")))
        prefix = f"p{len(self._root)}-"
        if not _pruned(painting):
            return
        for element in painting.iter():
            if (width := element.get("stroke-width")) and element.find(_COSMETIC) is not None:
                element.set("stroke-width", f"{float(width) / self._pen_scale:g}")
            for key, value in element.attrib.items():
                own = prefix + value if key == "id" else value.replace("url(#", f"url(#{prefix}")
                element.set(key, own)
        outline = SubElement(self._root, f"{_SVG}clipPath", id=f"{prefix}clip")
        sides = {"x": clip.x(), "y": clip.y(), "width": clip.width(), "height": clip.height()}
        SubElement(outline, f"{_SVG}rect", {key: f"{value:g}" for key, value in sides.items()})
        clipped = SubElement(self._root, f"{_SVG}g", {"clip-path": f"url(#{prefix}clip)"})
        place = f"translate({transform.dx():g} {transform.dy():g}) scale({transform.m11():g})"
        SubElement(clipped, f"{_SVG}g", transform=place).extend(painting)

    def to_bytes(self) -> bytes:
        while self._painted:
            self._place(*self._painted.pop(0))
        ElementTree.register_namespace("", _SVG[1:-1])
        ElementTree.register_namespace("xlink", "http://www.w3.org/1999/xlink")
        return ElementTree.tostring(self._root, encoding="utf-8", xml_declaration=True)

    def _paint(self, paint: Callable[[QPainter], object]) -> bytes:
        buffer, generator = QBuffer(), QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
        generator.setOutputDevice(buffer)
        generator.setSize(self._size)
        generator.setResolution(self._dots_per_inch)
        with QPainter(generator) as painter:
            paint(painter)
        return bytes(buffer.data().data())


def _outline(text: Element) -> None:
    """Turn an icon's text element into a path, since a reader does not have the icons' font."""
    font, path = QFont(text.get("font-family", "")), QPainterPath()
    font.setPixelSize(round(float(text.get("font-size", "12"))))
    path.addText(float(text.get("x", "0")), float(text.get("y", "0")), font, text.text or "")
    rings = (
        " ".join(f"{point.x():.2f},{point.y():.2f}" for point in ring.toList())
        for ring in path.toSubpathPolygons()
    )
    text.tag, text.text = f"{_SVG}path", None
    text.attrib = {key: text.attrib[key] for key in ("fill", "fill-opacity", "stroke")}
    text.set("d", "".join(f"M{ring}Z" for ring in rings))


def _pruned(element: Element) -> bool:
    """Remove Qt's empty groups and its own title, and return whether the element holds anything."""
    element[:] = [child for child in element if _pruned(child)]
    if element.tag == f"{_SVG}text" and _ICON.fullmatch(element.text or ""):
        _outline(element)
    elif element.tag == f"{_SVG}text":
        element.set("font-family", f"{element.get('font-family', 'Arial')}, sans-serif")
    holders = ("svg", "g", "defs", "title", "desc")
    if element.tag == f"{_SVG}text":
        # It is empty if a control character was drawn on its own.
        return bool(element.text)
    return bool(len(element)) or element.tag.removeprefix(_SVG) not in holders


_NOTE_HEIGHT = 24
_SMALLEST_PART = QSize(150, 90)
_Painting = tuple[Callable[[QPainter], object], QTransform, QRectF]


def parts_of(view: QWidget) -> dict[str, QWidget]:
    """The named plots, tables and timelines on show in a view, largest first, with legends."""
    found: dict[str, QWidget] = {}
    for widget in (layer.widget for layer in layers(view)[1:]):
        large = widget.size().expandedTo(_SMALLEST_PART) == widget.size()
        inner = any(p.isAncestorOf(widget) for p in found.values() if not isinstance(p, QTabWidget))
        if widget.accessibleName() and large and not inner:
            found[unused_name(widget.accessibleName(), found)] = widget
    ordered = sorted(found, key=lambda name: -found[name].width() * found[name].height())
    return {name: _with_legend(found[name], view) for name in ordered}


def ask_picture(
    project: Project, jobs: Jobs, say: Say, parent: QWidget, view: QWidget, name: str, note: str
) -> None:
    def save(path: Path) -> None:
        write = draw_picture(view, path, note)
        jobs.start("Exporting", lambda _: write(), lambda _: say(f"Wrote {path}."))

    kinds = (("PNG image", "png"), ("SVG drawing", "svg"))
    ask_export_path(parent, project, "Export a picture", suggested_stem(name), kinds, save)


def draw_picture(view: QWidget, path: Path, note: str = "") -> Callable[[], None]:
    """Draw a view with `note` under it. The returned function writes the file, on any thread."""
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
    legends = (plots.Legend, route_map.MapLegend)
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
