"""The figures of agreement: of everyone, and of one pair at a time."""

from __future__ import annotations

from PySide6.QtWidgets import QComboBox, QGridLayout, QWidget

from ctxgui.core.wording import length_text
from ctxgui.evaluation.agreement import Agreement
from ctxgui.gui.widgets import STRETCH, column, label, set_choices, tooltip
from ctxgui.workflows.labelling import teams as text

_MEANINGS = {
    "Krippendorff's α": "All annotators, over the time that two or more labelled.\n"
    "1 is perfect and 0 is chance.",
    "Cohen's κ": "This pair, over the time that both labelled.\n1 is perfect and 0 is chance.",
    "Alike": "The share of the time that both labelled on which they gave the same class.",
    "Edges apart": "The median distance between the edges of corresponding segments.",
}
_ONE_CLASS = "With only one class in use, agreement cannot be told from chance."
_ALONE = "Fewer than two have labelled this session. Try the whole project."


class Figures(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedWidth(216)
        self._agreement: Agreement | None = None
        self.pair = QComboBox()
        self.pair.setAccessibleName("Pair of annotators")
        self.pair.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.values = [label() for _ in _MEANINGS]
        self.note = label(role="muted", wrap=True)
        grid = QGridLayout()
        grid.setVerticalSpacing(3)
        grid.addWidget(self.pair, 1, 0, 1, 2)
        for line, value, name in zip((0, 2, 3, 4), self.values, _MEANINGS, strict=True):
            title = label(name, "muted")
            title.setToolTip(_MEANINGS[name])
            value.setAccessibleName(name)
            value.setStyleSheet("font-weight: 600")
            grid.addWidget(title, line, 0)
            grid.addWidget(value, line, 1)
        self.setLayout(column(grid, self.note, STRETCH, spacing=3))
        self.pair.currentIndexChanged.connect(self._write)

    def show_agreement(self, agreement: Agreement) -> None:
        self._agreement = agreement
        names = [" and ".join(pair.annotators) for pair in agreement.pairs]
        set_choices(self.pair, [(name, name) for name in names])
        self.pair.setEnabled(bool(names))
        self._write()

    def _write(self) -> None:
        if (agreement := self._agreement) is None:
            return
        pair = agreement.pairs[self.pair.currentIndex()] if agreement.pairs else None
        figures = [(text.coefficient(agreement.alpha), text.overview(agreement))]
        if pair and pair.shared:
            edges = (
                f"{pair.edges:,} edges, nine in ten within {text.distance(pair.edge_p90)}.\n"
                f"Segments without a counterpart: {pair.unmatched:,}."
            )
            figures += [
                (text.coefficient(pair.kappa), "" if pair.kappa is not None else _ONE_CLASS),
                (text.percent(pair.agreement), f"Only one labelled {length_text(pair.only_one)}."),
                (text.distance(pair.edge_median), edges),
            ]
            model = f"\nFrom a model: {length_text(pair.accepted)}." * bool(pair.accepted)
            self.note.setText(f"Both labelled {length_text(pair.shared)}.{model}")
        else:
            figures += [(text.UNDEFINED, "")] * 3
            self.note.setText("No time here is labelled by both." if pair else _ALONE)
        self.note.setToolTip(tooltip(text.caution(pair) if pair else ""))
        for value, (figure, detail) in zip(self.values, figures, strict=True):
            value.setText(figure)
            value.setToolTip(tooltip(detail))
