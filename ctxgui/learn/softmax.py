"""From scores to probabilities. scipy has it too, but takes long to import."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array


def softmax(scores: Array) -> Array:
    """Probabilities along the last axis, in proportion to exp(scores)."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)
