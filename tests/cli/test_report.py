import re
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from ctxgui.cli.main import main
from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.progress import SILENT
from ctxgui.recognizers.base import TrainOptions
from ctxgui.simulate.journey import simulate_journey
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model

MARKUP = '<img src="x"> & {{ 7 * 7 }}</svg>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.attributes, self.text = path.read_text("utf-8"), [], set(), ""
        self.feed(self.source)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def project(reviewed_trial, tmp_path):
    return Project.open(shutil.copytree(reviewed_trial.root, tmp_path / "trial"))


def report(project, *options, model="activity"):
    path = project.root.parent / "report.html"
    arguments = ["report", str(project.root), "--model", model, "-o", str(path), "--episodes", "2"]
    assert main([*arguments, *options]) == 0
    return Page(path)


def test_it_holds_the_held_out_figures_and_needs_nothing_else(project):
    track = Track(project.session("sim03").id, "activity")
    span = Truth.of(project).segments(track).spans[0]
    answer = Answer(track, span.start, span.start + 6, span.class_id, True)
    project.labels(DEFAULT_ANNOTATOR).apply(Edit("Yes", answers_added=(answer,)))
    page = report(project)
    evaluation = evaluate_model(project, load_model(project, "activity"), "live")
    assert f"{evaluation.scores().balanced_accuracy:.1%}balanced accuracy" in page.text
    for words in ("Simulated data", "sim03: before adaptation", "sim03: after", "Calibration"):
        assert words in page.text
    assert page.tags.count("article") == 2
    assert not {"script", "link", "img", "iframe"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert not re.search(r"url\(|@import|https?:|\bnan\b", page.source)
    assert str(project.root) not in page.source


def test_names_with_markup_stay_text(project):
    def renamed(tier):
        classes = tuple(replace(c, name=f"{c.name} {MARKUP}") for c in tier.classes)
        return replace(tier, classes=classes)

    project.change_tiers(lambda tiers: tuple(map(renamed, tiers)))
    for entry in project.sessions():
        settings = replace(entry.settings, subject=entry.name + MARKUP)
        entry.with_settings(settings).renamed(f"<img>{entry.name}")
    project.model_path("activity").rename(project.model_path("<script>"))
    page = report(project, model="<script>")
    assert not {"img", "script"} & set(page.tags)
    assert all(text in page.text for text in (f"sim01{MARKUP}", f"walking {MARKUP}", "“<script>”"))


def test_positions_and_network_names_come_only_when_asked_for(tmp_path):
    project, names = Project(tmp_path / "trial"), set()
    for number in (1, 2):
        made = simulate_journey(number, duration=200, kinds=["accelerometer", "location", "wifi"])
        made = replace(made, session=replace(made.session, name=f"s{number}", subject=f"s{number}"))
        names |= set(made.session.stream_of_kind("wifi").channel("ssid").categories) - {""}
        write_session(tmp_path / f"s{number}.h5", made, SILENT, with_labels=True)
    import_recordings(project, sorted(tmp_path.glob("*.h5")), ImportOptions())
    train(
        project, TrainingPlan("activity", options=TrainOptions(sensors=("wifi", "location"))), "m"
    )
    coordinate = re.compile(r"\d\.\d{4}")
    private = report(project, model="m")
    assert "article" in private.tags
    assert not coordinate.search(private.source)
    assert not any(name in private.text for name in names)
    revealed = report(project, "--positions", "--networks", "--episodes", "6", model="m")
    assert coordinate.search(revealed.text)
    assert any(name in revealed.text for name in names)


@pytest.mark.parametrize(
    "plan",
    [
        TrainingPlan("activity", "tree", subjects=("sim01",)),
        TrainingPlan("activity", classes=("walking", "standing"), subjects=("sim01",)),
    ],
)
def test_training_data_is_marked_whatever_the_model(project, plan, capsys):
    train(project, plan, "one")
    assert "sim01 (training data)" in report(project, model="one").text
    assert "training data" in capsys.readouterr().err


def test_a_wrong_name_is_refused_and_nothing_is_written(project, tmp_path, capsys):
    path = tmp_path / "report.pdf"
    assert main(["report", str(project.root), "--model", "activity", "-o", str(path)]) == 1
    assert "ends in .html" in capsys.readouterr().err
    assert not path.exists()


def test_it_needs_no_qt():
    code = "import sys, ctxgui.cli.main, ctxgui.workflows.evaluation.report\n"
    code += "print('PySide6' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
