"""Turning a model's probabilities per window into its output."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.features.table import FeatureTable
from ctxgui.learn.markov import Chain
from ctxgui.recognizers.base import Smoothing

CHAIN = Chain(change=0.05, weight=0.5)


def smoothed(
    table: FeatureTable,
    probabilities: Array,
    hop: float,
    smoothing: Smoothing,
    earlier: Prediction | None,
) -> Prediction:
    """Turn the probabilities of single windows into what `Model.classify` returns.

    Args:
        table: The windows, in time order.
        probabilities: Shape (windows, classes), with a row of NaN to leave a window out.
        hop: The `hop` of the model's features, in seconds.
        smoothing: "none", "live" (from earlier windows only) or "offline" (from all).
        earlier: The output for the windows before these, or None.

    Returns:
        The probabilities, smoothed by a Markov chain that starts afresh after each gap.
    """
    raw = unsmoothed(table, probabilities)
    if smoothing == "none" or not len(raw):
        return raw
    steps, before = steps_between(raw, hop, earlier if smoothing == "live" else None)
    if smoothing == "live":
        return Prediction(raw.starts, raw.ends, CHAIN.filter(raw.probabilities, steps, before))
    return Prediction(raw.starts, raw.ends, CHAIN.smooth(raw.probabilities, steps))


def unsmoothed(table: FeatureTable, probabilities: Array) -> Prediction:
    return Prediction(table.starts, table.ends, probabilities).take(~np.isnan(probabilities[:, 0]))


def steps_between(
    raw: Prediction, hop: float, earlier: Prediction | None
) -> tuple[Array, Array | None]:
    """Each window's hops since the one before, and the last probabilities of `earlier`, if any.

    The hops are infinite after a gap.
    """
    last_end, before = -np.inf, None
    if earlier is not None and len(earlier):
        last_end, before = earlier.ends[-1], earlier.probabilities[-1]
    previous = np.append(last_end, raw.ends)[:-1]
    joined = (raw.starts <= previous) & (raw.ends > previous)
    return np.where(joined, (raw.ends - previous) / hop, np.inf), before
