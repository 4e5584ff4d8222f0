import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import with_tier
from ctxgui.store.backups import (
    MOST,
    NEWEST,
    Backup,
    back_up,
    back_up_automatically,
    backups,
    surplus,
)
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.tier_edits import Work, class_merger, removal
from ctxgui.workflows.labelling.truth import read_tracks
from ctxgui.workflows.project.restoring import restore
from tests.store.hardship import DAMAGE, files, label, work_of


@pytest.fixture
def project(trial, tmp_path):
    return Project.open(shutil.copytree(trial.root, tmp_path / "trial"))


def test_months_of_backups_stay_few_and_reach_back():
    kept, time = [], datetime(2030, 1, 1, 9, tzinfo=UTC)
    for number in range(720):
        time += timedelta(minutes=20) if number % 6 else timedelta(hours=31)
        # The labels vanish early on, and nobody notices.
        size = 500 if number == 3 else 10
        kept.insert(0, Backup(Path(str(number)), "kim", time, "automatic", size, rolling=True))
        gone = surplus(kept)
        kept = [backup for backup in kept if backup not in gone]
        assert len(kept) <= MOST
    ages = [(time - backup.time) / timedelta(days=1) for backup in kept]
    assert [b.path.name for b in kept[:NEWEST]] == [str(n) for n in range(719, 711, -1)]
    for least, most in ((2, 7), (8, 28), (30, 70), (100, 150)):
        assert any(least < age < most for age in ages)
    assert kept[-1].segments == 500


def test_only_changes_are_backed_up_and_plain_copies_are_never_thinned(project):
    plain = project.backups_folder / "default 2020-01-02 03.04.05.000006.sqlite"
    shutil.copy(project.labels("default").path, plain)
    first, before = work_of(project), files(project.backups_folder)
    assert not back_up_automatically(project, ["default", "nobody"])
    assert files(project.backups_folder) == before
    for start in range(NEWEST + 6):
        label(project, "default", start, start + 1)
        back_up(project, "default")
    found = backups(project)
    assert NEWEST < len(found) <= NEWEST + 4 and found[-1].path == plain
    restore(project, found[-1])
    assert work_of(project) == first


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_not_backed_up_and_a_backup_replaces_it(project, damage):
    label(project, "default", 3, 9)
    good, saved = work_of(project), back_up(project, "default")
    before = files(project.backups_folder)
    DAMAGE[damage](project.labels("default").path)
    back_up_automatically(project, ["default"])
    assert files(project.backups_folder) == before
    restore(project, saved)
    assert work_of(project) == good


def test_a_backup_that_has_silently_changed_is_refused(project):
    saved, before = back_up(project, "default"), work_of(project)
    saved.path.write_bytes(saved.path.read_bytes().replace(b"walking", b"wilting"))
    with pytest.raises(CtxguiError, match="damaged"):
        restore(project, saved)
    assert work_of(project) == before


@pytest.mark.parametrize("mistake", ["class removed", "tier removed", "classes merged"])
def test_a_restore_brings_back_the_classes_it_needs_and_can_be_taken_back(project, mistake):
    tier = project.tier("activity")
    renamed = replace(tier.by_id("walking"), name="on foot", colour="#123456")
    project.change_tiers(lambda tiers: with_tier(tiers, tier.with_changed(renamed)))
    label(project, "default", 3, 9)
    label(project, "kim", 0, 5, "standing")
    good, saved, file = work_of(project), back_up(project, "default"), project.labels("default")
    work, tier = (
        {"default": Work(read_tracks(project, "default"), file.answers())},
        project.tier("activity"),
    )
    if mistake == "classes merged":
        plan = class_merger(project.tiers(), work, tier, renamed, tier.by_id("standing"))
    else:
        plan = removal(project.tiers(), work, tier, renamed if mistake == "class removed" else None)
    file.apply(plan.edits["default"])
    project.change_tiers(lambda _: plan.tiers)
    wrong = project.labels("default").answers(), read_tracks(project, "default")

    done = restore(project, saved)
    back = project.tier("activity").by_id("walking")
    assert work_of(project) == good
    assert (back.id, back.name, back.colour) == ("walking", "on foot", "#123456")
    restore(project, done.earlier)
    assert (project.labels("default").answers(), read_tracks(project, "default")) == wrong
