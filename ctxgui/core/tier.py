"""Tiers and their classes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ctxgui.core.colours import GREY, NONE_COLOUR, are_alike, unlike_colours

T = TypeVar("T")

CLASS_KEYS = "1234567890"


@dataclass(frozen=True)
class LabelClass:
    """A class of a tier. Labels refer to its fixed `id`; `merged` has the ids of those absorbed.

    `definition` tells annotators what counts as this class.
    """

    id: str
    name: str
    colour: str
    key: str = ""
    merged: tuple[str, ...] = ()
    definition: str = ""


# What is shown for a window that lies far from every class.
UNKNOWN = LabelClass("", "unknown", GREY)
# Finished time without a label. Its id begins with a Unicode noncharacter, so no class shares it.
NONE = LabelClass("\ufdd0none", "none", NONE_COLOUR)


@dataclass(frozen=True)
class Tier:
    id: str
    name: str
    classes: tuple[LabelClass, ...] = ()

    @property
    def none(self) -> LabelClass:
        """NONE as this tier shows it: in brackets, if one of its own classes has that name."""
        name, taken = NONE.name, {c.name.casefold() for c in self.classes if c.id != NONE.id}
        while name in taken:
            name = f"({name})"
        return self.by_id(NONE.id) or replace(NONE, name=name)

    def with_none(self) -> Tier:
        """The tier with none as its last class, as a model has it. A project's tiers never do."""
        return self if self.by_id(NONE.id) else replace(self, classes=(*self.classes, self.none))

    def by_id(self, class_id: str) -> LabelClass | None:
        return next((c for c in self.classes if class_id == c.id or class_id in c.merged), None)

    def shown(self, class_id: str) -> LabelClass:
        """The class, or a grey stand-in for an id that came in another project's label file."""
        if class_id == NONE.id:
            return self.none
        return self.by_id(class_id) or LabelClass(class_id, class_id, GREY)

    def named(self, name: str) -> LabelClass | None:
        """The class with exactly this name."""
        return next((c for c in self.classes if c.name == name), None)

    def with_classes(self, names: Iterable[str]) -> Tier:
        """The tier with a class for each new name, with a colour unlike the rest and a key."""
        classes = list(self.classes)
        known = {c.name for c in classes}
        ids = {i for c in classes for i in (c.id, *c.merged)}
        colours = unlike_colours([c.colour for c in classes])
        for name in dict.fromkeys(names):
            if name in known:
                continue
            keys = {c.key for c in classes}
            key = next((key for key in CLASS_KEYS if key not in keys), "")
            classes.append(LabelClass(unused_name(name, ids), name, next(colours), key))
            ids.add(classes[-1].id)
        return replace(self, classes=tuple(classes))

    def with_distinct_colours(self) -> Tier:
        """The tier with another colour for each class that looks like an earlier one."""
        kept: list[LabelClass] = []
        for label in self.classes:
            if not any(are_alike(label.colour, other.colour) for other in kept):
                kept.append(label)
        colours = unlike_colours([c.colour for c in kept])
        classes = (c if c in kept else replace(c, colour=next(colours)) for c in self.classes)
        return replace(self, classes=tuple(classes))

    def with_class_id(self, class_id: str) -> Tier:
        """The tier with a class for an id from elsewhere. An id is its class's first name."""
        if class_id == NONE.id or self.by_id(class_id):
            return self
        name = unused_name(class_id, {c.name for c in self.classes})
        added = self.with_classes([name]).classes[-1]
        return replace(self, classes=(*self.classes, replace(added, id=class_id)))

    def with_changed(self, changed: LabelClass) -> Tier:
        """The tier with that class replaced. A key belongs to one class, so any other loses it."""
        classes = (
            changed if c.id == changed.id else replace(c, key="") if c.key == changed.key else c
            for c in self.classes
        )
        return replace(self, classes=tuple(classes))

    def with_merged(self, absorbed: LabelClass, into: LabelClass) -> Tier:
        """The tier in which labels of `absorbed` count as `into`, with no label file rewritten."""
        grown = replace(into, merged=(*into.merged, absorbed.id, *absorbed.merged))
        return self.without(absorbed).with_changed(grown)

    def without(self, removed: LabelClass) -> Tier:
        return replace(self, classes=tuple(c for c in self.classes if c.id != removed.id))


def with_tier(tiers: Sequence[Tier], tier: Tier) -> tuple[Tier, ...]:
    """The tiers with this one replaced, or added at the end."""
    if any(other.id == tier.id for other in tiers):
        return tuple(tier if other.id == tier.id else other for other in tiers)
    return (*tiers, tier)


def tier_named(tiers: Sequence[Tier], name: str) -> Tier:
    """The tier of that name, or a new one whose id is free."""
    found = find_named(tiers, name, lambda tier: tier.name)
    return found or Tier(unused_name(name, {tier.id for tier in tiers}), name)


def find_named(items: Iterable[T], name: str, name_of: Callable[[T], str]) -> T | None:
    """The item of exactly that name, or else the only one that differs in letter case alone."""
    alike = [item for item in items if name_of(item).casefold() == name.casefold()]
    exact = next((item for item in alike if name_of(item) == name), None)
    return alike[0] if exact is None and len(alike) == 1 else exact


def unused_name(name: str, taken: Collection[str]) -> str:
    """The first of `name`, `name_2`, `name_3`... that is not taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
