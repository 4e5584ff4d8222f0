"""What the answers did, for someone who is no expert: a sentence, figures and a panel per class."""

from __future__ import annotations

import math
from dataclasses import replace

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel, QScrollArea, QWidget

from ctxgui.gui import theme
from ctxgui.gui.adapt.ellipses import EllipsePlot
from ctxgui.gui.adapt.layouts import Plane, ViewOptions
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.plots import Legend
from ctxgui.gui.widgets import ElidedLabel, column, framed, label, row
from ctxgui.workflows.adaptation.scene import Scene, Study, whole_percent

_MOST_COLUMNS = 4


class BeforeAndAfter(QWidget):
    """A fraction before the answers and, once there are any, after them."""

    def __init__(self, heading: str = "") -> None:
        super().__init__()
        self.heading, self.arrow = label(heading, "heading"), label("→", "muted")
        self.figures = [label(role="title"), label(role="title")]
        self._names = [label("before", "muted"), label("after", "muted")]
        grid = QGridLayout(self)
        grid.setHorizontalSpacing(8)
        grid.setVerticalSpacing(0)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.heading, 0, 0, 1, 4)
        grid.addWidget(self.arrow, 1, 1)
        for index, (figure, name) in enumerate(zip(self.figures, self._names, strict=True)):
            grid.addWidget(figure, 1, 2 * index)
            grid.addWidget(name, 2, 2 * index)
        grid.setColumnStretch(3, 1)

    def show_fractions(self, fractions: list[float]) -> None:
        self.setVisible(bool(fractions))
        for figure, text in zip(self.figures, [*map(_percent, fractions), "–", "–"], strict=False):
            figure.setText(text)


class Figures(QWidget):
    """The balanced accuracy, and the fraction of labelled windows inside the drawn ellipses."""

    def __init__(self) -> None:
        super().__init__()
        self.accuracy, self.inside = BeforeAndAfter("Balanced accuracy"), BeforeAndAfter()
        self.accuracy.setToolTip(
            "The fraction of a class that is recognised, averaged over classes"
        )
        self.inside.setToolTip("The labelled windows that lie inside their own class, as drawn")
        self.setLayout(row(self.accuracy, self.inside, spacing=20))
        self.hide()

    def show_study(self, scene: Scene | None, study: Study | None, options: ViewOptions) -> None:
        self.setVisible(bool(scene and study and study.accuracies))
        if scene and study:
            layout = options.layout(scene)
            shape = "ellipses" if isinstance(layout, Plane) else "intervals"
            drawn = options.drawn(scene)
            self.accuracy.show_fractions(study.accuracies)
            self.inside.heading.setText(f"Inside the {options.mass:.0%} {shape}".upper())
            self.inside.show_fractions(study.inside(layout.directions, options.mass, drawn))


class Summary(QFrame):
    """The sentence over the ellipses, with its figures and what they were measured on."""

    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, self._options = state, ViewOptions()
        self.sentence, self.note = label(role="title", wrap=True), label(role="muted", wrap=True)
        self.figures = Figures()
        self.sentence.setStyleSheet("font-size: 12pt")
        words = column(self.sentence, self.note, spacing=2)
        self.setProperty("role", "panel")
        self.setLayout(row(words, self.figures, margin=10, spacing=20, grow=words))
        state.study_changed.connect(self._show)

    def set_options(self, options: ViewOptions) -> None:
        self._options = options
        self._show()

    def _show(self) -> None:
        study = self._state.study
        self.sentence.setText(study.sentence() if study else "Reading the subject's windows…")
        self.note.setText(study.basis() if study else "")
        self.figures.show_study(self._state.scene, study, self._options)


class ClassPanels(QWidget):
    """A small plot for each class that the subject does, after Parviainen et al. (2014, fig. 6).

    `plots` and `figures` are by class index.
    """

    answer_clicked = Signal(int)
    window_clicked = Signal(int)

    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, self._options = state, ViewOptions()
        self.plots: dict[int, EllipsePlot] = {}
        self.figures: dict[int, QLabel] = {}
        self._built_for: object = None
        self._scroll, self._legend = QScrollArea(widgetResizable=True), Legend()
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(column(self._scroll, self._legend))
        for signal in (state.scene_changed, state.windows_changed):
            signal.connect(self._draw)
        state.study_changed.connect(self._show_figures)
        state.jobs.closing.connect(self._stop)

    def set_options(self, options: ViewOptions) -> None:
        if options != self._options:
            self._options = options
            self._draw()

    def showEvent(self, event: QShowEvent) -> None:
        self._draw()

    def _stop(self) -> None:
        for plot in self.plots.values():
            plot.motion.stop()

    def _draw(self) -> None:
        state, scene = self._state, self._state.scene
        if scene is None or not self.isVisible():
            return
        classes = self._options.framing_of(scene).classes
        if (scene.tier, classes) != self._built_for:
            self._built_for = scene.tier, classes
            self._build(scene, classes)
        for index, plot in self.plots.items():
            plot.set_options(replace(self._options, label=index))
            if plot.shown is not scene:
                plot.show_scene(scene, animate=True)
            plot.set_own(None if state.windows is None else state.windows.points, state.classes)
        self._show_figures()

    def _build(self, scene: Scene, classes: tuple[int, ...]) -> None:
        self._stop()
        self.plots, self.figures = {}, {}
        grid, columns = QGridLayout(), min(math.ceil(len(classes) / 2), _MOST_COLUMNS)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, index in enumerate(classes):
            known, swatch, name = scene.tier.classes[index], QLabel(), ElidedLabel("strong")
            swatch.setPixmap(theme.swatch(known.colour).pixmap(14, 14))
            name.setText(known.name)
            plot = self.plots[index] = EllipsePlot(f"{known.name} before and after adaptation")
            plot.box.setMouseEnabled(False, False)
            plot.answer_clicked.connect(self.answer_clicked)
            plot.window_clicked.connect(self.window_clicked)
            plot.restyled.connect(self._show_figures)
            figure = self.figures[index] = ElidedLabel("muted")
            parts = row(swatch, name, grow=name), plot, figure
            card = framed(column(*parts, margin=5, spacing=0, grow=plot), "card")
            grid.addWidget(card, *divmod(number, max(columns, 2)))
        self._scroll.setWidget(framed(grid))

    def _show_figures(self) -> None:
        scene, study, options = self._state.scene, self._state.study, self._options
        if scene is None or not self.isVisible():
            return
        directions = options.layout(scene).directions
        for index, figure in self.figures.items():
            found = study.inside(directions, options.mass, [index]) if study else []
            parts = (
                f"{_percent(f)} {when}" for f, when in zip(found, ("before", "after"), strict=False)
            )
            figure.setText(f"Inside: {', '.join(parts)}" if found else "")
        self._legend.set_keys(next(iter(self.plots.values())).keys() if self.plots else [])


def _percent(fraction: float) -> str:
    return f"{whole_percent(fraction)}%"
