"""The bar above Review: the headline figures, how they were measured, and of whom."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtWidgets import QComboBox, QFrame

from ctxgui.core.wording import counted, listed
from ctxgui.gui.widgets import ElidedLabel, button, column, label, row, set_choices, tooltip
from ctxgui.workflows.evaluation.errors import accepted_text, percent_text
from ctxgui.workflows.evaluation.scoring import Evaluation

_SMOOTHINGS = ("No smoothing", "none"), ("Live smoothing", "live"), ("Offline smoothing", "offline")


class ReviewHeader(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "bar")
        self._groups: list[tuple[str, ...]] = [()]
        self.headline = label(role="title")
        self.figures, self.protocol = ElidedLabel(), ElidedLabel("muted")
        self.training, self.simulated = label("Training data", "badge"), label("Simulated", "badge")
        self.simulated.setToolTip("Figures on simulated data say nothing of real accuracy.")
        self.subjects, self.smoothing = QComboBox(), QComboBox()
        self.subjects.setAccessibleName("Subjects")
        self.subjects.setMinimumContentsLength(11)
        self.subjects.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.smoothing.setAccessibleName("Smoothing")
        self.smoothing.setToolTip(
            "Live smoothing uses earlier windows; offline uses later ones too."
        )
        self.refit, self.report = button("Refit", lambda: None), button("Report…", lambda: None)
        self.report.setToolTip("Write these results as one HTML file")
        self.refit.setToolTip(
            "The figures use the labels as they are, but the models that made these\n"
            "predictions were fitted before your edits. Fit them again."
        )
        text = column(self.figures, self.protocol, spacing=0)
        badges = (row(badge) for badge in (self.training, self.simulated))
        controls = self.refit, self.subjects, self.smoothing, self.report
        layout = row(self.headline, text, *badges, *controls, spacing=10)
        layout.setContentsMargins(10, 4, 10, 4)
        layout.setStretch(1, 1)
        for badge in (self.training, self.simulated):
            badge.setFixedHeight(badge.fontMetrics().height() + 8)
        self.setLayout(layout)

    @property
    def chosen(self) -> tuple[str, ...]:
        """The subjects to review; none means all."""
        return self._groups[max(self.subjects.currentIndex(), 0)]

    def offer(self, subjects: Sequence[str], chosen: Sequence[str]) -> None:
        kept = tuple(name for name in subjects if name in chosen)
        self._groups = list(dict.fromkeys([(), *((name,) for name in subjects), kept]))
        names = (g[0] if len(g) == 1 else counted(len(g), "subject") for g in self._groups[1:])
        choices = [(text, index) for index, text in enumerate(["All subjects", *names])]
        set_choices(self.subjects, choices, self._groups.index(kept))

    def show_figures(self, evaluation: Evaluation) -> None:
        scores = evaluation.scores()
        self.headline.setText(percent_text(scores.balanced_accuracy))
        self.figures.setText(
            f"balanced accuracy  ·  "
            f"accuracy {percent_text(scores.accuracy)}  ·  "
            f"macro F1 {percent_text(scores.macro_f1)}  ·  {counted(scores.windows, 'window')}"
            f"  ·  model {evaluation.name}, unadapted"
        )
        self.protocol.setText(f"{accepted_text(evaluation)} Scored: {evaluation.protocol}.")
        for line in (self.figures, self.protocol):
            line.setToolTip(tooltip(line.text()))
        trained = evaluation.training_subjects
        self.training.setVisible(bool(trained))
        advice = "so the figures flatter it. Label another subject and train again."
        self.training.setToolTip(tooltip(f"The model was trained on {listed(trained)}, {advice}"))
        self.simulated.setVisible(evaluation.simulated)
        set_choices(self.smoothing, _SMOOTHINGS, evaluation.smoothing)
