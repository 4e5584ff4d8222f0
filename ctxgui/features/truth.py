"""Which class a window has, given labelled segments."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array

TOLERANCE = 1e-6


def window_labels(
    starts: Array, ends: Array, seg_starts: Array, seg_ends: Array, seg_classes: Array
) -> Array:
    """Per window, the class of the segments that wholly cover it, or else -1.

    Segments are sorted and do not overlap. Touching segments of one class count as one, and
    instants cover nothing.
    """
    lasting = np.asarray(seg_ends) > np.asarray(seg_starts)
    if not lasting.any():
        return np.full(len(starts), -1, dtype=np.int64)
    first, last = np.asarray(seg_starts)[lasting], np.asarray(seg_ends)[lasting]
    classes = np.asarray(seg_classes, dtype=np.int64)[lasting]
    apart = (first[1:] > last[:-1] + TOLERANCE) | (classes[1:] != classes[:-1])
    opens, closes = np.append(True, apart), np.append(apart, True)
    run = first[opens].searchsorted(np.asarray(starts) + TOLERANCE, "right") - 1
    covered = (run >= 0) & (np.asarray(ends) <= last[closes][run] + TOLERANCE)
    return np.where(covered, classes[opens][run], -1)
