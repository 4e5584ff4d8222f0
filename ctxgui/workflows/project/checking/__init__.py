"""Verifying every part of a project, and mending what can be mended without losing anything."""

from __future__ import annotations

from pathlib import Path

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.progress import SILENT, Progress
from ctxgui.store import leftovers
from ctxgui.store.files import visible_files
from ctxgui.store.project import SETTINGS_FILE, Project
from ctxgui.workflows.project.checking import labels, others, sessions
from ctxgui.workflows.project.checking.findings import Finding, Inspection


def project_to_check(path: Path) -> Project:
    """Unlike `Project.open`, this takes a project whose project.toml is damaged or gone."""
    project = Project(path.parent if path.name == SETTINGS_FILE else path)
    return project if project.exists or project.has_remains else Project.open(path)


def check_project(
    project: Project, progress: Progress = SILENT, *, in_full: bool = True
) -> Inspection:
    """It writes nothing. Unless `in_full`, the sessions' samples are not read."""
    ids = {
        settings.id for settings in sessions.sound_settings(project).values()
    } | sessions.streaming(project)
    findings = [
        *labels.check_settings(project),
        *sessions.check_sessions(project, progress.part(0.0, 0.75), in_full=in_full),
        *labels.check_labels(project, ids, progress.part(0.75, 0.8)),
        *others.check_models(project, progress.part(0.8, 0.85)),
        *others.check_journals(project),
        *others.check_tour(project, ids),
        *labels.check_backups(project, progress.part(0.85, 0.9)),
        *others.check_cache(project, progress.part(0.9, 1.0)),
        *others.check_leftovers(project),
    ]
    checked = {
        "session": len(project.session_names()),
        "label file": len(project.annotators()),
        "model": len(project.model_names()),
        "backup": len(visible_files(project.backups_folder, ".sqlite")),
        "cached result": len(others.cache_files(project)),
    }
    return Inspection(sorted(findings, key=lambda finding: not finding.fault), checked)


def vanished(project: Project) -> list[Finding]:
    """Sessions and label files whose absence nothing else would notice. It is quick."""
    found = (*sessions.vanished_sessions(project), *labels.vanished_labels(project))
    return [finding for finding in found if finding.fault]


def mend_project(project: Project, progress: Progress = SILENT) -> list[Finding]:
    """Returns what was mended. Damaged files are moved to backups/damaged, never deleted."""
    mended: dict[tuple[Path, str], Finding] = {}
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
    leftovers.tidy(project)
    return list(mended.values())
