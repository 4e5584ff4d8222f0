"""Agreement in words and figures, as the window and the command line both show it."""

from __future__ import annotations

from ctxgui.core.wording import length_text
from ctxgui.evaluation.agreement import Agreement, PairAgreement

UNDEFINED = "–"


def coefficient(value: float | None) -> str:
    return UNDEFINED if value is None else f"{value:.2f}"


def percent(share: float | None) -> str:
    return UNDEFINED if share is None else f"{share:.1%}"


def distance(seconds: float | None) -> str:
    return UNDEFINED if seconds is None else f"{seconds:.2f} s"


def overview(agreement: Agreement) -> str:
    if not agreement.shared:
        return "No time is labelled by two annotators."
    disputed, shared = length_text(agreement.disputed), length_text(agreement.shared)
    return f"They differ on {disputed} of the {shared} that two or more labelled."


def caution(pair: PairAgreement) -> str:
    """Empty unless a model stands behind some of the agreement."""
    if not pair.accepted:
        return ""
    either, time = " or ".join(pair.annotators), length_text(pair.accepted)
    return f"{either} accepted {time} of this from a model, which can inflate agreement."
