from dataclasses import replace
from xml.etree import ElementTree

import av
import numpy as np
import pytest
from PySide6.QtGui import QColor, QImage

from ctxgui.core.errors import CtxguiError
from ctxgui.gui import theme
from ctxgui.gui.capture.filming import RATE, SIZE, Filming
from ctxgui.gui.capture.pictures import draw_picture, parts_of
from ctxgui.gui.snapshot import settle
from tests.gui.presenting import click, present, press, reply, save_as

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def texts(path):
    return [text.text.strip() for text in ElementTree.parse(path).iter(f"{SVG}text")]


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    shape = image.height(), image.width(), 4
    return np.frombuffer(image.constBits(), np.uint8).reshape(shape)[..., :3].astype(float)


def export(window, view, path):
    press(window, "Ctrl+Shift+E")
    reply(window, view)
    save_as(window, path)
    window.view.bench.jobs.finish()


def test_a_png_is_the_view_at_twice_its_size(window, out):
    settle(window)
    workspace = window.view.workspace
    seen = pixels(workspace.grab().toImage())
    export(window, "The whole Label workspace", out / "label.png")
    height, width, _ = seen.shape
    written = pixels(QImage(str(out / "label.png")))[: 2 * height]
    assert np.abs(written.reshape(height, 2, width, 2, 3).mean(axis=(1, 3)) - seen).mean() < 8


def test_an_svg_of_the_timeline_has_real_text_whatever_the_names(window, out):
    bench, name = window.view.bench, "<b>&\x01"
    bench.labels.change_tiers("Rename", lambda tiers: (replace(tiers[0], name=name), *tiers[1:]))
    export(window, "Timeline", out / "timeline.svg")
    found = texts(out / "timeline.svg")
    assert {"<b>&", "accelerometer", "walking", "Simulated data"} <= set(found)
    assert "SESSIONS" not in found
    ids = [e.get("id") for e in ElementTree.parse(out / "timeline.svg").iter() if e.get("id")]
    assert len(ids) == len(set(ids))


def test_plots_are_shapes_with_their_legend_and_icons_need_no_font(window, out):
    bench = window.view.bench
    bench.cursor.seek(100.0)
    window.view.show_workspace("adapt")
    settle(window)
    plot = parts_of(window.view.workspace)["Classes before and after adaptation"]
    draw_picture(plot, out / "plot.svg")()
    drawing = ElementTree.parse(out / "plot.svg")
    assert not list(drawing.iter(f"{SVG}image")) and len(list(drawing.iter(f"{SVG}path"))) > 200
    assert {"walking", "before"} <= set(texts(out / "plot.svg"))
    clips = {
        g.get("clip-path"): g for g in drawing.iter(f"{SVG}g") if g.find(f"*/{SVG}text") is not None
    }
    red = f"*[@fill='{theme.current().playhead}']"
    marks = [g for g in drawing.iter(f"{SVG}g") if g.get("clip-path") and g.find(red) is not None]
    assert marks and not any(mark.get("clip-path") in clips for mark in marks)
    window.view.show_workspace("models")
    settle(window)
    draw_picture(window.view.workspace, out / "models.svg")()
    assert max("".join(texts(out / "models.svg"))) < "\ue000"


def test_the_presentation_exports_itself(window, out):
    shown = present(window)
    press(shown, "Ctrl+Shift+E")
    save_as(shown, out / "stage.svg")
    shown.bench.jobs.finish()
    assert {"Simulated data", "accelerometer", "before"} <= set(texts(out / "stage.svg"))


def test_other_suffixes_are_refused(window, out):
    with pytest.raises(CtxguiError, match=r"\.png or \.svg"):
        draw_picture(window.view.workspace, out / "view.doc")
    with pytest.raises(CtxguiError, match=r"\.mp4"):
        Filming(window.view.bench, out / "film.gif", 0.0, 1.0)
    assert not list(out.iterdir())


def test_a_video_of_the_selection_shows_the_bands_growing(window, out, qtbot):
    bench, path = window.view.bench, out / "film.mp4"
    bench.recognition.configure(whole_session=True)
    bench.cursor.select_range(100.0, 132.0)
    bench.playback.set_speed(64.0)
    window.run("export.video")
    save_as(window, path)
    filming = bench.findChild(Filming)
    qtbot.waitUntil(lambda: filming.job.progress > 0, timeout=60_000)
    stage, colours = filming.stage, [c.colour for c in bench.recognition.model.tier.classes]
    lanes = stage.timeline.graphicsProxyWidget().scene().views()[0]
    corner, band = lanes.mapTo(stage, lanes.rect().topLeft()), list(stage.timeline.tiers.placed())
    y = round(corner.y() + (stage.timeline.ruler.height() + band[-1][1].center().y()) * stage.zoom)
    columns = slice(corner.x(), corner.x() + lanes.width())
    bench.catalogue.open(bench.catalogue.named("sim01"))
    qtbot.waitUntil(lambda: filming.job not in bench.jobs.running, timeout=60_000)
    with av.open(str(path)) as file:
        assert file.streams.video[0].average_rate == RATE
        frames = [frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)]
    assert len(frames) == 14 and frames[0].shape == (SIZE[1], SIZE[0], 3)
    palette = np.array([QColor(colour).getRgb()[:3] for colour in colours])
    filled = [
        (np.abs(frame[y, columns, None] - palette).max(axis=2) < 16).any(axis=1).sum()
        for frame in frames
    ]
    assert filled[0] < 10 and (np.diff(filled) > 0).all() and filled[-1] > 500
    assert bench.cursor.time == 0.0


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_a_stopped_video_leaves_the_folder_as_it_was(window, out, qtbot, how):
    bench, path = window.view.bench, out / "film.mp4"
    path.write_bytes(b"earlier")
    job = Filming(bench, path, 0.0, 300.0).job
    qtbot.waitUntil(
        lambda: job.progress > 0 and window.view.status.work.isVisible(), timeout=60_000
    )
    if how == "cancel":
        click(window.view.status.work.cancel)
        qtbot.waitUntil(lambda: not bench.findChild(Filming), timeout=60_000)
    else:
        window.close_project()
    assert list(out.iterdir()) == [path] and path.read_bytes() == b"earlier"
