"""The commands `check`, `mend` and `backups`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ctxgui.cli.console import (
    AsJson,
    ProjectPath,
    fail,
    open_project,
    print_json,
    print_table,
    reporting,
    text_option,
)
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted, listed

if TYPE_CHECKING:
    from ctxgui.workflows.project.checking import Inspection

app = typer.Typer()
backups = typer.Typer(help="List, make and restore backups of labels and answers.")


@app.command()
def check(project: ProjectPath, as_json: AsJson = False) -> None:
    """Verify a project, and say how to mend each fault. It changes nothing."""
    from ctxgui.workflows.project.checking import check_project, project_to_check

    opened = project_to_check(project)
    with reporting() as progress:
        inspection = check_project(opened, progress)
    if as_json:
        print_json(_document(inspection, opened.root))
    else:
        _print(inspection, opened.root)
    _fail_on_faults(inspection, opened.root)


@app.command()
def mend(project: ProjectPath) -> None:
    """Make the repairs that `check` offers. Damaged files are kept, in backups/damaged."""
    from ctxgui.workflows.project.checking import check_project, mend_project, project_to_check

    opened = project_to_check(project)
    with reporting() as progress:
        mended = mend_project(opened, progress.part(0.0, 0.3))
        inspection = check_project(opened, progress.part(0.3, 1.0))
    for finding in mended:
        print(f"mended: {finding.place(opened.root)}: {finding.cause}.\n  {finding.remedy}")
    _print(inspection, opened.root)
    _fail_on_faults(inspection, opened.root)


@backups.command("list")
def list_backups(
    project: ProjectPath,
    annotator: Annotated[str | None, text_option("NAME", "Only this annotator's.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the backups, newest first."""
    from ctxgui.store.backups import backups as stored
    from ctxgui.workflows.project.checking import project_to_check

    found = stored(project_to_check(project), annotator)
    if as_json:
        rows = [
            {
                "name": backup.path.stem,
                "annotator": backup.annotator,
                "time": backup.time.astimezone().isoformat(timespec="seconds"),
                "reason": backup.reason,
                "labels": backup.segments,
                "answers": backup.answers,
                "fault": backup.fault and backup.fault.cause,
            }
            for backup in found
        ]
        print_json({"backups": rows})
    elif found:
        lines = [
            (b.path.stem, "damaged" if b.fault else b.reason, f"{b.segments:,}", f"{b.answers:,}")
            for b in found
        ]
        print_table([("backup", "made", "labels", "answers"), *lines], text_columns=2)
    else:
        print("There are no backups yet. `ctxgui backups make PROJECT` makes one.")


@backups.command("make")
def make_backups(project: ProjectPath) -> None:
    """Back up every annotator's labels and answers."""
    from ctxgui.store.backups import BY_HAND, back_up

    opened, errors = open_project(project), []
    opened.require_writable()
    for annotator in opened.annotators():
        try:
            print(f"Wrote {back_up(opened, annotator, BY_HAND).path}.")
        except CtxguiError as error:
            errors.append(error)
    if not opened.annotators():
        print("There are no labels or answers to back up.")
    fail(errors)


@backups.command("restore")
def restore_backup(
    project: ProjectPath,
    backup: Annotated[
        str, typer.Argument(metavar="BACKUP", help="Its name in `backups list`, or its path.")
    ],
) -> None:
    """Put one annotator's labels and answers back as they were. This can be undone."""
    from ctxgui.workflows.project import restoring
    from ctxgui.workflows.project.checking import command_text

    opened = open_project(project)
    done = restoring.restore(opened, restoring.find_backup(opened, backup))
    whose, when = done.backup.annotator, restoring.time_text(done.backup)
    print(f"Restored annotator {whose} to {when}, which {done.difference()}.")
    if done.set_aside:
        print(f"The damaged file is kept as {done.set_aside}.")
    if done.earlier:
        print(f"To take it back: {command_text('backups', 'restore', project, done.earlier.path)}")


def _print(inspection: Inspection, root: Path) -> None:
    for finding in inspection.findings:
        print(f"{'fault' if finding.fault else 'note'}: {finding.place(root)}: {finding.cause}.")
        print(f"  {finding.remedy}")
        if finding.command:
            print(f"    {finding.command}")
    print(inspection.summary())


def _document(inspection: Inspection, root: Path) -> dict[str, object]:
    faults, notes = list[object](), list[object]()
    for found in inspection.findings:
        texts = {"file": found.place(root), "cause": found.cause, "remedy": found.remedy}
        (faults if found.fault else notes).append({**texts, "command": found.command or None})
    checked = {f"{noun.replace(' ', '_')}s": count for noun, count in inspection.checked.items()}
    return {"ok": not faults, "faults": faults, "notes": notes, "checked": checked}


def _fail_on_faults(inspection: Inspection, root: Path) -> None:
    if faults := inspection.faults:
        cause = f"{counted(len(faults), 'fault')}, in {listed(f.place(root) for f in faults)}"
        raise CtxguiError(root, cause, "The report says how to mend each.")
