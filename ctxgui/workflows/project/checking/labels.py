"""Checking project.toml, the label files and their backups."""

from __future__ import annotations

import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, listed
from ctxgui.store import backups
from ctxgui.store.backups import Backup
from ctxgui.store.files import DamagedError, file_stem, name_of, visible_files
from ctxgui.store.labels import LabelFile, LabelRows
from ctxgui.store.project import SETTINGS_FILE, Project
from ctxgui.store.settings import ProjectSettings
from ctxgui.workflows.project.bundled import default_tiers
from ctxgui.workflows.project.checking.findings import Finding, command_text
from ctxgui.workflows.project.restoring import restore, time_text


def check_settings(project: Project) -> Iterator[Finding]:
    path = project.root / SETTINGS_FILE
    try:
        settings = ProjectSettings.read(path)
    except CtxguiError as error:
        if path.exists() and not isinstance(error, DamagedError):
            yield Finding.of(error)
        else:
            yield _lost_settings(project, error.cause if path.exists() else "the file is missing")
        return
    ids = Counter(f"tier {tier.id}" for tier in settings.tiers)
    ids.update(f"class {c.id} of tier {tier.id}" for tier in settings.tiers for c in tier.classes)
    if twice := [name for name, count in ids.items() if count > 1]:
        yield Finding(
            path, f"it has twice: {listed(twice)}", "Delete one of each in a text editor."
        )
    present = {name.casefold() for name in project.annotators()}
    if absent := [name for name in settings.truth if name.casefold() not in present]:
        cause = f"the labels of {listed(absent)} count as truth, but there are none"
        yield Finding(path, cause, "Choose whose labels count in the Team panel.", fault=False)


def check_labels(project: Project, sessions: set[str], progress: Progress) -> Iterator[Finding]:
    """`sessions` are the ids that labels may refer to."""
    try:
        tiers = {tier.id: tier for tier in project.settings().tiers} if project.exists else None
    except CtxguiError:
        tiers = None
    for path, _ in progress.each(visible_files(project.root / "labels", ".sqlite")):
        try:
            rows = LabelFile(path, ()).rows(history=True)
        except DamagedError as error:
            yield _lost_labels(project, path, error.cause)
        except CtxguiError as error:
            yield Finding.of(error)
        else:
            yield from _references(project, path, rows, sessions, tiers)
    yield from vanished_labels(project)


def vanished_labels(project: Project) -> Iterator[Finding]:
    """Label files that are missing or of no length, although their backups hold something."""
    files = {name_of(p).casefold(): p for p in visible_files(project.root / "labels", ".sqlite")}
    for name in backups.annotators(project):
        path = files.get(name.casefold())
        if path is None or not path.stat().st_size:
            last = next((b for b in backups.backups(project, name) if not b.fault), None)
            if last and (last.segments or last.answers):
                path = path or project.root / "labels" / f"{file_stem(name)}.sqlite"
                cause = f"the file is {'empty' if path.exists() else 'missing'}"
                yield _lost_labels(project, path, cause)


def check_backups(project: Project, progress: Progress) -> Iterator[Finding]:
    for backup, _ in progress.each(backups.backups(project)):
        try:
            backup.contents()
        except CtxguiError as error:
            remedy = "It cannot be restored. Make a new backup, then delete this one."
            command = command_text("backups", "make", project.root)
            yield Finding(backup.path, error.cause, remedy, command, fault=False)


def _lost_settings(project: Project, cause: str) -> Finding:
    path = project.root / SETTINGS_FILE
    sound = backups.sound_backups(backups.backups(project))
    found = next(((b, c.files[SETTINGS_FILE]) for b, c in sound if SETTINGS_FILE in c.files), None)

    def mend() -> None:
        with project.locked():
            if path.exists():
                backups.set_aside(project, path)
            if found:
                ProjectSettings.of(tomllib.loads(found[1]), found[0].path).write(path)
            else:
                ProjectSettings(project.tiers() or default_tiers()).write(path)

    remedy = (
        f"Take the tiers from the backup of {time_text(found[0])}."
        if found
        else "Make the tiers again from the labels, with their first names and new colours."
    )
    return Finding.mendable(project, path, cause, remedy, mend)


def _lost_labels(project: Project, path: Path, cause: str) -> Finding:
    for backup, _ in backups.sound_backups(backups.backups(project, name_of(path))):
        remedy = f"Restore the backup of {time_text(backup)}, which has {_holdings(backup)}."
        if not path.exists():
            remedy += " If you removed this annotator on purpose, delete their backups too."
        command = command_text("backups", "restore", project.root, backup.path)
        return Finding(path, cause, remedy, command, mend=partial(restore, project, backup))
    remedy = (
        "There is no backup of it. Copy it from another copy of the project if there is one; "
        "or else set it aside in backups/damaged, so that this annotator can begin again."
    )
    return Finding.mendable(project, path, cause, remedy, partial(backups.set_aside, project, path))


def _holdings(backup: Backup) -> str:
    return f"{counted(backup.segments, 'label')} and {counted(backup.answers, 'answer')}"


def _references(
    project: Project,
    path: Path,
    rows: LabelRows,
    sessions: set[str],
    tiers: Mapping[str, Tier] | None,
) -> Iterator[Finding]:
    """Neither is a fault: a file copied from a colleague may know more than this project does."""
    everything = [*rows.segments, *rows.answers]
    if strays := Counter(row[0] for row in everything if row[0] not in sessions):
        cause = (
            f"it has {counted(strays.total(), 'label or answer', 'labels or answers')} for "
            f"{counted(len(strays), 'session')} that the project lacks"
        )
        remedy = "They are kept, and show once the recordings are imported under their first names."
        yield Finding(path, cause, remedy, fault=False)
    if tiers is None:
        return
    used = sorted({(row[1], row[4]) for row in everything})
    if unknown := [f"{c} ({t})" for t, c in used if t not in tiers or not tiers[t].by_id(c)]:
        cause = f"it uses classes that {SETTINGS_FILE} lacks: {listed(unknown)}"
        mend = partial(project.change_tiers, lambda known: known)
        yield Finding.mendable(project, path, cause, "Add them to it.", mend, fault=False)
