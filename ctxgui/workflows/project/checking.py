"""Verifying every part of a project, and mending what can be mended without losing anything."""

from __future__ import annotations

import os
import shlex
import subprocess
import tomllib
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import NONE, Tier
from ctxgui.core.wording import counted, listed
from ctxgui.store import backups
from ctxgui.store.files import DamagedError, file_stem, name_of, visible_files
from ctxgui.store.journal import Journal
from ctxgui.store.labels import LabelFile, LabelRows
from ctxgui.store.models import read_model, read_predictions_record, verify_model
from ctxgui.store.project import SETTINGS_FILE, Project, ProjectSettings
from ctxgui.store.session_file import read_header, read_session, verify_session
from ctxgui.store.sessions import SessionSettings, session_id
from ctxgui.store.tour import read_tour, tour_path
from ctxgui.system import temporary
from ctxgui.workflows.phones.recovering import recover
from ctxgui.workflows.project.aligning import video_path
from ctxgui.workflows.project.bundled import default_tiers
from ctxgui.workflows.project.restoring import restore, time_text
from ctxgui.workflows.training.models import load_model


@dataclass(frozen=True)
class ProjectFinding:
    """Something that a check found. One that is no `fault` is a note: nothing is lost or unusable.

    `command` is the one that the remedy speaks of. `mend` is what `ctxgui mend` does about it.
    """

    path: Path
    cause: str
    remedy: str
    command: str = ""
    fault: bool = True
    mend: Callable[[], object] | None = None

    @classmethod
    def of(cls, error: CtxguiError) -> ProjectFinding:
        return cls(Path(error.where), error.cause, error.remedy)

    @classmethod
    def mendable(
        cls,
        project: Project,
        path: Path,
        cause: str,
        remedy: str,
        mend: Callable[[], object],
        *,
        fault: bool = True,
    ) -> ProjectFinding:
        return cls(path, cause, remedy, command_text("mend", project.root), fault, mend)

    def place(self, root: Path) -> str:
        """The file's path within the project."""
        inside = self.path != root and self.path.is_relative_to(root)
        return self.path.relative_to(root).as_posix() if inside else str(self.path)


@dataclass
class Inspection:
    """The result of a check. `checked` counts the files read, by what they are."""

    findings: list[ProjectFinding] = field(default_factory=list)
    checked: dict[str, int] = field(default_factory=dict)

    @property
    def faults(self) -> list[ProjectFinding]:
        return [finding for finding in self.findings if finding.fault]

    def summary(self) -> str:
        parts = ", ".join(counted(count, noun) for noun, count in self.checked.items())
        faults, notes = len(self.faults), len(self.findings) - len(self.faults)
        verdict = counted(faults, "fault") if faults else "no faults"
        besides = f" and {counted(notes, 'note')}" if notes else ""
        return f"Checked {parts}: {verdict}{besides}."


def command_text(*words: object) -> str:
    """A ctxgui command, quoted for this system's shell."""
    texts = [
        f".{os.sep}{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in ("ctxgui", *words)
    ]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def project_to_check(path: Path) -> Project:
    """Open a project even if its project.toml is damaged or gone, unlike `Project.open`."""
    project = Project(path.parent if path.name == SETTINGS_FILE else path)
    return project if project.exists or project.has_remains else Project.open(path)


def check_project(
    project: Project, progress: Progress = SILENT, *, in_full: bool = True
) -> Inspection:
    """Check a project without writing. Unless `in_full`, the sessions' samples are not read."""
    ids = {settings.id for settings in sound_settings(project).values()} | streaming(project)
    findings = [
        *check_settings(project),
        *check_sessions(project, progress.part(0.0, 0.75), in_full=in_full),
        *check_labels(project, ids, progress.part(0.75, 0.8)),
        *check_models(project, progress.part(0.8, 0.85)),
        *check_journals(project),
        *check_tour(project, ids),
        *check_backups(project, progress.part(0.85, 0.9)),
        *check_cache(project, progress.part(0.9, 1.0)),
        *check_leftovers(project),
    ]
    checked = {
        "session": len(project.session_names()),
        "label file": len(project.annotators()),
        "model": len(project.model_names()),
        "backup": len(visible_files(project.backups_folder, ".sqlite")),
        "cached result": len(cache_files(project)),
    }
    return Inspection(sorted(findings, key=lambda finding: not finding.fault), checked)


def vanished(project: Project) -> list[ProjectFinding]:
    """Quickly find missing sessions and label files, whose absence nothing else would notice."""
    found = (*vanished_sessions(project), *vanished_labels(project))
    return [finding for finding in found if finding.fault]


def mend_project(project: Project, progress: Progress = SILENT) -> list[ProjectFinding]:
    """Mend the project, and return what was mended. Damaged files move to backups/damaged."""
    mended: dict[tuple[Path, str], ProjectFinding] = {}
    # One repair may show the need for another, or make it needless.
    for _, step in progress.each(range(2)):
        for finding in check_project(project, step, in_full=False).findings:
            if finding.mend and (finding.path, finding.cause) not in mended:
                try:
                    finding.mend()
                except CtxguiError as error:
                    progress.warn(f"Not mended: {error}")
                except OSError as error:
                    progress.warn(f"Not mended: {from_os_error(error, finding.path)}")
                else:
                    mended[finding.path, finding.cause] = finding
    project.tidy()
    return list(mended.values())


def sound_settings(project: Project) -> dict[Path, SessionSettings]:
    """The readable session settings, by the path of their data file, which may be missing."""
    found = {}
    for path in visible_files(project.sessions_folder, ".toml"):
        with suppress(CtxguiError):
            found[path.with_suffix(".h5")] = SessionSettings.read(path)
    return found


def streaming(project: Project) -> set[str]:
    """The ids of sessions whose data is still in a phone's journal."""
    ids = set()
    for journal in Journal.unfinished(project.root):
        with suppress(CtxguiError):
            journal.scan()
            ids.add(journal.notes.id)
    return ids


def check_sessions(
    project: Project, progress: Progress, *, in_full: bool
) -> Iterator[ProjectFinding]:
    known, owners = sound_settings(project), dict[str, Path]()
    for path, step in progress.each(visible_files(project.sessions_folder, ".h5")):
        step.update(0.0, f"Reading {name_of(path)}")
        settings = known.get(path)
        try:
            verify_session(path, step) if in_full else read_header(path)
        except DamagedError as error:
            remedy = "Copy it from another copy of the project, or move it out of here and"
            yield _import_again(project, path, settings, error.cause, remedy)
            continue
        except CtxguiError as error:
            yield ProjectFinding.of(error)
            continue
        if settings is None:
            yield from _lost_session_settings(project, path)
            continue
        if (first := owners.setdefault(settings.id, path)) != path:
            cause = f"it has the id of {name_of(first)}, so the two share their labels"
            yield ProjectFinding(path, cause, "Move the copy and its .toml file out of the folder.")
        if (video := video_path(settings, project.root)) and not video.is_file():
            remedy = "Put it back, or open the session and link the video again."
            cause = f"its video is not at {video}"
            yield ProjectFinding(path.with_suffix(".toml"), cause, remedy, fault=False)
    yield from vanished_sessions(project)


def vanished_sessions(project: Project) -> Iterator[ProjectFinding]:
    """Report the sessions' settings that have no data file."""
    stored = visible_files(project.sessions_folder, ".toml")
    lone = [path for path in stored if not path.with_suffix(".h5").exists()]
    known = sound_settings(project) if lone else {}
    in_use = {settings.id for path, settings in known.items() if path.exists()}
    arriving = streaming(project) if lone else set()
    for path in lone:
        data = path.with_suffix(".h5")
        if (settings := known.get(data)) and settings.id in arriving:
            continue
        if settings and settings.id in in_use:
            cause, remedy = "a renaming that was cut short left it behind", "Set it aside."
            mend = partial(backups.set_aside, project, path)
            yield ProjectFinding.mendable(project, path, cause, remedy, mend, fault=False)
        else:
            found = _import_again(project, data, settings, "the file is missing", "Put it back, or")
            yield replace(found, remedy=f"{found.remedy} To do without it, delete {path.name}.")


def _import_again(
    project: Project, path: Path, settings: SessionSettings | None, cause: str, first: str
) -> ProjectFinding:
    subject = ("--subject", settings.subject) if settings else ()
    command = command_text("import", project.root, "RECORDING", "--name", name_of(path), *subject)
    remedy = f"{first} import the same RECORDING again. Its labels are kept."
    return ProjectFinding(path, cause, remedy, command)


def _lost_session_settings(project: Project, data: Path) -> Iterator[ProjectFinding]:
    path, cause = data.with_suffix(".toml"), "the file is missing"
    try:
        if path.exists():
            SessionSettings.read(path)
            return
    except DamagedError as error:
        cause = error.cause
    except CtxguiError as error:
        yield ProjectFinding.of(error)
        return

    def mend() -> None:
        with project.locked():
            settings = _earlier_settings(project, data) or _settings_at_import(project, data)
            if path.exists():
                backups.set_aside(project, path)
            settings.write(path)

    remedy = (
        "Take it from a backup or, if none has it, make it again with the subject at import "
        "and without notes or clock corrections."
    )
    yield ProjectFinding.mendable(project, path, cause, remedy, mend)


def _earlier_settings(project: Project, data: Path) -> SessionSettings | None:
    """A session's settings from a lone file, as renaming data by hand leaves, or from a backup."""
    fingerprint, known = read_header(data).fingerprint, sound_settings(project)
    in_use = {settings.id for path, settings in known.items() if path.exists()}

    def choose(candidates: dict[str, SessionSettings]) -> SessionSettings | None:
        free = {stem: found for stem, found in candidates.items() if found.id not in in_use}
        # A session that recordings were added to has a fingerprint of its own.
        if (own := free.get(data.stem)) and own.fingerprints[1:]:
            return own
        fitting = (s for s in (own, *free.values()) if s and fingerprint in s.fingerprints)
        return next(fitting, None)

    if found := choose({path.stem: settings for path, settings in known.items()}):
        return found
    for _, contents in backups.sound_backups(backups.backups(project)):
        held = {
            Path(name).stem: SessionSettings.of(tomllib.loads(text))
            for name, text in contents.files.items()
            if name.startswith("sessions/")
        }
        if found := choose(held):
            return found
    return None


def _settings_at_import(project: Project, data: Path) -> SessionSettings:
    """A session's settings as at import. Its id came from its name then, which may have changed."""
    session, fingerprint = read_session(data, {}).session, read_header(data).fingerprint
    labelled = set()
    for path in visible_files(project.root / "labels", ".sqlite"):
        with suppress(CtxguiError):
            labelled |= {row[0] for rows in LabelFile(path, ()).rows() for row in rows}
    labelled -= {s.id for path, s in sound_settings(project).items() if path.exists()}
    ids = [session_id(fingerprint, name) for name in (name_of(data), session.name)]
    identity = next((each for each in ids if each in labelled), ids[0])
    return SessionSettings(identity, session.subject, fingerprints=(fingerprint,))


def check_settings(project: Project) -> Iterator[ProjectFinding]:
    path = project.root / SETTINGS_FILE
    try:
        settings = ProjectSettings.read(path)
    except CtxguiError as error:
        if path.exists() and not isinstance(error, DamagedError):
            yield ProjectFinding.of(error)
        else:
            yield _lost_settings(project, error.cause if path.exists() else "the file is missing")
        return
    ids = Counter(f"tier {tier.id}" for tier in settings.tiers)
    ids.update(f"class {c.id} of tier {tier.id}" for tier in settings.tiers for c in tier.classes)
    if twice := [name for name, count in ids.items() if count > 1]:
        remedy = "Delete one of each in a text editor."
        yield ProjectFinding(path, f"it has twice: {listed(twice)}", remedy)
    present = {name.casefold() for name in project.annotators()}
    if absent := [name for name in settings.truth if name.casefold() not in present]:
        cause = f"the labels of {listed(absent)} count as truth, but there are none"
        remedy = "Choose whose labels count in the Team panel."
        yield ProjectFinding(path, cause, remedy, fault=False)


def check_labels(
    project: Project, sessions: set[str], progress: Progress
) -> Iterator[ProjectFinding]:
    """Check each label file. `sessions` are the ids that labels may refer to."""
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
            yield ProjectFinding.of(error)
        else:
            yield from _references(project, path, rows, sessions, tiers)
    yield from vanished_labels(project)


def vanished_labels(project: Project) -> Iterator[ProjectFinding]:
    """Report label files that are missing or empty, although their backups hold something."""
    files = {name_of(p).casefold(): p for p in visible_files(project.root / "labels", ".sqlite")}
    for name in backups.annotators(project):
        path = files.get(name.casefold())
        if path is None or not path.stat().st_size:
            last = next((b for b in backups.backups(project, name) if not b.fault), None)
            if last and (last.segments or last.answers or last.finished_seconds):
                path = path or project.root / "labels" / f"{file_stem(name)}.sqlite"
                cause = f"the file is {'empty' if path.exists() else 'missing'}"
                yield _lost_labels(project, path, cause)


def check_backups(project: Project, progress: Progress) -> Iterator[ProjectFinding]:
    for backup, _ in progress.each(backups.backups(project)):
        try:
            backup.contents()
        except CtxguiError as error:
            remedy = "It cannot be restored. Make a new backup, then delete this one."
            command = command_text("backups", "make", project.root)
            yield ProjectFinding(backup.path, error.cause, remedy, command, fault=False)


def _lost_settings(project: Project, cause: str) -> ProjectFinding:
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

    remedy = "Make the tiers again from the labels, with their first names and new colours."
    if found:
        remedy = f"Take the tiers from the backup of {time_text(found[0])}."
    return ProjectFinding.mendable(project, path, cause, remedy, mend)


def _lost_labels(project: Project, path: Path, cause: str) -> ProjectFinding:
    for backup, _ in backups.sound_backups(backups.backups(project, name_of(path))):
        holdings = f"{counted(backup.segments, 'label')} and {counted(backup.answers, 'answer')}"
        remedy = f"Restore the backup of {time_text(backup)}, which has {holdings}."
        if not path.exists():
            remedy += " If you removed this annotator on purpose, delete their backups too."
        command = command_text("backups", "restore", project.root, backup.path)
        return ProjectFinding(path, cause, remedy, command, mend=partial(restore, project, backup))
    remedy = (
        "There is no backup of it. Copy it from another copy of the project if there is one; "
        "or else set it aside in backups/damaged, so that this annotator can begin again."
    )
    mend = partial(backups.set_aside, project, path)
    return ProjectFinding.mendable(project, path, cause, remedy, mend)


def _references(
    project: Project,
    path: Path,
    rows: LabelRows,
    sessions: set[str],
    tiers: Mapping[str, Tier] | None,
) -> Iterator[ProjectFinding]:
    """Note unknown sessions and classes. They are no fault: a colleague's file may know more."""
    everything = [*rows.segments, *rows.answers]
    if strays := Counter(row[0] for row in (*everything, *rows.finished) if row[0] not in sessions):
        cause = (
            f"it has {counted(strays.total(), 'label or answer', 'labels or answers')} for "
            f"{counted(len(strays), 'session')} that the project lacks"
        )
        remedy = "They are kept, and show once the recordings are imported under their first names."
        yield ProjectFinding(path, cause, remedy, fault=False)
    if tiers is None:
        return
    used = sorted({(row[1], row[4]) for row in everything if row[4] != NONE.id})
    if unknown := [f"{c} ({t})" for t, c in used if t not in tiers or not tiers[t].by_id(c)]:
        cause = f"it uses classes that {SETTINGS_FILE} lacks: {listed(unknown)}"
        mend = partial(project.change_tiers, lambda known: known)
        yield ProjectFinding.mendable(project, path, cause, "Add them to it.", mend, fault=False)


def check_models(project: Project, progress: Progress) -> Iterator[ProjectFinding]:
    for path, step in progress.each(visible_files(project.root / "models", ".h5")):
        step.update(0.0, f"Reading {name_of(path)}")
        try:
            verify_model(path)
            load_model(project, name_of(path))
        except CtxguiError as error:
            if Path(error.where).name != SETTINGS_FILE:
                yield _bad_model(project, path, error)
    for path in visible_files(project.root / "predictions", ".h5"):
        try:
            read_predictions_record(path)
        except CtxguiError as error:
            yield ProjectFinding(path, error.cause, "Import the predictions again.")


def check_tour(project: Project, sessions: set[str]) -> Iterator[ProjectFinding]:
    path = tour_path(project)
    try:
        lost = sum(bookmark.session not in sessions for bookmark in read_tour(project))
    except DamagedError as error:
        remedy = "Correct it in a text editor, or else set it aside and make the tour again."
        mend = partial(backups.set_aside, project, path)
        yield ProjectFinding.mendable(project, path, error.cause, remedy, mend)
    except CtxguiError as error:
        yield ProjectFinding.of(error)
    else:
        if lost:
            cause = f"it has {counted(lost, 'bookmark')} in sessions that the project lacks"
            yield ProjectFinding(path, cause, "Import them, or edit the tour.", fault=False)


def check_journals(project: Project) -> Iterator[ProjectFinding]:
    for unfinished in Journal.unfinished(project.root):
        path = unfinished.path
        try:
            unfinished.scan()
            name = unfinished.notes.name if unfinished.records else ""
        except CtxguiError as error:
            if path.exists():
                yield ProjectFinding.of(error)
            continue
        if lost := unfinished.damaged_bytes:
            cause = f"{counted(lost, 'byte')} of what a phone sent cannot be read"
            remedy = "Recover the rest as a session. The phone's own export has all of it."
            yield ProjectFinding.mendable(project, path, cause, remedy, partial(recover, project))
        elif name:
            cause = f"the recording {name} is still arriving, or its listener was cut short"
            remedy = "Make a session of it, unless a listener has it. Opening the project does too."
            mend = partial(recover, project)
            yield ProjectFinding.mendable(project, path, cause, remedy, mend, fault=False)


def cache_files(project: Project) -> list[Path]:
    return visible_files(project.root / ".cache" / "arrays", ".npz")


def check_cache(project: Project, progress: Progress) -> Iterator[ProjectFinding]:
    for path, _ in progress.each(cache_files(project)):
        if not _is_whole(path) and path.exists():
            cause, remedy = "this cached result is damaged", "Delete it; it is computed again."
            mend = partial(temporary.remove, path)
            yield ProjectFinding.mendable(project, path, cause, remedy, mend, fault=False)


def check_leftovers(project: Project) -> Iterator[ProjectFinding]:
    for path in project.temporaries():
        if temporary.is_abandoned(path):
            cause, mend = "a write that was cut short left it", partial(temporary.remove, path)
            yield ProjectFinding.mendable(project, path, cause, "Delete it.", mend, fault=False)
        else:
            cause = "another ctxgui may still be writing it"
            yield ProjectFinding(path, cause, "If not, it is deleted after a day.", fault=False)


def _is_whole(archive: Path) -> bool:
    try:
        with zipfile.ZipFile(archive) as arrays:
            return arrays.testzip() is None
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def _bad_model(project: Project, path: Path, error: CtxguiError) -> ProjectFinding:
    if not isinstance(error, DamagedError):
        return ProjectFinding(path, error.cause, error.remedy)
    remedy = "Copy it from another copy of the project, or else train it again"
    words: list[object] = ["train", project.root, "--name", name_of(path), "--tier"]
    try:
        record = read_model(path)
    except CtxguiError:
        remedy += ", with the name of its tier for TIER"
        words.append("TIER")
    else:
        words += record.tier.name, "--recognizer", record.recognizer
    return ProjectFinding(path, error.cause, f"{remedy}.", command_text(*words))
