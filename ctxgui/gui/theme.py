"""The light and dark themes. Views that paint read `theme.current()` each time."""

from __future__ import annotations

import sys
import tomllib
from dataclasses import asdict, dataclass
from functools import cache
from string import Template

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtWidgets import QApplication

from ctxgui.workflows.project.bundled import bundled

# For items of lists, which keep their colour when the theme changes. It reads on both.
GREY_TEXT = "#7d8896"


@dataclass(frozen=True)
class Theme:
    """A theme's colours, as #rrggbb. `traces` are for channels, since classes have their own."""

    name: str
    window: str
    panel: str
    plot: str
    hover: str
    border: str
    grid: str
    text: str
    muted: str
    accent: str
    on_accent: str
    chosen: str
    playhead: str
    good: str
    bad: str
    caution: str
    caution_fill: str
    traces: tuple[str, ...]


@cache
def named(name: str) -> Theme:
    colours = tomllib.loads(_resource(f"{name}.toml"))
    return Theme(name, **{**colours, "traces": tuple(colours["traces"])})


_applied: list[Theme] = []


def current() -> Theme:
    return _applied[0] if _applied else named("light")


def of_system() -> str:
    return "dark" if QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark else "light"


def apply(name: str) -> None:
    """Restyle the application. Widgets hear of it as a PaletteChange event."""
    theme, application = named(name), QApplication.instance()
    if _applied == [theme] or not isinstance(application, QApplication):
        return
    if not _applied:
        application.setStyle("Fusion")
        if sys.platform == "win32" and application.platformName() == "offscreen":
            # There Qt has no default, and would take the first font that it found.
            application.setFont(QFont(["Segoe UI", "Arial"], 9))
    _applied[:] = [theme]
    application.setPalette(_palette(theme))
    tick = (bundled("resources") / "themes" / "tick.svg").as_posix()
    application.setStyleSheet(Template(_resource("style.qss")).substitute(asdict(theme), tick=tick))


def colour(name: str, alpha: float = 1.0) -> QColor:
    result = QColor(name)
    result.setAlphaF(alpha)
    return result


def text_on(background: str) -> QColor:
    """The colour for text on a background: black or white, whichever reads better."""
    fill = QColor(background)
    luminance = 0.21 * fill.redF() ** 2.2 + 0.72 * fill.greenF() ** 2.2 + 0.07 * fill.blueF() ** 2.2
    return QColor("#11151a" if luminance > 0.22 else "#ffffff")


def icon(name: str, tint: str | None = None) -> QIcon:
    """A Material Design icon, such as "play", in the text colour."""
    import qtawesome

    theme = current()
    return qtawesome.icon(f"mdi6.{name}", color=tint or theme.text, color_disabled=theme.border)


def swatch(fill: str) -> QIcon:
    """An icon of a class's colour, for lists and menus."""
    pixmap = QPixmap(32, 32)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(fill))
        painter.drawRoundedRect(QRectF(4, 4, 24, 24), 6, 6)
    result = QIcon(pixmap)
    result.addPixmap(pixmap, QIcon.Mode.Selected)
    return result


def _resource(name: str) -> str:
    return (bundled("resources") / "themes" / name).read_text(encoding="utf-8")


def _palette(theme: Theme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.panel), QColor(theme.window))
    for roles, value in (
        ((role.Base, role.ToolTipBase, role.Button), theme.panel),
        ((role.Window, role.AlternateBase), theme.window),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), theme.text),
        ((role.PlaceholderText,), theme.muted),
        ((role.Highlight,), theme.chosen),
        ((role.HighlightedText,), theme.text),
        ((role.Link, role.Accent), theme.accent),
    ):
        for each in roles:
            palette.setColor(each, QColor(value))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, colour(theme.muted, 0.7))
    return palette
