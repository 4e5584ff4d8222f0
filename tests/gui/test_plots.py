import numpy as np

from ctxgui.gui import theme
from ctxgui.gui.adapt.layouts import name_places
from ctxgui.gui.plots import Key, Legend, Plot
from ctxgui.learn.gaussians import ellipse_outline


def test_a_plot_follows_the_theme_and_keeps_its_numbers_and_text_as_they_are(qtbot, settings):
    plot = Plot("A plot", "<i>x</i> (m)", "y")
    qtbot.addWidget(plot)
    plot.box.setYRange(0, 0.4)
    plot.show()
    with qtbot.waitSignal(plot.restyled):
        theme.apply("dark")
    assert plot.backgroundBrush().color().name() == theme.named("dark").plot
    assert plot.getAxis("left").autoSIPrefixScale == 1
    assert plot.getAxis("bottom").label.toPlainText().strip() == "<i>x</i> (m)"
    theme.apply("light")


def test_a_legend_takes_more_lines_when_it_is_narrow(qtbot):
    legend = Legend()
    qtbot.addWidget(legend)
    legend.set_keys([Key(f"class {number}", "#0072b2") for number in range(6)])
    heights = []
    for width in (900, 200):
        legend.resize(width, 20)
        heights.append(legend.sizeHint().height())
    assert heights[1] >= 3 * heights[0] > 0


def test_names_neither_cover_each_other_nor_leave_the_view():
    outlines, sizes = [ellipse_outline(np.zeros(2), np.eye(2))] * 3, np.tile([2.0, 0.5], (3, 1))
    places = name_places(outlines, sizes, np.array([[-9, 3], [-9, 9]]))
    clashes = (np.abs(places[:, None] - places) < (2.0, 0.5)).all(axis=2)
    assert clashes.sum() == 3 and places[:, 0].max() + 1 <= 3


def test_a_crowd_of_classes_keeps_its_names_apart_and_off_a_neighbour():
    crowd = [ellipse_outline(np.array([0.05 * i, 0]), np.eye(2) / 20) for i in range(9)]
    outlines, size = [*crowd, ellipse_outline(np.array([2.5, 0]), np.eye(2) / 9)], (2.0, 0.5)
    places = name_places(outlines, np.tile(size, (10, 1)), np.array([[-9, 9], [-9, 9]]))
    assert (np.abs(places[:, None] - places) < np.array(size) - 1e-9).all(axis=2).sum() == 10
    assert np.hypot(*(places[:9] - (2.5, 0)).T).min() > 1
