"""The tiers and their classes as a tree, with how much each is used."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from PySide6.QtCore import QAbstractItemModel, QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QLineEdit,
    QStyledItemDelegate,
    QTreeWidgetItem,
    QWidget,
)

from ctxgui.core.tier import Tier
from ctxgui.core.wording import length_text
from ctxgui.gui import theme
from ctxgui.gui.editors.parts import Listing
from ctxgui.gui.editors.segment_model import Index
from ctxgui.workflows.labelling.tier_edits import Work

# A tier's id, and a class's id or None for the tier itself.
Place = tuple[str, str | None]

_TITLES = ("Name", "Key", "Segments", "Labelled", "Answers")


class TierTree(Listing):
    """`named` gives a place and the name typed for it. A place with an empty id is a new row."""

    named = Signal(object, str)
    draft_closed = Signal()

    def __init__(self) -> None:
        super().__init__("Tiers and classes", _TITLES, 0, right=range(1, len(_TITLES)))
        self.setRootIsDecorated(True)
        self.setEditTriggers(Listing.EditTrigger.NoEditTriggers)
        self.setExpandsOnDoubleClick(False)
        self._items: dict[Place, QTreeWidgetItem] = {}
        delegate = _NameDelegate(self)
        delegate.typed.connect(lambda name: self.named.emit(self.place, name))
        delegate.closeEditor.connect(self.draft_closed)
        self.setItemDelegate(delegate)

    @property
    def place(self) -> Place | None:
        current = self.currentItem()
        return next((place for place, item in self._items.items() if item is current), None)

    def go_to(self, place: Place | None) -> None:
        """Or as near to it as there is."""
        nearest = (place, (place[0], None)) if place else ()
        item = next((self._items[p] for p in nearest if p in self._items), self.topLevelItem(0))
        if item:
            self.setCurrentItem(item)

    def fill(self, tiers: Sequence[Tier], everyone: Iterable[Work]) -> None:
        usage, scrolled = _usage(everyone), self.verticalScrollBar().value()
        folded = {
            p for p, item in self._items.items() if item.childCount() and not item.isExpanded()
        }
        with QSignalBlocker(self):
            self._items = {}
            self.clear()
        bold = self.font()
        bold.setBold(True)
        for tier in tiers:
            top = self._add((tier.id, None), [tier.name, "", *usage[tier.id, None]])
            top.setFont(0, bold)
            for c in tier.classes:
                item = self._add((tier.id, c.id), [c.name, c.key, *usage[tier.id, c.id]])
                item.setIcon(0, theme.swatch(c.colour))
            top.setExpanded((tier.id, None) not in folded)
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)

    def ask_name(self, place: Place | None) -> None:
        if place is not None:
            self.setCurrentItem(item := self._items.get(place) or self._add(place, [""]))
            self.scrollToItem(item)
            self.setFocus()
            self.editItem(item, 0)

    def _add(self, place: Place, texts: list[str]) -> QTreeWidgetItem:
        under = None if place[1] is None else self._items[place[0], None]
        item = self._items[place] = self.add(texts, under)
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        return item


class _NameDelegate(QStyledItemDelegate):
    """Leaves the row as it is: the tree is filled again from what was stored."""

    typed = Signal(str)

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: Index) -> None:
        if isinstance(editor, QLineEdit) and editor.isModified():
            editor.setModified(False)
            self.typed.emit(editor.text())


def _usage(everyone: Iterable[Work]) -> dict[Place, list[str]]:
    segments, answers = Counter[Place](), Counter[Place]()
    seconds: dict[Place, float] = defaultdict(float)
    place: Place
    for work in everyone:
        for track, held in work.tracks.items():
            for segment in held:
                for place in ((track.tier, None), (track.tier, segment.class_id)):
                    segments[place] += 1
                    seconds[place] += segment.length
        for answer in work.answers:
            answers.update([(answer.track.tier, None), (answer.track.tier, answer.class_id)])
    usage: dict[Place, list[str]] = defaultdict(list)
    for place in {*segments, *answers}:
        count, time, given = segments[place], seconds[place], answers[place]
        texts = f"{count:,}", length_text(time), f"{given:,}"
        usage[place] = [t if n else "" for t, n in zip(texts, (count, time, given), strict=True)]
    return usage
