import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import segno
from PySide6.QtCore import Qt

from ctxgui.formats.sensor_logger.push import messages
from ctxgui.live.settings import Address
from ctxgui.store.project import Project
from tests.gui.driving import colour_at, count_of, drag, pixels, press, stored
from tests.live.phones import post, post_all, walk

PATIENCE = 90_000


@pytest.fixture
def listening(window, qtbot):
    """The window after File > Listen, on a free port of loopback."""
    window.view.receiver.set_port(0)
    window.run("file.listen")
    qtbot.waitUntil(lambda: window.view.receiver.is_listening, timeout=PATIENCE)
    return window


@pytest.fixture
def send(listening, trial, qtbot):
    """Push those five-second messages of a simulated day, and wait until the window has them."""
    session, bench = trial.session("sim03").open().session, listening.view.bench

    def push(device, *numbers):
        bodies = messages(session, session.start, device, "day", 5.0)
        wanted = [body for n, (_, body) in zip(range(20), bodies, strict=False) if n in numbers]
        post_all(listening.view.receiver.address.urls()[0], wanted)
        times = [each["time"] for each in json.loads(wanted[-1])["payload"]]
        # Not its last sample, which the next message's first would pass for.
        inside = (max(times) - session.start.unix_ns) / 1e9 - 1

        def has_arrived():
            entry = bench.catalogue.named(f"{device}_day")
            times = entry.live.session.stream("accelerometer").times if entry else np.empty(0)
            return bool((abs(times - inside) < 0.1).any() and entry.live.predictions is not None)

        qtbot.waitUntil(has_arrived, timeout=PATIENCE)
        settle(qtbot, bench)

    return push


def settle(qtbot, bench):
    qtbot.waitUntil(lambda: not bench.recognition.busy, timeout=PATIENCE)


def test_the_code_is_the_address_and_a_port_in_use_is_told(listening, qtbot):
    receiver, panel = listening.view.receiver, listening.view.workspace.invitation
    url = receiver.address.urls()[0]
    assert panel.private.isChecked() and url.startswith("http://127.0.0.1:")
    assert panel.url.text().replace("\n", "") == url
    expected = np.array(list(segno.make_qr(url).matrix_iter(border=0)), bool)
    dark = pixels(panel.code) & 0xFF == 0
    rows, columns = np.flatnonzero(dark.any(axis=1)), np.flatnonzero(dark.any(axis=0))
    step = (rows[-1] + 1 - rows[0]) // len(expected)
    drawn = dark[rows[0] : rows[-1] + 1 : step, columns[0] : columns[-1] + 1 : step]
    np.testing.assert_array_equal(drawn, expected)
    qtbot.mouseClick(panel.private, Qt.MouseButton.LeftButton)
    assert post(url, b"", "GET")[0] == 200
    qtbot.mouseClick(panel.switch, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(panel.switch.isEnabled, timeout=PATIENCE)
    with Address(port=0).bound() as taken:
        panel.port.setValue(taken.getsockname()[1])
        qtbot.mouseClick(panel.switch, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(panel.fault.isVisible, timeout=PATIENCE)
    assert "cannot listen there" in panel.fault.text() and not panel.code.isVisible()


def test_each_phone_has_bands_and_its_mode_on_the_map(listening, send, qtbot):
    live, bench = listening.view.workspace, listening.view.bench
    send("anna", 0, 1, 2)
    send("ben", 0, 1, 2)
    qtbot.waitUntil(lambda: len(live.map.pins) == 2, timeout=PATIENCE)
    label = bench.catalogue.named("ben_day").live.mode[0]
    qtbot.waitUntil(lambda: live.map.pins[1].text == f"ben: {label.name}", timeout=PATIENCE)
    assert count_of(live.map, label.colour) > 500 < count_of(live.phones, label.colour)
    assert bench.catalogue.entry.name == "anna_day"
    press(listening, "Down")
    assert bench.catalogue.entry.name == "ben_day"
    listening.close()
    assert {"anna_day", "ben_day"} <= set(bench.project.session_names())


def test_labels_and_answers_made_while_it_streams_stay_with_the_session(listening, send, qtbot):
    bench, cursor = listening.view.bench, listening.view.bench.cursor
    send("anna", 0, 1)
    qtbot.waitUntil(lambda: cursor.growing, timeout=PATIENCE)
    press(listening, "Ctrl+1")
    first, sitting = cursor.time, bench.cursor.tier.classes[0]
    press(listening, sitting.key)
    send("anna", 3, 4)
    assert cursor.time == cursor.duration > 24
    send("anna", 2)
    press(listening, "Y", "Space")
    assert stored(listening) == [(round(first, 3), round(cursor.time, 3), sitting.id)]
    assert colour_at(listening, "tier", 20, -7) == sitting.colour
    settle(qtbot, bench)
    run = bench.recognition.runs["activity"]
    assert run.personal is not None
    paused_at = cursor.time
    send("anna", 5)
    assert cursor.time == paused_at < cursor.duration
    drag(listening, "trace accelerometer", 1, 3)
    press(listening, sitting.key)
    entry = bench.catalogue.entry
    bench.session_editor.change_settings("Rename", entry, replace(entry.settings, subject="kim"))
    made = stored(listening)

    listening.run("file.stop_listening")
    qtbot.waitUntil(lambda: listening.view.receiver.listener is None, timeout=PATIENCE)
    entry = bench.project.session("anna_day")
    assert (bench.catalogue.entry, entry.subject, cursor.growing) == (entry, "kim", False)
    assert len(made) == 2 and stored(listening) == made
    assert [answer.track.session for answer in bench.labels.answers] == [entry.id]
    model = run.model.model
    expected = model.classify(model.features.extract(entry.open().session, until=24), "live")
    found = run.general.until(24)
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-6)


def test_a_presentation_follows_the_phone(listening, send, qtbot):
    send("anna", 0, 1)
    qtbot.waitUntil(lambda: listening.view.bench.cursor.growing, timeout=PATIENCE)
    press(listening, "F5")
    shown = listening.view.presenter.window
    send("anna", 2, 3)
    settle(qtbot, shown.bench)
    assert shown.bench.recognition.verdict("activity").end == 19
    assert shown.stage.badge.text() == "Simulated data"
    press(shown, "N", "Esc")
    assert len(shown.bench.labels.unsaved) == 1
    assert listening.view.bench.playback.playing


def test_opening_a_project_recovers_what_a_kill_left(listening, tmp_path):
    post_all(listening.view.receiver.address.urls()[0], walk(2))
    killed = shutil.copytree(listening.view.bench.project.root, tmp_path / "killed")
    bench = listening.open_project(Project.open(killed)).bench
    bench.jobs.finish()
    assert not bench.catalogue.named("anna_walk").is_live
