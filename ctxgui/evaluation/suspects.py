"""Labels that held-out predictions contradict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction

# A label is listed when one rival has this fraction of the probability that the two have together.
_LEAST_DOUBT = 0.3
# Part of a label is listed when a rival leads there by this many seconds' worth of certainty.
_LEAST_LEAD = 20.0
# Seconds of even odds added to the evidence, so that a few windows never rank above many.
_PRIOR = 1.0


@dataclass(frozen=True)
class Doubt:
    """Says that [start, end) seems to be class `suggested`. The window `row` shows it best."""

    start: float
    end: float
    suggested: int
    strength: float
    row: int


def doubt_of(
    prediction: Prediction, hop: float, start: float, end: float, label: int
) -> Doubt | None:
    """The doubt about the label [start, end) as a whole, or about its most contradicted part.

    With s_c the sum of class c's probability over the windows, times `hop`, the strength is
    (s_rival + ½) / (s_rival + s_label + 1) for the rival with the greatest s.
    """
    rows = _rows_within(prediction, start, end)
    if not (len(own := prediction.take(rows)) and own.probabilities[:, label].any()):
        # A model that never met the class gives it no chance, which says nothing of the label.
        return None

    def doubt(part: slice, start: float, end: float, rival: int) -> Doubt:
        pair = own.probabilities[part][:, [rival, label]]
        against, support = pair.sum(axis=0) * hop
        strength = (against + _PRIOR / 2) / (against + support + _PRIOR)
        row = rows.start + part.start + int(np.argmax(pair[:, 0] - pair[:, 1]))
        return Doubt(start, end, rival, float(strength), row)

    totals = own.probabilities.sum(axis=0)
    rivals = [int(c) for c in np.argsort(-totals, kind="stable") if c != label]
    leads = (own.probabilities - own.probabilities[:, [label]]) * hop
    lead, part, rival = max(((*_best_run(leads[:, c]), c) for c in rivals), key=lambda t: t[0])
    if lead >= _LEAST_LEAD:
        # The rest keeps its label only on as much evidence as it takes to doubt a part.
        keeps_head = -leads[: part.start, rival].sum() >= _LEAST_LEAD
        keeps_tail = -leads[part.stop :, rival].sum() >= _LEAST_LEAD
        middles = (own.starts + own.ends) / 2
        return doubt(
            slice(part.start if keeps_head else 0, part.stop if keeps_tail else len(own)),
            float(middles[part.start] - hop / 2) if keeps_head else start,
            float(middles[part.stop - 1] + hop / 2) if keeps_tail else end,
            rival,
        )
    if totals[rivals[0]] < _LEAST_DOUBT * (totals[rivals[0]] + totals[label]):
        return None
    return doubt(slice(0, len(own)), start, end, rivals[0])


def _rows_within(prediction: Prediction, start: float, end: float) -> slice:
    """The windows wholly inside; for a label too short for any, those that it mostly fills."""
    first = int(prediction.starts.searchsorted(start - 1e-6))
    stop = int(prediction.ends.searchsorted(end + 1e-6, "right"))
    if first < stop:
        return slice(first, stop)
    shared = np.minimum(prediction.ends, end) - np.maximum(prediction.starts, start)
    rows = np.flatnonzero(shared >= 0.75 * (prediction.ends - prediction.starts))
    return slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) else slice(0, 0)


def _best_run(values: Array) -> tuple[float, slice]:
    """The greatest sum of consecutive values, and where it is."""
    totals = np.append(0.0, np.cumsum(values))
    gains = totals - np.minimum.accumulate(totals)
    stop = int(np.argmax(gains))
    return float(gains[stop]), slice(int(np.argmin(totals[: stop + 1])), stop)
