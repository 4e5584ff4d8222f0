"""How well models do on subjects that they were not trained on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import Signal

from ctxgui.core.wording import counted, listed, percent_text
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.models.results import ResultPage
from ctxgui.gui.plots import Key, Legend, Plot, brush, pen
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.recognizers.base import Smoothing
from ctxgui.workflows.evaluation.caveats import caveats
from ctxgui.workflows.evaluation.comparison import Ranking, Rival, rank
from ctxgui.workflows.evaluation.scoring import Evaluation
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.prediction.sources import PredictionSource
from ctxgui.workflows.training.models import TrainedModel

_SIMULATED = " The data is simulated, so this says nothing of real accuracy."
_MARKS = (("o", "disc"), ("d", "diamond"), ("s", "square"), ("x", "cross"))
_REFITS = " Those whom it was trained on are predicted by a refit without them."
_MOST_NAMES = 24


class ScoresPage(ResultPage):
    """Shows a model's held-out scores, by subject and by class."""

    review_wanted = Signal()

    def __init__(self, catalogue: Catalogue, labels: LabelBook, jobs: Jobs) -> None:
        super().__init__(catalogue, labels, jobs, self._show)
        self.headline, self.note = label(role="title"), label(role="muted", wrap=True)
        by_subject = [
            TableColumn("Subject", lambda r: r[0]),
            TableColumn("Windows", lambda r: f"{r[1].windows:,}", lambda r: r[1].windows),
            TableColumn.of_fraction("Accuracy", lambda r: r[1].accuracy),
            TableColumn.of_fraction(
                "Balanced", lambda r: r[1].balanced_accuracy, "Mean recall of classes"
            ),
        ]
        by_class = [
            TableColumn("Class", lambda r: r[0].name, colour=lambda r: r[0].colour),
            TableColumn.of_fraction("Recall", lambda r: r[2].recall[r[1]], "Of this class, found"),
            TableColumn.of_fraction(
                "Precision", lambda r: r[2].precision[r[1]], "Of its verdicts, right"
            ),
        ]
        self.subjects = ItemTable("Scores by subject", by_subject, lambda r: r[0], 3)
        self.classes = ItemTable("Scores by class", by_class, lambda r: r[0].name, 1)
        self.review = button("Review the errors", self.review_wanted.emit)
        tables = row(self.subjects, self.classes, spacing=20)
        top = row(self.headline, STRETCH, self.review)
        self.content.setLayout(column(top, self.note, tables, margin=12))

    def show_model(self, model: PredictionSource, smoothing: Smoothing) -> None:
        is_model = isinstance(model, TrainedModel)
        self.offer(
            "Leave one subject out" if is_model else "Score these predictions",
            "Score it on every labelled subject." + _REFITS * is_model,
            "Evaluate",
            lambda progress: evaluate_model(self.project, model, smoothing, progress),
            (model.identity, smoothing),
        )

    def _show(self, found: Evaluation) -> None:
        whole, said = found.scores(), caveats(found)
        self.headline.setText(f"Balanced accuracy {percent_text(whole.balanced_accuracy)}")
        self.note.setText(
            f"Accuracy {percent_text(whole.accuracy)} and macro F1 {percent_text(whole.macro_f1)}"
            f" on {counted(whole.windows, 'window')}, with smoothing {found.smoothing}: "
            f"{found.protocol}.{_SIMULATED * found.simulated} {' '.join(said)}"
        )
        trained = found.training_subjects
        self.subjects.fill(
            [
                (name + " (training data)" * (name in trained), found.scores(name))
                for name in found.subjects
            ]
        )
        classes = enumerate(found.tier.classes)
        self.classes.fill([(c, index, whole) for index, c in classes if whole.support[index]])


class RankingPage(ResultPage):
    training_wanted = Signal()

    def __init__(self, catalogue: Catalogue, labels: LabelBook, jobs: Jobs) -> None:
        super().__init__(catalogue, labels, jobs, self._show)
        columns = [
            TableColumn("Model", lambda rival: rival.model.name),
            TableColumn.of_fraction(
                "Its mean", lambda r: r.means[1], "Mean balanced accuracy of subjects"
            ),
            TableColumn.of_fraction(
                "Chosen model's", lambda r: r.means[0], "The same mean, on the same time"
            ),
            TableColumn("Difference (95% interval)", _difference, lambda r: r.difference.mean),
            TableColumn("Verdict", _verdict),
        ]
        self.table = ItemTable("Other models", columns, lambda rival: str(rival.difference), 3)
        self.plot = Plot("Balanced accuracy by subject", "Balanced accuracy (%)")
        self.legend, self.note = Legend(), label(role="muted", wrap=True)
        self.plot.restyled.connect(self.redraw)
        layout = column(self.table, self.plot, self.legend, self.note, margin=12)
        layout.setStretch(1, 1)
        self.content.setLayout(layout)

    def show_models(
        self, model: PredictionSource, others: Sequence[PredictionSource], smoothing: Smoothing
    ) -> None:
        if not others:
            title = "Nothing to compare with"
            text = f"Train another model on {model.tier.name}, with other sensors or a recognizer."
            self.offer(title, text)
            self.empty.say(title, text, "Train a model…", self.training_wanted.emit)
            return
        self.offer(
            "Compare on the same subjects",
            f"Score this model against {listed(other.name for other in others)}, each on "
            "subjects that it was not trained on.",
            "Compare",
            lambda progress: rank(self.project, model, others, smoothing, progress),
            ([each.identity for each in (model, *others)], smoothing),
        )

    def _show(self, found: Ranking) -> None:
        self.table.fill(found.rivals)
        lines = min(len(found.rivals), 5)
        self.table.setFixedHeight(
            self.table.header().sizeHint().height() + lines * self.table.sizeHintForRow(0) + 6
        )
        chosen = {name: pair[0] for name, pair in found.rivals[0].by_subject.items()}
        others = [(r.model.name, {s: p[1] for s, p in r.by_subject.items()}) for r in found.rivals]
        self._draw(found.subjects, [(found.chosen.name, chosen), *others])
        left_out = f" Not held out for all, so left out: {listed(found.left_out)}."
        self.note.setText(
            f"The table has means over {counted(len(found.subjects), 'subject')}, each held out, "
            "on the time that both models of a row "
            f"score.{left_out * bool(found.left_out)}{_SIMULATED * found.simulated}"
        )

    def _draw(self, subjects: list[str], series: list[tuple[str, Mapping[str, float]]]) -> None:
        colours, plot, keys = theme.current(), self.plot, []
        plot.clear()
        for place in range(len(subjects)):
            plot.rule(place, pen(colours.grid), upright=False).setZValue(-1)
        for index, (name, scores) in enumerate(series):
            colour, (symbol, mark) = colours.traces[index % len(colours.traces)], _MARKS[index % 4]
            x, y = 100 * np.array([*scores.values()]), np.array([*map(subjects.index, scores)])
            plot.dots(x, y, brush(colour, 0.85), size=11 if symbol in "dx" else 9, symbol=symbol)
            keys.append(Key(name, colour, mark))
        self.legend.set_keys(keys)
        step = -(-len(subjects) // _MOST_NAMES)
        plot.set_names("left", [name * (i % step == 0) for i, name in enumerate(subjects)])
        plot.box.invertY()
        low = min(100 * min(min(scores.values()) for _, scores in series), 95)
        across = low - 0.05 * (100 - low), 100 + 0.03 * (100 - low)
        plot.box.setRange(xRange=across, yRange=(-0.7, len(subjects) - 0.3), padding=0)


def _difference(rival: Rival) -> str:
    text, bounds = f"{100 * rival.difference.mean:+.1f}", rival.difference.interval
    return f"{text} ({100 * bounds[0]:+.1f} to {100 * bounds[1]:+.1f})" if bounds else text


def _verdict(rival: Rival) -> str:
    if not rival.difference.is_clear:
        return "no clear difference"
    return "better" if rival.difference.mean > 0 else "worse"
