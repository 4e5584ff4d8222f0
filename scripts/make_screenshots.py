"""Redraw docs/images from the simulated demo."""

import tempfile
from pathlib import Path

from ctxgui.gui.platform import require_qt
from ctxgui.workflows.demo import build_demo

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def main() -> None:
    require_qt(on_screen=False)
    from ctxgui.gui.snapshot import write_demo_pictures

    with tempfile.TemporaryDirectory() as folder:
        print(*write_demo_pictures(build_demo(Path(folder, "demo")), IMAGES), sep="\n")


if __name__ == "__main__":
    main()
