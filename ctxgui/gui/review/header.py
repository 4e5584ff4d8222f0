"""The bar above Review: the headline figures, how they were measured, and on what."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFrame, QMenu

from ctxgui.core.wording import counted, percent_text
from ctxgui.gui.review.content import ReviewContent
from ctxgui.gui.widgets import ElidedLabel, button, column, label, row, set_choices, tooltip
from ctxgui.store.sessions import natural_order
from ctxgui.workflows.evaluation.caveats import accepted_text, training_text
from ctxgui.workflows.evaluation.slices import SESSION, SUBJECT

_SMOOTHINGS = ("No smoothing", "none"), ("Live smoothing", "live"), ("Offline smoothing", "offline")
_EXPORTS = {
    "Report…": "export.report",
    "These predictions…": "export.predictions",
    "Errors…": "export.errors",
    "Suspect labels…": "export.suspects",
}


class ReviewHeader(QFrame):
    """Shows the figures. `narrowed` gives the names of the slices that are to be reviewed."""

    narrowed = Signal(tuple)
    command_wanted = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "bar")
        self._groups: list[tuple[str, ...]] = [()]
        self.headline, self.caveat = label(role="title"), label(role="badge", wrap=True)
        self.figures, self.protocol = ElidedLabel(), ElidedLabel("muted")
        self.training, self.simulated = label("Training data", "badge"), label("Simulated", "badge")
        self.simulated.setToolTip("Figures on simulated data say nothing of real accuracy.")
        self.slices, self.smoothing = QComboBox(), QComboBox()
        self.slices.setAccessibleName("What to review")
        self.slices.setMinimumContentsLength(11)
        self.slices.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.smoothing.setAccessibleName("Smoothing")
        self.smoothing.setToolTip(
            "Live smoothing uses earlier windows; offline uses later ones too."
        )
        self.retrain, self.export = (
            button("Train again…", lambda: None),
            button("Export", lambda: None),
        )
        self.retrain.setToolTip(
            "The labels have changed since this model was trained. It is scored on them as they\n"
            "are, but it has not learned them. Train a model that has, and compare the two."
        )
        menu = QMenu(self)
        for title, command in _EXPORTS.items():
            menu.addAction(title, partial(self.command_wanted.emit, command))
        self.export.setMenu(menu)
        text = column(self.figures, self.protocol, spacing=0)
        badges = (row(badge) for badge in (self.training, self.simulated))
        controls = self.retrain, self.slices, self.smoothing, self.export
        line = row(self.headline, text, *badges, *controls, spacing=10)
        line.setStretch(1, 1)
        layout = column(line, self.caveat, spacing=4)
        layout.setContentsMargins(10, 4, 10, 4)
        for badge in (self.training, self.simulated):
            badge.setFixedHeight(badge.fontMetrics().height() + 8)
        self.setLayout(layout)
        self.slices.currentIndexChanged.connect(self._narrow)

    def show_content(self, content: ReviewContent) -> None:
        evaluation = content.shown.evaluation
        scores, is_model = evaluation.scores(), evaluation.fold_models is not None
        self.headline.setText(percent_text(scores.balanced_accuracy))
        unknown = evaluation.unknown_windows
        bounds = " to ".join(map(percent_text, content.interval or ()))
        figures = (
            "balanced accuracy" + f" (95% interval {bounds})" * bool(bounds),
            evaluation.name + ", unadapted" * is_model,
            f"accuracy {percent_text(scores.accuracy)}",
            f"macro F1 {percent_text(scores.macro_f1)}",
            counted(scores.windows, "window") + f", {unknown:,} unknown" * bool(unknown),
        )
        self.figures.setText("  ·  ".join(figures))
        self.protocol.setText(f"{accepted_text(evaluation)} Scored: {evaluation.protocol}.")
        for line in (self.figures, self.protocol):
            line.setToolTip(tooltip(line.text()))
        self.training.setVisible(bool(evaluation.training_subjects))
        self.training.setToolTip(tooltip(training_text(evaluation)))
        self.simulated.setVisible(evaluation.simulated)
        self.caveat.setText(" ".join(content.model_caveats))
        self.caveat.setVisible(bool(content.model_caveats))
        self.retrain.setVisible(content.is_stale)
        self.smoothing.setVisible(is_model)
        set_choices(self.smoothing, _SMOOTHINGS, evaluation.smoothing)
        self._offer_slices(content)

    def _offer_slices(self, content: ReviewContent) -> None:
        noun = content.by if content.by in (SUBJECT, SESSION) else "slice"
        names = sorted((part.name for part in content.slices), key=natural_order)
        self._groups = list(dict.fromkeys([(), *((name,) for name in names), content.chosen]))
        texts = (g[0] if len(g) == 1 else counted(len(g), noun) for g in self._groups[1:])
        choices = [(text, index) for index, text in enumerate([f"All {noun}s", *texts])]
        set_choices(self.slices, choices, self._groups.index(content.chosen))

    def _narrow(self, index: int) -> None:
        self.narrowed.emit(self._groups[max(index, 0)])
