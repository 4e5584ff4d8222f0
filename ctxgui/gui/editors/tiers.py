"""The editor of tiers and classes. Every change is stored at once, as one undo step."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QAbstractItemModel, QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QColorDialog,
    QDialog,
    QHeaderView,
    QLineEdit,
    QMenu,
    QMessageBox,
    QPushButton,
    QStyledItemDelegate,
    QTreeWidgetItem,
    QWidget,
)

from ctxgui.core.colours import PALETTE
from ctxgui.core.tier import CLASS_KEYS, LabelClass, Tier, tier_named, with_tier
from ctxgui.core.wording import length_text
from ctxgui.gui import theme
from ctxgui.gui.commands import Command, Commands
from ctxgui.gui.prompts import ask_text, show_dialog
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.widgets import (
    ColumnTree,
    Index,
    StatusLine,
    button,
    column,
    literal,
    popup_menu,
    row,
    tooltip,
)
from ctxgui.workflows.labelling import tier_edits
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.labelling.tier_edits import Rearrangement, Work

_COLOUR_NAMES = (
    *("Blue", "Orange", "Green", "Pink", "Sky blue", "Vermilion", "Yellow"),
    *("Wine", "Olive", "Purple", "Brown", "Mint", "Teal", "Violet", "Sand"),
)


def offer_colours(menu: QMenu, tier: Tier, own: LabelClass, then: Callable[[str], object]) -> None:
    users, parent = {c.colour: c.name for c in tier.classes}, menu.parentWidget()

    def pick() -> None:
        picker = QColorDialog(QColor(own.colour), parent)
        show_dialog(picker, lambda: then(picker.currentColor().name()))

    for colour, name in zip(PALETTE, _COLOUR_NAMES, strict=True):
        text = f"{name}\t{literal(users.get(colour, ''))}"
        menu.addAction(theme.swatch(colour), text, partial(then, QColor(colour).name()))
    menu.addSeparator()
    menu.addAction("Another colour…", pick)


def offer_keys(menu: QMenu, tier: Tier, then: Callable[[str], object]) -> None:
    users = {c.key: c.name for c in tier.classes}
    for key in CLASS_KEYS:
        menu.addAction(f"&{key}\t{literal(users.get(key, ''))}", partial(then, key))
    menu.addAction("&No key", partial(then, ""))


# A tier's id, and a class's id or None for the tier itself.
Place = tuple[str, str | None]

_TITLES = ("Name", "Key", "Segments", "Labelled", "Answers", "Definition")
_DEFINITION = _TITLES.index("Definition")


class TierTree(ColumnTree):
    """The tiers and their classes as a tree, with how much each is used.

    `named` gives a place and the name typed for it. A place with an empty id is a new row.
    """

    named = Signal(object, str)
    draft_closed = Signal()

    def __init__(self) -> None:
        super().__init__("Tiers and classes", _TITLES, _DEFINITION, right=range(1, _DEFINITION))
        self.setRootIsDecorated(True)
        self.setEditTriggers(ColumnTree.EditTrigger.NoEditTriggers)
        self.setExpandsOnDoubleClick(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Interactive)
        self.header().resizeSection(0, 220)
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
        """Make a place's row current, or else its tier's row, or else the first."""
        nearest = (place, (place[0], None)) if place else ()
        item = next((self._items[p] for p in nearest if p in self._items), self.topLevelItem(0))
        if item:
            self.setCurrentItem(item)

    def fill(self, tiers: Sequence[Tier], everyone: Iterable[Work]) -> None:
        usage, scrolled = _usage(everyone), self.verticalScrollBar().value()
        parents = [(place, item) for place, item in self._items.items() if item.childCount()]
        folded = {place for place, item in parents if not item.isExpanded()}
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
                item.setText(_DEFINITION, " ".join(c.definition.split()))
                item.setToolTip(_DEFINITION, tooltip(c.definition))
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
    """A name editor that leaves the row as it is, since the tree is refilled once stored."""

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


T = TypeVar("T")

_HINT = "Changes are stored at once and can be undone. A digit gives the class that key."


class TiersDialog(QDialog):
    def __init__(self, cursor: Cursor, labels: LabelBook, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._labels = labels
        self.setWindowTitle("Tiers and classes")
        self._place: Place | None = (cursor.tier_id, None)
        self.tree, self.status = TierTree(), StatusLine(_HINT)
        self.commands = Commands(self)
        self.commands.add(self._table())
        self.buttons = {command.id: self._button(command) for command in self.commands}
        side, group = column(spacing=4), ""
        for command in self.commands:
            side.addSpacing(10 if command.group != group else 0)
            side.addWidget(self.buttons[command.id])
            group = command.group
        side.addStretch()
        body = row(self.tree, side, spacing=10)
        foot = row(self.status, button("Close", self.accept), spacing=12, grow=self.status)
        self.setLayout(column(body, foot, margin=12, spacing=10, grow=body))
        self.resize(900, 580)
        for key in CLASS_KEYS:
            QShortcut(QKeySequence(key), self, partial(self._set_key, key))
        # Later, so that a name's editor has closed before its row goes.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._fill)
        for signal in (self._labels.changed, self._labels.answers_changed, self.tree.draft_closed):
            signal.connect(self._soon.start)
        self.tree.currentItemChanged.connect(self._follow)
        self.tree.itemDoubleClicked.connect(self._edit_cell)
        self.tree.named.connect(self._name)
        self._fill()
        self.tree.setFocus()

    @property
    def _tier(self) -> Tier | None:
        return self._labels.tier(self._place[0]) if self._place else None

    @property
    def _class(self) -> LabelClass | None:
        tier, place = self._tier, self._place
        return tier.by_id(place[1]) if tier and place and place[1] else None

    def _table(self) -> list[Command]:
        labels, ask, move, fits = self._labels, self._ask_name, self._move, self._fits

        def command(
            id: str, title: str, run: Callable[[], object], when: Callable[[], object], *keys: str
        ) -> Command:
            group = {"add_tier": "", "add_class": "", "undo": "history", "redo": "history"}
            return Command(id, title, "", run, keys, when, group=group.get(id, "change"))

        def add_class() -> None:
            ask(self._place and (self._place[0], ""))

        def can_redo() -> bool:
            return _ends_on_tiers(labels.undone)

        return [
            command("add_tier", "Add a tier", lambda: ask(("", None)), lambda: True, "Ctrl+T"),
            command("add_class", "Add a class", add_class, lambda: self._tier, "Ctrl+N", "Ins"),
            command("rename", "Rename", lambda: ask(self._place), lambda: self._tier, "F2"),
            command("define", "Define…", self._ask_definition, lambda: self._class, "Ctrl+D"),
            command("colour", "Colour…", self._offer_colours, lambda: self._class, "Ctrl+L"),
            command("key", "Key…", self._offer_keys, lambda: self._class, "Ctrl+K"),
            command("up", "Move up", lambda: move(-1), lambda: fits(-1), "Alt+Up"),
            command("down", "Move down", lambda: move(1), lambda: fits(1), "Alt+Down"),
            command("merge", "Merge into…", self._offer_mergers, self._others, "Ctrl+E"),
            command("remove", "Remove", self._remove, lambda: self._tier, "Del"),
            command("undo", "Undo", self._undo, lambda: _ends_on_tiers(labels.done), "Ctrl+Z"),
            command("redo", "Redo", self._redo, can_redo, "Ctrl+Y", "Ctrl+Shift+Z"),
        ]

    def _button(self, command: Command) -> QPushButton:
        action = self.commands.action(command.id)
        widget = button(command.title, partial(self.commands.run, command.id), tip=action.toolTip())
        action.enabledChanged.connect(widget.setEnabled)
        return widget

    def _everyone(self) -> dict[str, Work]:
        labels = self._labels
        return {
            n: Work(labels.tracks(n), labels.answers_of(n), labels.finished_tracks(n))
            for n in labels.annotators
        }

    def _fill(self) -> None:
        place = self._place
        self.tree.fill(self._labels.tiers, self._everyone().values())
        self.tree.go_to(place)
        self._follow()

    def _ask_name(self, place: Place | None) -> None:
        # A name that has just been entered has no row until the tree is filled.
        if self._soon.isActive():
            self._soon.stop()
            self._fill()
        self.tree.ask_name(place)

    def _follow(self) -> None:
        self._place = self.tree.place
        self.commands.refresh()

    def _change(self, title: str, tiers: Sequence[Tier]) -> None:
        self._perform(Rearrangement(title, tuple(tiers), {}, tier_edits.Loss()))

    def _change_class(self, title: str, **changes: str) -> None:
        if (tier := self._tier) and (old := self._class):
            changed = tier.with_changed(replace(old, **changes))  # type: ignore[arg-type]
            self._change(title, with_tier(self._labels.tiers, changed))

    def _perform(self, plan: Rearrangement, before: tuple[Tier, ...] | None = None) -> None:
        """Store a plan. `before` are the tiers that it was made from, if time has passed since."""
        before = self._labels.tiers if before is None else before
        if plan.tiers != before:
            self._labels.perform(UndoStep(plan.title, plan.edits, (before, plan.tiers)))
            self.status.say(f"{plan.title}: done.")

    def _undo(self) -> None:
        self.status.say(f"{self._labels.undo().title}: undone.")

    def _redo(self) -> None:
        self.status.say(f"{self._labels.redo().title}: done again.")

    def _name(self, place: Place, typed: str) -> None:
        name, tiers = " ".join(typed.split()), self._labels.tiers
        tier, old = self._tier, self._class
        is_class = place[1] is not None
        peers: Sequence[Tier | LabelClass] = tier.classes if tier and is_class else tiers
        own_id = place[1] if is_class else place[0]
        if not name:
            self.status.say("A name cannot be empty.", "error")
        elif any(p.name.casefold() == name.casefold() and p.id != own_id for p in peers):
            taken = f"There is already a {'class' if is_class else 'tier'} called {name}."
            self.status.say(f"{taken} Merge them instead.", "error")
        elif old:
            self._change_class(f"Rename {old.name} to {name}", name=name)
        elif tier and is_class:
            grown = tier.with_classes([name])
            self._change(f"Add the class {name}", with_tier(tiers, grown))
            self._place = tier.id, grown.classes[-1].id
        elif tier:
            renamed = replace(tier, name=name)
            self._change(f"Rename {tier.name} to {name}", with_tier(tiers, renamed))
        else:
            added = tier_named(tiers, name)
            self._change(f"Add the tier {name}", with_tier(tiers, added))
            self._place = added.id, None

    def _menu(self, command_id: str) -> QMenu:
        """An empty menu, which opens under the command's button once the caller has filled it."""
        menu, anchor = popup_menu(self), self.buttons[command_id]
        QTimer.singleShot(
            0, menu, lambda: menu.popup(anchor.mapToGlobal(anchor.rect().bottomLeft()))
        )
        return menu

    def _edit_cell(self, item: QTreeWidgetItem, column: int) -> None:
        self.commands.run("define" if column == _DEFINITION and self._class else "rename")

    def _ask_definition(self) -> None:
        if chosen := self._class:
            question = f"What counts as {chosen.name}? Annotators see this while they label."
            ask_text(self, "Definition", question, chosen.definition, self._define)

    def _define(self, text: str) -> None:
        if chosen := self._class:
            self._change_class(f"Define {chosen.name}", definition=text.strip())

    def _offer_colours(self) -> None:
        if (tier := self._tier) and (chosen := self._class):
            offer_colours(self._menu("colour"), tier, chosen, self._recolour)

    def _recolour(self, colour: str) -> None:
        if chosen := self._class:
            self._change_class(f"Recolour {chosen.name}", colour=colour)

    def _offer_keys(self) -> None:
        if tier := self._tier:
            offer_keys(self._menu("key"), tier, self._set_key)

    def _set_key(self, key: str) -> None:
        """Give the current class a key. A class that had that key gets this one's old key."""
        if (tier := self._tier) and (chosen := self._class):
            holder = next((c for c in tier.classes if key and c.key == key), chosen)
            tier = tier.with_changed(replace(holder, key=chosen.key))
            title = f"Give {chosen.name} {f'the key {key}' if key else 'no key'}"
            changed = tier.with_changed(replace(chosen, key=key))
            self._change(title, with_tier(self._labels.tiers, changed))

    def _peers(self) -> Sequence[Tier | LabelClass]:
        return self._tier.classes if self._tier and self._class else self._labels.tiers

    def _others(self) -> list[Tier | LabelClass]:
        chosen = self._class or self._tier
        return [peer for peer in self._peers() if chosen and peer.id != chosen.id]

    def _fits(self, step: int) -> bool:
        chosen, peers = self._class or self._tier, self._peers()
        return chosen is not None and 0 <= peers.index(chosen) + step < len(peers)

    def _move(self, step: int) -> None:
        tiers, tier, chosen = self._labels.tiers, self._tier, self._class
        if tier:
            if chosen:
                tiers = with_tier(tiers, replace(tier, classes=_moved(tier.classes, chosen, step)))
            else:
                tiers = _moved(tiers, tier, step)
            self._change(f"Move {(chosen or tier).name} {'up' if step < 0 else 'down'}", tiers)

    def _offer_mergers(self) -> None:
        menu = self._menu("merge")
        for other in self._others():
            action = menu.addAction(literal(other.name), partial(self._merge, other.id))
            if isinstance(other, LabelClass):
                action.setIcon(theme.swatch(other.colour))

    def _merge(self, into_id: str) -> None:
        self._labels.reload()
        tiers, everyone = self._labels.tiers, self._everyone()
        tier, chosen = self._tier, self._class
        if tier and chosen and (into := tier.by_id(into_id)):
            self._perform(tier_edits.class_merger(tiers, everyone, tier, chosen, into))
            self._place = tier.id, into_id
        elif tier and not chosen and (target := self._labels.tier(into_id)):
            merger = partial(tier_edits.tier_merger, tiers, everyone, tier, target)
            if not (plan := merger(target)).loss:
                self._perform(plan)
                self._place = into_id, None
                return
            self._ask(
                f"{tier.name} and {target.name} contradict each other.",
                f"A tier holds one class at a time. They disagree on {plan.loss}. There, only "
                "one tier's labels can be kept; all the rest is merged.",
                {f"Keep {target.name}'s": plan, f"Keep {tier.name}'s": merger(tier)},
            )

    def _remove(self) -> None:
        chosen = self._class
        self._labels.reload()
        if (tier := self._tier) and chosen == self._class:
            plan = tier_edits.removal(self._labels.tiers, self._everyone(), tier, chosen)
            if plan.loss:
                self._ask(f"{plan.title}?", f"That removes {plan.loss}.", {"Remove": plan})
            else:
                self._perform(plan)

    def _ask(self, question: str, detail: str, plans: dict[str, Rearrangement]) -> None:
        box = QMessageBox(self)
        box.setWindowTitle(self.windowTitle())
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"{question}\n\n{detail} You can undo this.")
        for text, plan in plans.items():
            choice = box.addButton(literal(text), QMessageBox.ButtonRole.DestructiveRole)
            choice.clicked.connect(partial(self._perform, plan, self._labels.tiers))
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        show_dialog(box)


def _moved(items: Sequence[T], item: T, step: int) -> tuple[T, ...]:
    result = list(items)
    index = result.index(item)
    result.insert(index + step, result.pop(index))
    return tuple(result)


def _ends_on_tiers(history: Sequence[UndoStep]) -> bool:
    """Whether the last step changed tiers. Other steps are undone where they can be seen."""
    return bool(history and history[-1].tiers)
