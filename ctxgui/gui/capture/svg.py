"""Joining several paintings into one SVG document."""

from __future__ import annotations

import re
from collections.abc import Callable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from PySide6.QtCore import QBuffer, QRectF, QSize
from PySide6.QtGui import QFont, QPainter, QPainterPath, QTransform
from PySide6.QtSvg import QSvgGenerator

from ctxgui.gui.plots import pen_scale

_COSMETIC = "*[@vector-effect='non-scaling-stroke']"
_SVG = "{http://www.w3.org/2000/svg}"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# Icon fonts use Unicode's private areas.
_ICON = re.compile(r"[\ue000-\uf8ff\U000f0000-\U0010ffff]")


class SvgDocument:
    """Qt's generator ignores the clipping of one widget by another, so each is added apart."""

    def __init__(self, size: QSize, dots_per_inch: int) -> None:
        self._size, self._dots_per_inch = size, dots_per_inch
        width, height = str(size.width()), str(size.height())
        box = f"0 0 {width} {height}"
        self._root = Element(f"{_SVG}svg", version="1.1", width=width, height=height, viewBox=box)
        self._pen_scale = pen_scale()
        self._painted: list[tuple[bytes, QTransform, QRectF]] = []

    def add(self, paint: Callable[[QPainter], object], transform: QTransform, clip: QRectF) -> None:
        """Only the painting is done here, since it needs the GUI thread."""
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
    """Turn it into a path, since a reader does not have the icons' font."""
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
    """Whether it holds anything, once Qt's many empty groups and its own title are removed."""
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
