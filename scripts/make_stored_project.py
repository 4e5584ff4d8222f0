"""Write a small simulated project, and what this version reads from it, as a zip for the tests.

    python scripts/make_stored_project.py tests/compatibility/NAME.zip RECOGNIZER...

Add a zip when a release stores something new. Never replace one: later versions must open them all.
"""

from __future__ import annotations

import contextlib
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from ctxgui.cli.main import main
from ctxgui.core.clock import ClockCorrection
from ctxgui.core.progress import SILENT
from ctxgui.formats.sensor_logger.message import parse_message
from ctxgui.formats.sensor_logger.push import messages
from ctxgui.live.inbox import Inbox
from ctxgui.live.settings import Limits
from ctxgui.simulate.journey import simulate_journey
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.store.tour import Bookmark, replace_tour
from ctxgui.workflows.project.creating import create_project

KINDS = ["accelerometer", "barometer", "location", "satellites", "wifi", "bluetooth", "cell"]
ADAPTABLE = ("bayes", "parviainen", "kantola", "actiserv")
LABELS = """session,tier,start,end,label,annotator
sim01,remarks,2.5,9,"步行, <b>",second/annotator
sim01,remarks,12,12,tap,second/annotator
"""
ANSWERS = """session,tier,start,end,label,answer
sim02,indoor_outdoor,2,14,indoor,yes
sim02,indoor_outdoor,30,42,indoor,no
"""


def run(*arguments: object) -> None:
    if main([str(argument) for argument in arguments]):
        sys.exit(1)


def build(recognizers: list[str]) -> None:
    for number in (1, 2):
        recording, name = simulate_journey(number, duration=75, kinds=KINDS), f"sim0{number}"
        named = replace(recording, session=replace(recording.session, name=name, subject=name))
        write_session(Path(f"{name}.h5"), named, SILENT, with_labels=True)
        run("import", "kept/trial", f"{name}.h5")
    project = Project.open(Path("kept/trial"))
    entry, clocks = project.session("sim01"), {"barometer": ClockCorrection(0.5, 1.001)}
    entry.with_settings(
        replace(entry.settings, notes="Simulated, with a late clock.", clocks=clocks)
    )
    replace_tour(project, (), (Bookmark("A bookmark", entry.id, 20.0),))
    for kind, text in (("labels", LABELS), ("answers", ANSWERS)):
        Path("given.csv").write_text(text, encoding="utf-8")
        run(kind, "import", project.root, "given.csv")
        run(kind, "export", project.root, "-o", f"kept/{kind}.csv")
    for name in recognizers:
        options = "--tier", "indoor_outdoor", "--recognizer", name, "--orientation", "any"
        run("train", project.root, "--name", name, *options)
        if name in ADAPTABLE:
            run("adapt", project.root, "--model", name, "--name", name)
        adapted = ["--adapted"] if name in ADAPTABLE else []
        run("predict", project.root, "--model", name, "-o", f"kept/predicted_{name}.csv", *adapted)
    with open("kept/info.json", "w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
        run("info", project.root, "--json")
    shutil.rmtree(project.root / ".cache")


def interrupt_a_phone() -> None:
    """A second project, as a listener leaves it when it is killed."""
    inbox = Inbox(create_project(Path("kept/interrupted")), Limits(), lambda: None)
    session = simulate_journey(3, duration=75, kinds=["barometer", "location"]).session
    for _, body in messages(session, session.start, "phone", "day", 10.0):
        inbox.take(parse_message(body), body, "")
    for phone in inbox.phones():
        inbox.close(phone)
    with open("kept/live.json", "w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
        run("info", "kept/interrupted", "--json")
    shutil.rmtree("kept/interrupted/.cache")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    if target.exists():
        sys.exit(f"{target} exists, and must stay as it is.")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        build(sys.argv[2:])
        interrupt_a_phone()
        shutil.make_archive(str(target.with_suffix("")), "zip", "kept")
