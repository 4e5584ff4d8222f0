from dataclasses import replace

import pytest

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.errors import CtxguiError
from ctxgui.gui.editors.session_steps import change_session, change_settings
from ctxgui.workflows.session_edits import under_name
from tests.gui.driving import press, stored


def test_a_removed_session_comes_back_with_its_labels(window, project):
    bench, labels = window.view.bench, stored(window)
    content = bench.catalogue.entry.path.read_bytes()
    window.run("session.remove")
    assert project.session_names() == ["sim01", "sim02"] and bench.catalogue.entry.name == "sim02"
    assert (project.root / "removed" / "1" / "sim03.h5").read_bytes() == content
    press(window, "Ctrl+Z")
    assert bench.catalogue.entry.name == "sim03" and stored(window) == labels
    press(window, "Ctrl+Y")
    assert project.session_names() == ["sim01", "sim02"]


def test_undo_takes_back_only_what_the_step_changed(bench, project):
    entry = bench.catalogue.entry
    late = {stream.name: ClockCorrection(100.0) for stream in entry.open().session.streams}
    after = replace(under_name(entry, "monday"), settings=replace(entry.settings, clocks=late))
    change_session(bench, "Edit", entry, after)
    elsewhere = project.session("monday")
    assert elsewhere.duration == pytest.approx(entry.duration + 100)
    elsewhere.with_settings(replace(elsewhere.settings, notes="rain"))
    bench.catalogue.open(bench.catalogue.named("sim01"))
    bench.labels.undo()
    assert bench.catalogue.entry.name == "sim03"
    assert project.session("sim03").settings == replace(entry.settings, notes="rain")


def test_undo_does_not_overwrite_a_change_from_another_window(bench, project):
    entry = bench.catalogue.entry
    change_settings(bench, "Edit", entry, replace(entry.settings, subject="kim"))
    entry.with_settings(replace(entry.settings, subject="lee"))
    with pytest.raises(CtxguiError, match="has changed"):
        bench.labels.undo()
    assert project.session("sim03").subject == "lee" and not bench.labels.done
