"""Small projects made from the real recordings beside the checkout."""

import re
import zipfile

from ctxgui.store.project import Project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions


def imported(source, folder):
    import_recordings(project := Project(folder / "trial"), [source], ImportOptions())
    return project


def hapt(shared, folder, subjects):
    """The first few subjects of HAPT."""
    with zipfile.ZipFile(shared / "data" / "hapt.zip") as archive:
        users = {name: re.search(r"user(\d+)", name) for name in archive.namelist()}
        wanted = [name for name, user in users.items() if not user or int(user[1]) <= subjects]
        archive.extractall(folder / "hapt", wanted)
    return imported(folder / "hapt", folder)
