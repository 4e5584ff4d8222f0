"""Checking models, the tour, phones' journals, the cache and temporary files."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted
from ctxgui.store import backups, leftovers
from ctxgui.store.files import DamagedError, name_of, visible_files
from ctxgui.store.journal import Journal
from ctxgui.store.models import read_model, verify_model
from ctxgui.store.project import SETTINGS_FILE, Project
from ctxgui.store.tour import read_tour, tour_path
from ctxgui.system import temporary
from ctxgui.workflows.phones.recovering import recover
from ctxgui.workflows.project.checking.findings import Finding, command_text
from ctxgui.workflows.training.models import load_model


def check_models(project: Project, progress: Progress) -> Iterator[Finding]:
    for path, step in progress.each(visible_files(project.root / "models", ".h5")):
        step.update(0.0, f"Reading {name_of(path)}")
        try:
            verify_model(path)
            load_model(project, name_of(path))
        except CtxguiError as error:
            if Path(error.where).name != SETTINGS_FILE:
                yield _bad_model(project, path, error)


def check_tour(project: Project, sessions: set[str]) -> Iterator[Finding]:
    path = tour_path(project)
    try:
        lost = sum(bookmark.session not in sessions for bookmark in read_tour(project))
    except DamagedError as error:
        remedy = "Correct it in a text editor, or else set it aside and make the tour again."
        mend = partial(backups.set_aside, project, path)
        yield Finding.mendable(project, path, error.cause, remedy, mend)
    except CtxguiError as error:
        yield Finding.of(error)
    else:
        if lost:
            cause = f"it has {counted(lost, 'bookmark')} in sessions that the project lacks"
            yield Finding(path, cause, "Import them, or edit the tour.", fault=False)


def check_journals(project: Project) -> Iterator[Finding]:
    for unfinished in Journal.unfinished(project.root):
        path = unfinished.path
        try:
            unfinished.scan()
            name = unfinished.notes.name if unfinished.records else ""
        except CtxguiError as error:
            if path.exists():
                yield Finding.of(error)
            continue
        if lost := unfinished.damaged_bytes:
            cause = f"{counted(lost, 'byte')} of what a phone sent cannot be read"
            remedy = "Recover the rest as a session. The phone's own export has all of it."
            yield Finding.mendable(project, path, cause, remedy, partial(recover, project))
        elif name:
            cause = f"the recording {name} is still arriving, or its listener was cut short"
            remedy = "Make a session of it, unless a listener has it. Opening the project does too."
            mend = partial(recover, project)
            yield Finding.mendable(project, path, cause, remedy, mend, fault=False)


def cache_files(project: Project) -> list[Path]:
    return visible_files(project.root / ".cache" / "arrays", ".npz")


def check_cache(project: Project, progress: Progress) -> Iterator[Finding]:
    for path, _ in progress.each(cache_files(project)):
        if not _is_whole(path) and path.exists():
            cause, remedy = "this cached result is damaged", "Delete it; it is computed again."
            mend = partial(temporary.remove, path)
            yield Finding.mendable(project, path, cause, remedy, mend, fault=False)


def check_leftovers(project: Project) -> Iterator[Finding]:
    for path in leftovers.temporaries(project):
        if temporary.is_abandoned(path):
            cause, mend = "a write that was cut short left it", partial(temporary.remove, path)
            yield Finding.mendable(project, path, cause, "Delete it.", mend, fault=False)
        else:
            cause = "another ctxgui may still be writing it"
            yield Finding(path, cause, "If not, it is deleted after a day.", fault=False)


def _is_whole(archive: Path) -> bool:
    try:
        with zipfile.ZipFile(archive) as arrays:
            return arrays.testzip() is None
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def _bad_model(project: Project, path: Path, error: CtxguiError) -> Finding:
    if not isinstance(error, DamagedError):
        return Finding(path, error.cause, error.remedy)
    remedy = "Copy it from another copy of the project, or else train it again"
    words: list[object] = ["train", project.root, "--name", name_of(path), "--tier"]
    try:
        record = read_model(path)
    except CtxguiError:
        remedy += ", with the name of its tier for TIER"
        words.append("TIER")
    else:
        words += record.tier.name, "--recognizer", record.recognizer
    return Finding(path, error.cause, f"{remedy}.", command_text(*words))
