"""The annotators' agreement on the active tier, and their disagreements to settle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDoubleSpinBox,
    QGridLayout,
    QHeaderView,
    QMenu,
    QPushButton,
    QTreeView,
    QWidget,
)

from ctxgui.core.edit import Track
from ctxgui.core.progress import Progress
from ctxgui.core.tier import Tier
from ctxgui.core.wording import clock_text, counted, length_text, listed
from ctxgui.evaluation.agreement import Agreement
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.team.disputes import SETTLE_KEYS, Disputes
from ctxgui.gui.team.edges import NearEdgesDialog
from ctxgui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    EmptyView,
    Index,
    RowsModel,
    button,
    column,
    elided,
    framed,
    label,
    literal,
    pages,
    row,
    set_choices,
    tooltip,
)
from ctxgui.workflows.labelling import teams
from ctxgui.workflows.labelling.teams import Disagreement, opinion_text
from ctxgui.workflows.labelling.truth import CONSENSUS, counts_as_truth

_MEANINGS = {
    "Krippendorff's α": "All annotators, where two or more labelled or finished.\n"
    "1 is perfect and 0 is chance.",
    "Cohen's κ": "This pair, where both labelled or finished.\n1 is perfect and 0 is chance.",
    "Alike": "The fraction of that time on which they gave the same class, or both none.",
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
        figures = [(teams.coefficient(agreement.alpha), teams.overview(agreement))]
        if pair and pair.shared:
            edges = (
                f"{pair.edges:,} edges, nine in ten within {teams.distance(pair.edge_p90)}.\n"
                f"Segments without a counterpart: {pair.unmatched:,}."
            )
            figures += [
                (teams.coefficient(pair.kappa), "" if pair.kappa is not None else _ONE_CLASS),
                (teams.percent(pair.agreement), f"Only one labelled {length_text(pair.only_one)}."),
                (teams.distance(pair.edge_median), edges),
            ]
            none = f"\nLabel against none: {length_text(pair.against_none)}." * bool(
                pair.against_none
            )
            model = f"\nFrom a model: {length_text(pair.accepted)}." * bool(pair.accepted)
            self.note.setText(f"Compared on {length_text(pair.shared)}.{none}{model}")
        else:
            figures += [(teams.UNDEFINED, "")] * 3
            self.note.setText("No time here is labelled by both." if pair else _ALONE)
        self.note.setToolTip(tooltip(teams.caution(pair) if pair else ""))
        for value, (figure, detail) in zip(self.values, figures, strict=True):
            value.setText(figure)
            value.setToolTip(tooltip(detail))


HEADERS = ("Session", "Start", "Length", "Kind", "First opinion", "Second opinion", "Settled as")
SESSION, START, LENGTH, KIND, FIRST, SECOND, SETTLED = range(len(HEADERS))
_KINDS = {
    "edge": "They mark the same change, at different times.",
    "missed": "One labelled this, and another finished it without a label: missed, or invented.",
    "class": "They give this time different classes.",
}


class DisagreementTable(RowsModel[Disagreement]):
    def __init__(self) -> None:
        super().__init__(HEADERS)
        self._tier = Tier("", "")
        self._names: Mapping[str, str] = {}
        self._swatch = cache(theme.swatch)

    def fill(self, rows: list[Disagreement], tier: Tier, names: Mapping[str, str]) -> None:
        """Show these disagreements. `names` gives the sessions' names by id."""
        self._tier, self._names = tier, names
        self.set_rows(rows)

    def data(self, index: Index, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return self._cell(index)[0]
        if role == Qt.ItemDataRole.ToolTipRole and index.column() == KIND:
            return _KINDS[self.rows[index.row()].kind]
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(self._cell(index)[0])
        if role == Qt.ItemDataRole.DecorationRole and (class_id := self._cell(index)[1]):
            return self._swatch(self._tier.shown(class_id).colour)
        return None

    def _cell(self, index: Index) -> tuple[str, str | None]:
        """A cell's text, and the class whose colour goes with it."""
        row, column = self.rows[index.row()], index.column()
        if column in (FIRST, SECOND):
            shown = row.opinions[:1] if column == FIRST else row.opinions[1:]
            return "; ".join(opinion_text(self._tier, each) for each in shown), shown[0][0]
        if column == SETTLED:
            return self._tier.shown(row.settled).name if row.settled else "", row.settled
        name = self._names.get(row.track.session, "")
        return (name, clock_text(row.start), length_text(row.length), row.kind)[column], None


_LONGEST_CLASS, _LONGEST_TEXT = 110, 170
_HOW_TO_JOIN = (
    "Colleagues label under their own names (Labels > Choose the annotator), in this folder or in"
    " a copy of it. From a copy, add the file in their labels folder."
)


class TruthButton(QPushButton):
    """A button that shows and chooses the annotators whose labels train and score models."""

    def __init__(self, labels: LabelBook) -> None:
        super().__init__()
        self._labels = labels
        self.choices = QMenu(self)
        self.choices.aboutToShow.connect(self._fill)
        self.setMenu(self.choices)
        self.setAccessibleName("Whose labels count as truth")
        self.setToolTip(
            "Whose labels train and score models, for the whole project.\n"
            "Time that they disagree on is left out until it is settled."
        )
        labels.changed.connect(self._name)
        self._name()

    def _name(self) -> None:
        chosen = self._labels.truth_annotators
        text = f"Truth: {listed(chosen, 3) if chosen else 'everyone'}"
        self.setText(literal(elided(self, text, _LONGEST_TEXT)))

    def _fill(self) -> None:
        chosen = self._labels.truth_annotators
        names = [name for name in self._labels.annotators if name != CONSENSUS]
        now = [name for name in names if counts_as_truth(name, chosen)]
        self.choices.clear()
        self._offer("Everyone, including those who join later", not chosen, () if chosen else now)
        self.choices.addSeparator()
        for name in names:
            toggled = [other for other in names if (other in now) != (other == name)]
            self._offer(name, name in now, toggled, enabled=bool(toggled))
        self._offer("The consensus (always)", True, (), enabled=False)

    def _offer(self, text: str, checked: bool, names: Sequence[str], enabled: bool = True) -> None:
        action = self.choices.addAction(literal(text))
        action.setCheckable(True)
        action.setChecked(checked)
        action.setEnabled(enabled)
        action.triggered.connect(lambda: self._labels.set_truth_annotators(tuple(names)))


class TeamPanel(QWidget):
    """The panel of agreement and disagreements. It does no work while hidden."""

    colleague_wanted = Signal()

    def __init__(
        self,
        disputes: Disputes,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        jobs: Jobs,
    ) -> None:
        super().__init__()
        self._catalogue, self._cursor = catalogue, cursor
        self._disputes, self._jobs, self._worker = disputes, jobs, Newest(jobs)
        self.model, self.figures = DisagreementTable(), Figures()
        self.empty, self.truth = EmptyView(), TruthButton(labels)
        self.scope = QComboBox()
        self.scope.setAccessibleName("What to compare")
        self.scope.addItems(["This session", "Whole project"])
        self.shortest = QDoubleSpinBox(prefix="from ", suffix=" s", decimals=1, singleStep=0.5)
        self.shortest.setValue(self._disputes.shortest)
        self.shortest.setAccessibleName("Shortest disagreement")
        self.shortest.setToolTip("Shorter disagreements, such as those at edges, are not listed.")
        self.count = ElidedLabel("muted")
        self.list = self._make_list()
        self.next = button("Next (D)", partial(self._disputes.step, 1))
        self.next.setToolTip("The next disagreement that is not settled. Shift+D goes back.")
        self.sides = [
            button(f"{ordinal} opinion", partial(self._disputes.side_with, index))
            for index, ordinal in enumerate(("First", "Second"))
        ]
        self.other, self.classes = QPushButton("Other"), QMenu(self)
        self.other.setMenu(self.classes)
        self.other.setToolTip("Settle it as any class, or as none.")
        self.classes.aboutToShow.connect(self._list_classes)
        self.edges = button("Near edges…", self._ask_about_edges)
        self.edges.setToolTip("Settle all the edges that differ only a little, at once.")
        self.prompt = label(role="muted")
        self.simulated = label("simulated", "badge")

        top = row(
            self.scope, self.shortest, self.count, self.simulated, self.truth, grow=self.count
        )
        actions = row(self.next, self.prompt, *self.sides, self.other, STRETCH, self.edges)
        listing = column(self.list, actions, spacing=4)
        body = row(listing, self.figures, spacing=12, grow=listing)
        alone = framed(row(self.empty, column(TruthButton(labels), STRETCH), margin=6))
        self._pages = pages(self, alone, framed(column(top, body, margin=6, spacing=4)))

        self.scope.currentIndexChanged.connect(self._configure)
        self.shortest.valueChanged.connect(self._configure)
        for signal in (labels.changed, catalogue.opened, catalogue.listed, cursor.tier_changed):
            signal.connect(self._refresh)
        disputes.options_changed.connect(self._refresh)
        cursor.selection_changed.connect(self._follow_selection)
        self._following = False

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _make_list(self) -> QTreeView:
        view = QTreeView(rootIsDecorated=False, uniformRowHeights=True, allColumnsShowFocus=True)
        view.setAccessibleName("Disagreements")
        view.setModel(self.model)
        view.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        view.setMinimumHeight(50)
        header = view.header()
        header.setStretchLastSection(False)
        header.setResizeContentsPrecision(50)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for opinion in (FIRST, SECOND):
            header.setSectionResizeMode(opinion, QHeaderView.ResizeMode.Stretch)
        view.selectionModel().selectionChanged.connect(self._go_to_row)
        view.clicked.connect(self._go_to_row)
        return view

    def _ask_about_edges(self) -> None:
        show_dialog(NearEdgesDialog(self._disputes, self._jobs, self))

    def _configure(self) -> None:
        self._disputes.configure(self.scope.currentIndex() == 1, self.shortest.value())

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        team = self._disputes.snapshot()
        tier, tracks = self._cursor.tier, self._disputes.tracks()
        names = team.annotators([Track(s, self._cursor.tier_id) for s in self._catalogue.entries])
        if tier is None or len(names) < 2:
            self._worker.cancel()
            self._explain(tier, names)
            return
        self._pages.setCurrentIndex(1)

        def compare(progress: Progress) -> tuple[Agreement, list[Disagreement]]:
            found = [d for track, _ in progress.each(tracks) for d in team.disagreements(track)]
            return team.agreement(tracks), found

        self._worker.request("", compare, lambda result: self._fill(tier, *result))

    def _explain(self, tier: Tier | None, names: Sequence[str]) -> None:
        who = "Only one annotator has" if names else "Nobody has"
        title = f"{who} labelled {'this tier' if tier else 'anything'}"
        self.empty.say(title, _HOW_TO_JOIN, "Add a colleague's labels…", self.colleague_wanted.emit)
        self._pages.setCurrentIndex(0)

    def _fill(self, tier: Tier, agreement: Agreement, found: Sequence[Disagreement]) -> None:
        found, halved = teams.without_halved_edges(found)
        rows = [each for each in found if each.length >= self._disputes.shortest]
        entries = self._catalogue.entries
        compared = (entries.get(track.session) for track in self._disputes.tracks())
        self.simulated.setVisible(any(entry and entry.header.simulated for entry in compared))
        scrolled = self.list.verticalScrollBar().value()
        self.model.fill(rows, tier, {entry.id: entry.name for entry in entries.values()})
        self.list.setColumnHidden(SESSION, not self._disputes.whole_project)
        self.list.doItemsLayout()
        self.list.verticalScrollBar().setValue(scrolled)
        self.figures.show_agreement(agreement)
        settled = sum(each.settled is not None for each in rows)
        parts = [f"{len(rows) - settled:,} to settle", f"{settled:,} settled"]
        if shorter := sum(d.settled is None and d.length < self._disputes.shortest for d in found):
            parts.append(f"{shorter:,} shorter")
        if halved:
            parts.append(f"{counted(halved, 'edge')} settled in between")
        self.count.setText(f"{tier.name}: {', '.join(parts)}")
        self._follow_selection()

    def _go_to_row(self) -> None:
        if not self._following and (chosen := self.list.selectionModel().selectedRows()):
            self._disputes.show(self.model.rows[chosen[0].row()])

    def _follow_selection(self) -> None:
        if not self.isVisible():
            return
        current, tier = self._disputes.current(), self._cursor.tier
        holding = (
            self.model.index(number, START)
            for number, each in enumerate(self.model.rows if current else ())
            if current and each.track == current.track and each.start <= current.start < each.end
        )
        self._following = True
        self.list.setCurrentIndex(next(holding, QModelIndex()))
        self._following = False
        self.prompt.setText("Settle as" if current else "Choose a disagreement to settle it.")
        for widget in (*self.sides, self.other):
            widget.setVisible(current is not None)
        if current and tier:
            for side, opinion, key in zip(self.sides, current.opinions, SETTLE_KEYS, strict=False):
                shown = tier.shown(opinion[0])
                side.setText(literal(f"{elided(side, shown.name, _LONGEST_CLASS)} ({key})"))
                side.setIcon(theme.swatch(shown.colour))
                side.setToolTip(
                    tooltip(f"Settle as {opinion_text(tier, opinion)}.\n{shown.definition}".strip())
                )

    def _list_classes(self) -> None:
        self.classes.clear()
        for each in self._cursor.tier.with_none().classes if self._cursor.tier else ():
            action = self.classes.addAction(theme.swatch(each.colour), literal(each.name))
            action.triggered.connect(lambda _=False, c=each.id: self._disputes.settle(c))
