"""Finished time in the label files, the truth, and everything that carries labels elsewhere."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from ctxgui.core.edit import Edit, Track
from ctxgui.core.finishing import finish
from ctxgui.core.segment import ACCEPTED, Change, Segment, Segments
from ctxgui.core.tier import NONE
from ctxgui.store.backups import back_up
from ctxgui.store.labels import ConflictError
from ctxgui.store.project import Project
from ctxgui.workflows.exporting.data import export_session
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.history import UndoableLabels
from ctxgui.workflows.labelling.teams import colleague_edit
from ctxgui.workflows.labelling.tier_edits import Work, removal, tier_merger
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth
from ctxgui.workflows.project.checking import check_project
from ctxgui.workflows.project.restoring import restore

DONE = Segments([Segment(0, 20, NONE.id), Segment(20, 50, NONE.id, ACCEPTED)])


@pytest.fixture
def project(trial, tmp_path):
    return Project.open(shutil.copytree(trial.root, tmp_path / "trial"))


@pytest.fixture
def track(project):
    """A track on which kim has finished `DONE`."""
    track = Track(project.session("sim01").id, "activity")
    project.labels("kim").apply(Edit("Finish", finished={track: Change(added=DONE.spans)}))
    return track


def opened(project):
    labels = UndoableLabels(project)
    labels.reload()
    labels.set_annotator("kim")
    return labels


def test_finishing_is_one_undo_step_and_conflicts_with_another_window(project, track):
    first, second = opened(project), opened(project)
    first.apply(Edit("Finish", finished={track: finish(first.finished(track), 10, 90)}))
    assert project.labels("kim").finished() == {track: Segments([Segment(0, 90, NONE.id)])}
    with pytest.raises(ConflictError):
        second.apply(Edit("Finish", finished={track: finish(second.finished(track), 60, 70)}))
    first.undo()
    assert first.finished(track) == project.labels("kim").finished()[track] == DONE


def test_a_label_against_none_is_a_dispute_that_the_consensus_settles_either_way():
    track = Track("s", "t")
    labels = {"a": {track: Segments([Segment(10, 30, "walk")])}, "b": {}, CONSENSUS: {}}
    finished = {"b": {track: Segments([Segment(0, 20, NONE.id)])}}
    truth = Truth(labels, finished)
    assert truth.disputes(track) == [(10, 20)]
    assert list(truth.with_none(track)) == [Segment(0, 10, NONE.id), Segment(20, 30, "walk")]
    labels[CONSENSUS][track] = Segments([Segment(15, 20, "walk")])
    finished[CONSENSUS] = {track: Segments([Segment(10, 20, NONE.id)])}
    assert not truth.disputes(track)
    assert truth.with_none(track).seconds_by_class() == {NONE.id: 15, "walk": 15}
    assert truth.segments(track).seconds_by_class() == {"walk": 15}


def test_a_backup_brings_finished_time_back_after_damage(project, track):
    backup = back_up(project, "kim")
    with closing(sqlite3.connect(project.labels("kim").path)) as database, database:
        database.execute("UPDATE finished SET end = 30 WHERE start = 0")
    assert "overlap" in check_project(project, in_full=False).faults[0].cause
    assert restore(project, backup).difference() == "brings back 2 finished stretches"
    assert project.labels("kim").finished() == {track: DONE}


def test_finished_time_travels_in_a_colleagues_file_and_an_exported_session(
    project, track, tmp_path
):
    project.labels("lee").apply(colleague_edit(project, project.labels("kim").path, "lee"))
    export_session(project, project.session("sim01"), tmp_path / "sim01.h5")
    other = Project(tmp_path / "other")
    import_recordings(other, [tmp_path / "sim01.h5"], ImportOptions())
    assert list(other.labels("lee").finished().values()) == [DONE]
    assert not any(tier.by_id(NONE.id) for tier in other.tiers())


def test_finished_time_follows_a_merged_tier_and_goes_with_a_removed_one(project, track):
    tiers, everyone = project.tiers(), {"kim": Work({}, [], {track: DONE})}
    tier, into = project.tier("activity"), project.tier("environment")
    assert "50.0 s of finished time" in str(removal(tiers, everyone, tier).loss)
    project.labels("kim").apply(tier_merger(tiers, everyone, tier, into, into).edits["kim"])
    assert project.labels("kim").finished() == {Track(track.session, into.id): DONE}
