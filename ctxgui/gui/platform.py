"""Whether Qt can start here. Without a system library it would abort, so this asks first."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import re
import sys
from pathlib import Path

from ctxgui.core.errors import CtxguiError

# Debian and Ubuntu packages whose names do not follow from the library's.
_PACKAGES = {"libglib-2.0.so.0": "libglib2.0-0", "libgthread-2.0.so.0": "libglib2.0-0"}
_NEEDED = re.compile(rb"\0(lib[\w.+-]+\.so\.\d+)(?=\0)")


def has_display() -> bool:
    if os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal")):
        return False
    if sys.platform in ("win32", "darwin"):
        return True
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def require_qt(*, on_screen: bool) -> None:
    """Choose Qt's platform, and raise with the packages to install if it cannot load."""
    if not on_screen:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    elif not has_display() and "QT_QPA_PLATFORM" not in os.environ:
        remedy = "Run it on a desktop, or write a picture with `ctxgui snapshot`."
        raise CtxguiError("ctxgui", "there is no display to open the window on", remedy)
    if sys.platform == "linux" and (missing := missing_libraries(_qt_files())):
        packages = " ".join(dict.fromkeys(debian_package(library) for library in missing))
        cause = f"these system libraries are missing: {', '.join(missing)}"
        raise CtxguiError("Qt", cause, f"On Debian or Ubuntu, run: sudo apt install {packages}")


def find_fonts_off_screen() -> None:
    """Tell Qt where Windows keeps its fonts. Off screen it would not look, and draw no text."""
    if sys.platform == "win32":
        fonts = Path(os.environ.get("WINDIR", "C:/Windows")) / "Fonts"
        os.environ.setdefault("QT_QPA_FONTDIR", str(fonts))


def debian_package(library: str) -> str:
    """The package of a library by Debian's rule: libxcb-icccm.so.4 is in libxcb-icccm4."""
    name, _, version = library.partition(".so.")
    return _PACKAGES.get(library) or f"{name.lower()}{'-' if name[-1].isdigit() else ''}{version}"


def missing_libraries(files: list[Path]) -> list[str]:
    """The system libraries that those shared objects name, of those that fail to load."""
    named = [
        name.decode()
        for file in files
        if file.is_file() and _load_error(str(file))
        for name in _NEEDED.findall(file.read_bytes())
    ]
    system = (name for name in dict.fromkeys(named) if not name.startswith(("libQt6", "libicu")))
    return [name for name in system if name in _load_error(name)]


def _load_error(library: str) -> str:
    try:
        ctypes.CDLL(library)
    except OSError as error:
        return str(error)
    return ""


def _qt_files() -> list[Path]:
    package = importlib.util.find_spec("PySide6")
    if package is None or package.origin is None:
        raise CtxguiError("Qt", "PySide6 is not installed", "Install ctxgui again with pip.")
    qt = Path(package.origin).parent / "Qt"
    files = [qt / "lib" / f"libQt6{name}.so.6" for name in ("Core", "DBus", "Gui", "Widgets")]
    default = "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
    if os.environ.get("QT_QPA_PLATFORM", default) == "xcb":
        files += [qt / "lib" / "libQt6XcbQpa.so.6", qt / "plugins" / "platforms" / "libqxcb.so"]
    return files
