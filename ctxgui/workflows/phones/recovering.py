"""Opening a project that a listener may have left in the middle of a stream."""

from __future__ import annotations

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.store.journal import Journal
from ctxgui.store.project import Project


def recover(project: Project, progress: Progress = SILENT) -> None:
    """Make sessions of the journals that no listener holds. One that fails gets a warning."""
    for journal, step in progress.each(Journal.unfinished(project.root)):
        try:
            if journal.hold():
                try:
                    _recover(project, journal, step)
                finally:
                    journal.release()
        except CtxguiError as error:
            progress.warn(f"A phone's recording waits to be recovered. {error}")


def _recover(project: Project, journal: Journal, progress: Progress) -> None:
    from ctxgui.workflows.phones.keeping import keep_as_session

    # Its listener may have finished it since it was listed.
    if journal.path.exists():
        progress.update(0.0, "Recovering a phone's recording")
        journal.scan()
        if entry := keep_as_session(project, journal, progress):
            progress.warn(f"Recovered {entry.name}, which a listener left unfinished.")
