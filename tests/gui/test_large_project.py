from dataclasses import replace

from ctxgui.gui.label.lists import SessionList


def test_many_unread_sessions_are_listed_off_the_gui_thread(blank_window, project, qtbot):
    first = project.sessions()[0]
    for number in range(100):
        copy = replace(first, path=first.path.with_name(f"copy {number}.h5"))
        copy.path.hardlink_to(first.path)
        copy.with_settings(replace(first.settings, id=f"copy {number}"))
    blank_window.open_paths([project.root])
    assert blank_window.view is None
    qtbot.waitUntil(lambda: blank_window.view is not None, timeout=120_000)
    catalogue, rows = blank_window.view.bench.catalogue, blank_window.findChild(SessionList)
    shown = [rows.item_of(catalogue.named(name)) for name in ("copy 99", "sim01")]
    assert [(row.text(0), row.text(1)) for row in shown] == [("copy 99", "0%"), ("sim01", "100%")]

    blank_window.close_project()
    blank_window.open_paths([project.root])
    assert len(blank_window.view.bench.catalogue.entries) == 103
