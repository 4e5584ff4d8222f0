"""Labels as columns: which class each tier has at given times."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ctxgui.core.columns import Array, locate
from ctxgui.core.recording import Label
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step
from ctxgui.core.tier import unused_name


class TierIndex:
    """One annotator's labels on one tier. Classes that coincide are joined with "; "."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self.instants = sorted(
            (label for label in labels if label.start == label.end), key=lambda label: label.start
        )
        changes: dict[float, Counter[str]] = defaultdict(Counter)
        for label in labels:
            if label.start < label.end:
                changes[label.start][label.label] += 1
                changes[label.end][label.label] -= 1
        self.edges = np.array(sorted(changes), dtype=np.float64)
        active: Counter[str] = Counter()
        classes = [""]
        for edge in self.edges:
            active += changes[edge]
            classes.append("; ".join(active))
        self._classes = np.array(classes, dtype=object)

    def classes_at(self, times: Array) -> Array:
        """An object array: the class of the segment over each time, or "". Ignores instants."""
        return self._classes[self.edges.searchsorted(times, "right")]

    def classes_of_samples(self, times: Array, stream: Stream) -> Array:
        """As `classes_at`, for a run of the stream's times. An instant marks the next sample."""
        classes = self.classes_at(times)
        for instant in self.instants:
            row = min(locate(stream.times, instant.start - 1e-9), len(stream) - 1)
            time = np.round(stream.times[row : row + 1][0], 9)
            if abs(time - instant.start) <= longest_step(stream):
                for marked in range(times.searchsorted(time), times.searchsorted(time, "right")):
                    classes[marked] = "; ".join(filter(None, (classes[marked], instant.label)))
        return classes


def index_tiers(labels: Sequence[Label]) -> dict[str, TierIndex]:
    """An index per tier, by its name; where annotators share one, `tier (annotator)` for each."""
    groups: dict[tuple[str, str], list[Label]] = defaultdict(list)
    for label in labels:
        groups[label.tier or "label", label.annotator].append(label)
    annotators = Counter(tier for tier, _ in groups)
    indices: dict[str, TierIndex] = {}
    for (tier, annotator), group in groups.items():
        name = f"{tier} ({annotator})" if annotator and annotators[tier] > 1 else tier
        indices[unused_name(name, indices)] = TierIndex(group)
    return indices
