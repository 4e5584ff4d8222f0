"""Commands are named by strings, so a misspelt one must not pass unnoticed."""

import re
from pathlib import Path

import pytest

from ctxgui import gui
from ctxgui.gui.commands import Commands
from ctxgui.gui.maintenance.commands import WRITING_IDS
from ctxgui.gui.project_view import WORKSPACES


@pytest.fixture
def known_ids(window):
    for name in (*WORKSPACES, "live"):
        window.view.show_workspace(name)
    window.view.presenter.present()
    return {command.id for table in window.findChildren(Commands) for command in table}


def test_an_unknown_id_is_an_error_on_the_start_screen(blank_window):
    with pytest.raises(LookupError, match=r"'file\.opne'"):
        blank_window.run("file.opne")


def test_an_unknown_id_is_an_error_in_a_project(window, qtbot):
    with pytest.raises(LookupError, match=r"'edit\.spilt'"):
        window.run("edit.spilt")
    with qtbot.captureExceptions() as raised:
        window.view.bench.command_wanted.emit("edit.spilt")
    assert [kind for kind, _, _ in raised] == [LookupError]


def test_every_id_that_the_code_names_is_a_command(known_ids):
    groups = "|".join({name.partition(".")[0] for name in known_ids})
    sources = (path.read_text("utf-8") for path in Path(gui.__file__).parent.rglob("*.py"))
    named = {found for text in sources for found in re.findall(rf'"((?:{groups})\.\w+)"', text)}
    assert "model.train" in named
    assert named - known_ids - set(WRITING_IDS) == set()
    assert [p for p in WRITING_IDS if not any(name.startswith(p) for name in known_ids)] == []
