"""Bringing an annotator's labels, answers and finished time back to what a backup holds."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, replace
from pathlib import Path

from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change, Segment
from ctxgui.core.tier import NONE, Tier, unused_name, with_tier
from ctxgui.core.wording import counted
from ctxgui.store import backups
from ctxgui.store.backups import Backup
from ctxgui.store.files import DamagedError
from ctxgui.store.labels import LabelFile
from ctxgui.store.project import SETTINGS_FILE, Project, ProjectSettings

Tiers = tuple[Tier, ...]


@dataclass(frozen=True)
class Restoration:
    """A restore, planned or made. `tiers` are those before and after, and `earlier` is the backup
    that takes it back."""

    backup: Backup
    edit: Edit
    tiers: tuple[Tiers, Tiers]
    earlier: Backup | None = None
    set_aside: Path | None = None

    def difference(self) -> str:
        changes, edit = self.edit.changes.values(), self.edit
        new, old = set(edit.answers_added), set(edit.answers_removed)
        finished = edit.finished.values()
        added = _amount([c.added for c in changes], len(new - old), [c.added for c in finished])
        removed = _amount(
            [c.removed for c in changes], len(old - new), [c.removed for c in finished]
        )
        parts = added and f"brings back {added}", removed and f"removes {removed}"
        return ", and ".join(filter(None, parts)) or "changes no label or answer"


def time_text(backup: Backup) -> str:
    return f"{backup.time.astimezone():%Y-%m-%d %H:%M:%S}"


def find_backup(project: Project, name: str) -> Backup:
    """Find a backup by its name in the backups folder, or by its path."""
    folder = project.backups_folder
    for path in (folder / name, folder / f"{name}.sqlite", Path(name)):
        if path.is_file():
            return Backup.read(path)
    raise CtxguiError(name, "there is no such backup", "See `ctxgui backups list PROJECT`.")


def plan_restore(project: Project, backup: Backup) -> Restoration:
    """Plan a restore without writing anything. A damaged label file counts as an empty one."""
    text, before = backup.contents().files.get(SETTINGS_FILE), project.tiers()
    then = ProjectSettings.of(tomllib.loads(text), backup.path).tiers if text else before
    source, target = LabelFile(backup.path, then), project.labels(backup.annotator)
    wanted, answers = source.segments(), source.answers()
    used = {(track.tier, s.class_id) for track, own in wanted.items() for s in own}
    after = _with_needed(before, then, used | {(a.track.tier, a.class_id) for a in answers})
    finished = source.finished()
    for tier in then:
        if tier.id in {track.tier for track in finished} - {t.id for t in after}:
            after = (*after, replace(tier, name=unused_name(tier.name, {t.name for t in after})))
    damaged = _is_damaged(target)
    present, given = ({}, []) if damaged else (target.segments(), target.answers())
    edit = Edit(
        f"Restore the backup of {time_text(backup)}",
        _changes(present, wanted),
        finished=_changes({} if damaged else target.finished(), finished),
    )
    if answers != given:
        # All of them, because their order counts.
        edit = replace(edit, answers_removed=tuple(given), answers_added=tuple(answers))
    return Restoration(backup, edit, (before, after))


def restore(project: Project, backup: Backup) -> Restoration:
    """Restore a backup as one edit, after backing up what it replaces. Others' labels stay."""
    with project.locked():
        plan, labels = plan_restore(project, backup), project.labels(backup.annotator)
        if _is_damaged(labels):
            plan = replace(plan, set_aside=backups.set_aside(project, labels.path))
        elif plan.edit:
            earlier = backups.back_up(project, backup.annotator, "before a restore", spare=backup)
            plan = replace(plan, earlier=earlier)
        project.write_settings(replace(project.settings(), tiers=plan.tiers[1]))
        if plan.edit or plan.set_aside:
            labels.apply(plan.edit)
    return plan


def _changes(
    present: Mapping[Track, Iterable[Segment]], wanted: Mapping[Track, Iterable[Segment]]
) -> dict[Track, Change]:
    return {
        track: change
        for track in {*present, *wanted}
        if (change := Change.between(present.get(track, ()), wanted.get(track, ())))
    }


def _is_damaged(labels: LabelFile) -> bool:
    try:
        labels.rows(history=True)
    except DamagedError:
        return True
    return False


def _with_needed(tiers: Tiers, then: Tiers, used: set[tuple[str, str]]) -> Tiers:
    """The tiers, with those removed or merged tiers and classes that the labels use."""
    for tier_id, class_id in sorted(used):
        old = next((t for t in then if t.id == tier_id), Tier(tier_id, tier_id))
        fresh = Tier(tier_id, unused_name(old.name, {t.name for t in tiers}))
        tier = next((t for t in tiers if t.id == tier_id), fresh)
        if class_id == NONE.id or any(c.id == class_id for c in tier.classes):
            continue
        was = old.by_id(class_id)
        parted = {class_id, *(was.merged if was else ())}
        others = [
            replace(c, merged=tuple(m for m in c.merged if m not in parted)) for c in tier.classes
        ]
        tier = replace(tier, classes=tuple(others)).with_class_id(class_id)
        if was:
            name = unused_name(was.name, {c.name for c in others})
            key = "" if was.key in {c.key for c in others} else was.key
            merged = tuple(m for m in was.merged if not tier.by_id(m))
            tier = replace(tier, classes=(*others, replace(was, name=name, key=key, merged=merged)))
        tiers = with_tier(tiers, tier)
    return tiers


def _amount(segments: Iterable[Sized], answers: int, finished: Iterable[Sized]) -> str:
    counts = (
        (sum(map(len, segments)), "label", "labels"),
        (answers, "answer", "answers"),
        (sum(map(len, finished)), "finished stretch", "finished stretches"),
    )
    return " and ".join(counted(*count) for count in counts if count[0])
