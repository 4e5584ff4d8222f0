"""Turning scores into probabilities that are as sure as held-out results justify."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array


def softmax(scores: Array) -> Array:
    """Probabilities along the last axis, in proportion to exp(scores). scipy is slow to import."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


_SHARPNESSES = np.geomspace(0.02, 2.0, 25)


def class_weights(labels: Array) -> Array:
    """A weight per row, summing to 1, that gives each class present the same total."""
    weights = 1 / np.bincount(labels)[labels]
    return weights / weights.sum()


def calibrate(scores: Array, labels: Array) -> tuple[float, float]:
    """The factor s for which softmax(s·scores) has the least Brier score, and that score.

    Unlike the log loss, the Brier score lets no few wrong labels flatten every probability.
    Targets stop a little short of 1, so that a flawless trial does not give certainty.
    """
    classes = scores.shape[1]
    doubt = 0.01 + 1 / (len(labels) + 2)
    targets = np.eye(classes)[labels] * (1 - doubt) + doubt / classes
    weights = class_weights(labels)
    losses = [weights @ ((softmax(s * scores) - targets) ** 2).sum(axis=1) for s in _SHARPNESSES]
    best = int(np.argmin(losses))
    return float(_SHARPNESSES[best]), float(losses[best])
