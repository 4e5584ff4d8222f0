"""What a person said of one stretch, which is stored as one or more yes and no answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ctxgui.core.edit import Answer
from ctxgui.core.tier import NONE, LabelClass, Tier
from ctxgui.core.wording import listed


@dataclass(frozen=True)
class Reply:
    """The answers that one reply about a stretch is stored as.

    "No, it is X" is a no and a yes, and "none of these" is a no to every class of the model.
    """

    answers: tuple[Answer, ...]

    @classmethod
    def naming(cls, question: Answer, tier: Tier, class_id: str | None) -> Reply:
        """The reply that the stretch is of that class, or with None of no class of `tier`.

        `tier` is the model's. A class that the model lacks is also none of its classes. To a
        model that has learnt none, None is a yes to that.
        """
        known = [c.id for c in tier.classes]
        if class_id is None and NONE.id in known:
            class_id = NONE.id
        refused = [question.class_id, *(() if class_id in known else known)]
        said = dict.fromkeys(refused, False) | ({} if class_id is None else {class_id: True})
        return cls(tuple(replace(question, class_id=c, yes=yes) for c, yes in said.items()))

    @property
    def confirmed(self) -> str | None:
        """The id of the class that last got a yes, if any did."""
        return next((a.class_id for a in reversed(self.answers) if a.yes), None)

    @property
    def refused(self) -> list[str]:
        return list(dict.fromkeys(a.class_id for a in self.answers if not a.yes))

    def refuses_all(self, tier: Tier) -> bool:
        return {c.id for c in tier.classes} <= set(self.refused)

    def words(self, tier: Tier, offered: Tier) -> tuple[str, list[LabelClass]]:
        """The reply's opening words, and the classes of `tier` that it then names.

        `offered` has the model's classes.
        """
        if self.confirmed == NONE.id and self.refused:
            return "none of these", []
        if self.confirmed is not None:
            return "no, it is" if self.refused else "yes to", [tier.shown(self.confirmed)]
        if self.refuses_all(offered):
            return "none of these", []
        return "no to", [tier.shown(class_id) for class_id in self.refused]

    def text(self, tier: Tier, offered: Tier) -> str:
        """The reply in full, such as "No, it is sitting"."""
        opening, classes = self.words(tier, offered)
        names = f" {listed(c.name for c in classes)}" if classes else ""
        return opening.capitalize() + names


def overruling(given: Sequence[Answer], earlier: Iterable[Answer]) -> list[Answer]:
    """The answers `given`, after a no for each earlier yes to another class on a yes's stretch."""
    confirmed, asked = {a.stretch for a in given if a.yes}, {a.question for a in given}
    wrong = (a for a in earlier if a.yes and a.stretch in confirmed and a.question not in asked)
    return [*(replace(answer, yes=False) for answer in wrong), *given]
