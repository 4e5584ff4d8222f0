"""Redraw docs/images from the simulated demo."""

import shutil
import tempfile
from pathlib import Path

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.gui.platform import require_qt
from ctxgui.store.project import Project
from ctxgui.workflows.demo import build_demo, unseen_session
from ctxgui.workflows.truth import Truth

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def answer_from_labels(project: Project) -> None:
    """A yes in each of the unseen subject's activities, so that ellipses have moved."""
    track = Track(project.session(unseen_session(project)).id, "activity")
    middles = {round((s.start + s.end) / 2): s.class_id for s in Truth.of(project).segments(track)}
    answers = tuple(Answer(track, t - 2, t + 2, class_id, True) for t, class_id in middles.items())
    project.labels("default").apply(Edit("Scripted answers", answers_added=answers))


def main() -> None:
    require_qt(on_screen=False)
    from ctxgui.gui.snapshot import write_demo_pictures

    with tempfile.TemporaryDirectory() as folder:
        project = build_demo(Path(folder, "demo"))
        answer_from_labels(project)
        for picture in write_demo_pictures(project, Path(folder)):
            if picture.stem != "models":
                print(shutil.copy(picture, IMAGES))


if __name__ == "__main__":
    main()
