"""Redraw every picture in docs/images from the simulated demo."""

import asyncio
import tempfile
from pathlib import Path

from PIL import Image

from ctxgui.core.edit import Edit
from ctxgui.formats.sensor_logger.push import messages
from ctxgui.gui.platform import require_qt
from ctxgui.live.settings import Address
from ctxgui.store.project import Project
from ctxgui.workflows.demo.trial import build_demo, tour_answers
from ctxgui.workflows.phones.replaying import send
from ctxgui.workflows.training.fitting import TrainingPlan, train

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SIZE = 1600, 900
# The seconds of its journey that each phone has sent.
PHONES = {"sim02_journey": 150, "sim03_journey": 260, "sim04_journey": 420}


def draw_presentation(project: Project, path: Path) -> Path:
    """Draw the last stop of the tour."""
    from PySide6.QtTest import QTest

    from ctxgui.gui.snapshot import private_window, settle

    with private_window("light", SIZE) as window:
        view = window.open_demo(project)
        settle(window)
        shown = view.presenter.present()
        shown.showNormal()
        shown.resize(*SIZE)
        shown.guide.go(shown.guide.stops[-1])
        # Each drawing may ask for more work, and the ellipses take a while to arrive.
        for _ in range(3):
            shown.bench.jobs.finish()
            QTest.qWait(700)
            picture = shown.grab()
        picture.save(str(path))
    return path


def phones_messages(project: Project) -> list[list[bytes]]:
    phones = []
    for name, seconds in PHONES.items():
        session = project.session(name).open().session
        bodies = messages(session, session.start, session.subject, "phone", 10.0)
        phones.append([body for end, body in bodies if end <= seconds])
    return phones


def draw_reasoning(project: Project, path: Path) -> Path:
    from ctxgui.gui.snapshot import private_window, settle

    model = train(project, TrainingPlan("activity", "kantola"), "activity_kantola")
    with private_window("light", SIZE) as window:
        view = window.open_project(project, resume=False, maintenance=False)
        view.bench.focus_model(model)
        view.show_workspace("models")
        window.run("models.reasoning")
        settle(window)
        window.grab().save(str(path))
    return path


def draw_live(project: Project, path: Path) -> Path:
    from PySide6.QtCore import QEventLoop, QTimer

    from ctxgui.gui.snapshot import private_window, settle

    phones = phones_messages(project)
    with private_window("light", (1366, 560)) as window:
        view = window.open_demo(project)
        view.receiver.address = Address(port=0, token="example-token")
        window.run("file.listen")
        settle(window)
        url = view.receiver.address.urls()[0]
        # Each phone's last message is held back, so that none shows as silent.
        for part, catching_up_ms in ((slice(-1), 8000), (slice(-1, None), 2400)):
            asyncio.run(send(url, [(0.0, body) for bodies in phones for body in bodies[part]]))
            loop = QEventLoop()
            QTimer.singleShot(catching_up_ms, loop.quit)
            loop.exec()
        window.grab().save(str(path))
    return path


def main() -> None:
    require_qt(on_screen=False)
    from ctxgui.gui.snapshot import write_demo_pictures

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        project = build_demo(folder / "demo")
        project.labels("default").apply(Edit("Noes", answers_added=tuple(tour_answers(project))))
        pictures = [p for p in write_demo_pictures(project, folder) if p.stem != "models"]
        pictures.append(draw_presentation(project, folder / "present.png"))
        pictures.append(draw_reasoning(project, folder / "reasoning.png"))
        pictures.append(draw_live(project, folder / "live.png"))
        for picture in pictures:
            with Image.open(picture) as image:
                # With a palette, a picture takes a third of the room.
                small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2)
            small.save(IMAGES / picture.name, optimize=True)
            print(IMAGES / picture.name)


if __name__ == "__main__":
    main()
