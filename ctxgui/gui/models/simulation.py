"""What answers would do for a model, simulated from the labels."""

from __future__ import annotations

import numpy as np
from PySide6.QtWidgets import QComboBox, QFrame, QScrollArea, QWidget

from ctxgui.core.wording import counted, percent_text
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.models.results import ResultPage
from ctxgui.gui.plots import DASHED, SOLID, Key, Legend, Plot, brush, pen
from ctxgui.gui.review.matrix import MatrixView
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, ElidedLabel, column, label, row, set_choices
from ctxgui.workflows.adaptation.simulation import Simulation, SimulationOptions, simulate_answers
from ctxgui.workflows.training.models import TrainedModel

_EVERYONE = "All subjects"
_SIMULATED = "The recordings are simulated too, so this says nothing of real accuracy."


class SimulationPage(ResultPage):
    """A page of accuracy against the number of simulated answers, and the matrices they give.

    A row of its table is (subject, balanced accuracy before, after), with None for all subjects.
    """

    def __init__(self, catalogue: Catalogue, labels: LabelBook, jobs: Jobs) -> None:
        super().__init__(catalogue, labels, jobs, self._show)
        self.headline, self.note = ElidedLabel("title"), label(role="muted", wrap=True)
        self.method, self.answers = QComboBox(), QComboBox()
        self.method.setAccessibleName("Adaptation method")
        self.answers.setAccessibleName("Number of answers")
        columns = [
            TableColumn("Subject", lambda r: _EVERYONE if r[0] is None else r[0]),
            TableColumn.of_fraction("Before", lambda r: r[1], "Balanced accuracy with no answers"),
            TableColumn.of_fraction("After", lambda r: r[2], "Balanced accuracy after the answers"),
            TableColumn(
                "Change",
                lambda r: f"{round(100 * r[2], 1) - round(100 * r[1], 1):+.1f}",
                lambda r: np.inf if r[0] is None else r[2] - r[1],
                tip="In percentage points",
            ),
        ]
        self.subjects = ItemTable("Subjects", columns, lambda r: r[0] or _EVERYONE, 3)
        self.plot = Plot("Accuracy against answers", "Simulated answers", "Balanced accuracy (%)")
        self.plot.setMinimumHeight(170)
        self.legend, self.before, self.after = Legend(), MatrixView(), MatrixView()
        self.after_title = label(role="heading")
        self._scroll = QScrollArea(widgetResizable=True)
        self._lay_out()
        self.plot.restyled.connect(self._draw)
        self.subjects.chosen.connect(self._draw)
        for box in (self.method, self.answers):
            box.activated.connect(self._fill)

    def show_model(self, model: TrainedModel) -> None:
        self.offer(
            "What answers would do",
            "Let each subject's labels answer yes or no in their place, and see how accuracy "
            "follows the number of answers. Nothing is stored.",
            "Simulate",
            lambda progress: simulate_answers(self.project, model, SimulationOptions(), progress),
            model.identity,
        )

    def _lay_out(self) -> None:
        top = row(self.headline, self.method, self.answers)
        top.setStretch(0, 1)
        curves = row(column(self.plot, self.legend), self.subjects, spacing=16)
        curves.setStretch(0, 3)
        curves.setStretch(1, 2)
        before = column(label("Before", "heading"), self.before, STRETCH)
        matrices = row(before, column(self.after_title, self.after, STRETCH), spacing=16)
        inside = QWidget()
        inside.setLayout(matrices)
        self._scroll.setWidget(inside)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        parts = column(top, self.note, curves, self._scroll, margin=12, spacing=8)
        parts.setStretch(2, 1)
        parts.setStretch(3, 3)
        self.content.setLayout(parts)

    def _show(self, found: Simulation) -> None:
        set_choices(self.method, [(f"Method {m}", m) for m in found.methods], found.methods[0])
        counts = [(counted(count, "answer"), count) for count in found.counts[1:]]
        set_choices(self.answers, counts, found.counts[-1])
        self.note.setText(
            " ".join([found.protocol, *[_SIMULATED] * found.simulated, *found.caveats])
        )
        self._fill()

    def _fill(self) -> None:
        found, chosen = self.result, self._subject()
        method, count = self.method.currentData(), self.answers.currentData()
        rows = [
            (name, *(found.scores(method, n, name).balanced_accuracy for n in (0, count)))
            for name in (None, *found.subjects)
        ]
        self.subjects.fill(rows, lambda r: r[0] == chosen)
        self._draw()

    def _subject(self) -> str | None:
        current = self.subjects.current
        return current[0] if current and current[0] in self.result.subjects else None

    def _draw(self) -> None:
        if (found := self.result) is None:
            return
        subject, method, count = (
            self._subject(),
            self.method.currentData(),
            self.answers.currentData(),
        )
        before, after = (found.scores(method, n, subject).balanced_accuracy for n in (0, count))
        self.headline.setText(
            f"{subject or _EVERYONE}: balanced accuracy "
            f"{percent_text(before)} → {percent_text(after)}"
        )
        self.after_title.setText(f"After {counted(count, 'answer')}, by {method}".upper())
        for view, n in ((self.before, 0), (self.after, count)):
            view.show_counts(found.tier.classes, found.confusion(method, n, subject), found.hop)
        # The matrices get the height that they need, and the curves all the rest.
        rest = (
            self.after_title.sizeHint().height()
            + self._scroll.horizontalScrollBar().sizeHint().height()
            + 8
        )
        self._scroll.setMaximumHeight(self.after.sizeHint().height() + rest)
        self._draw_curves(found, method, count, subject)

    def _draw_curves(self, found: Simulation, method: str, count: int, subject: str | None) -> None:
        plot, colours, counts = self.plot, theme.current(), np.array(found.counts)
        plot.clear()
        plot.rule(count, pen(colours.border))
        drawn = [100 * found.curve(method, name) for name in found.subjects]
        for curve in drawn:
            plot.curve(counts, curve, pen(colours.muted, alpha=0.3))
        keys = []
        for name in found.methods:
            # Hues are left to the classes of the matrices below.
            colour = colours.text if name == method else colours.muted
            drawn.append(100 * found.curve(name, subject))
            plot.curve(counts, drawn[-1], pen(colour, 2.5, SOLID if name == method else DASHED))
            plot.dots(counts, drawn[-1], brush(colour), size=7)
            mark = "solid" if name == method else "dashed"
            keys.append(Key(f"{subject or _EVERYONE}, {name}", colour, mark))
        self.legend.set_keys([*keys, Key(f"Each subject, {method}", theme.GREY_TEXT, "solid")])
        plot.getAxis("bottom").setTicks([[(n, str(n)) for n in found.counts], []])
        heights = np.min(drawn) - 1, np.max(drawn) + 1
        plot.box.setRange(xRange=(0, counts[-1]), yRange=heights, padding=0.02)
