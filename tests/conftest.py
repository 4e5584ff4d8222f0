import os
from pathlib import Path

import pytest
from hypothesis import settings

from ctxgui.gui.platform import find_fonts_off_screen
from tests.plugins import install  # noqa: F401

os.environ["QT_QPA_PLATFORM"] = "offscreen"
find_fonts_off_screen()
# Test processes already fill the cores, and threads within each would only fight over them.
for library in ("OMP", "OPENBLAS"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
os.environ["CTXGUI_JOBS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def own_log(tmp_path_factory):
    """The user's log is none of the tests' business."""
    os.environ["CTXGUI_LOG"] = str(tmp_path_factory.mktemp("log") / "ctxgui.log")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout, which is not distributed with it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real recordings in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def trial(tmp_path_factory):
    """Three simulated subjects, with a model `activity` of the first two. Copy it to change it."""
    from dataclasses import replace

    from ctxgui.core.progress import SILENT
    from ctxgui.simulate.journey import simulate_journey
    from ctxgui.store.project import Project
    from ctxgui.store.session_file import write_session
    from ctxgui.workflows.importing.recordings import import_recordings
    from ctxgui.workflows.importing.sources import ImportOptions
    from ctxgui.workflows.training.fitting import TrainingPlan, train

    folder, kinds = tmp_path_factory.mktemp("trial"), ["accelerometer", "gyroscope", "location"]
    for number in (1, 2, 3):
        recording, name = simulate_journey(number, duration=300, kinds=kinds), f"sim0{number}"
        named = replace(recording, session=replace(recording.session, name=name, subject=name))
        write_session(folder / f"{name}.h5", named, SILENT, with_labels=True)
    project = Project(folder / "trial")
    import_recordings(project, sorted(folder.glob("*.h5")), ImportOptions())
    train(project, TrainingPlan("activity", subjects=("sim01", "sim02")), "activity")
    return project


@pytest.fixture(scope="session")
def reviewed_trial(trial, tmp_path_factory):
    """A copy of the trial whose cache holds the held-out refits. Copy it to change it."""
    import shutil

    from ctxgui.store.project import Project
    from ctxgui.workflows.evaluation.validation import evaluate_model
    from ctxgui.workflows.training.models import load_model

    project = Project.open(shutil.copytree(trial.root, tmp_path_factory.mktemp("judged") / "trial"))
    evaluate_model(project, load_model(project, "activity"), "live")
    return project
