"""How well annotators agree, with every second counting equally. Instants are left out.

A layer is one annotator's segments in one session, with the class NONE in their finished time that
has no label. Other unlabelled time is missing data: nobody disagrees by not having got there yet.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.segment import ACCEPTED, Segment, Segments
from ctxgui.core.tier import NONE


@dataclass(frozen=True, eq=False)
class Pieces:
    """A timeline cut at every annotator's edges.

    `codes` is (pieces, annotators): an index into `classes`, or -1 for unlabelled. `accepted` has
    the same shape, and marks what was accepted from a model.
    """

    starts: Array
    ends: Array
    codes: Array
    accepted: Array
    classes: tuple[str, ...]

    @classmethod
    def of(cls, layers: Sequence[Segments], classes: Sequence[str] = ()) -> Pieces:
        """Cut the layers. `classes` fixes the first codes, so that sessions can share them."""
        index = {class_id: code for code, class_id in enumerate(classes)}
        edges = np.unique(np.concatenate([[], *(e for s in layers for e in (s.starts, s.ends))]))
        starts, ends = edges[:-1], edges[1:]
        codes = np.full((len(starts), len(layers)), -1)
        accepted = np.zeros(codes.shape, bool)
        for column, layer in enumerate(layers):
            if layer.spans:
                own = np.array([index.setdefault(s.class_id, len(index)) for s in layer.spans])
                span = layer.starts.searchsorted(starts, "right") - 1
                inside = (span >= 0) & (starts < layer.ends[span])
                codes[inside, column] = own[span[inside]]
                from_model = np.array([s.origin == ACCEPTED for s in layer.spans])
                accepted[:, column] = inside & from_model[span]
        return cls(starts, ends, codes, accepted, tuple(index))

    @property
    def disputed(self) -> Array:
        highest = self.codes.max(axis=1, initial=-1, keepdims=True)
        return ((self.codes >= 0) & (self.codes != highest)).any(axis=1)


@dataclass(frozen=True)
class PairAgreement:
    """How two annotators agree, in seconds. A figure that is not defined is None.

    `shared` is the time that both labelled or finished, `agreement` the fraction of it with one
    class, and `accepted` the part of it that either accepted from a model. `unmatched` counts the
    segments in shared time that have no counterpart, and so no edge distances. `against_none` is
    the time that one labelled and the other finished without a label.
    """

    annotators: tuple[str, str]
    shared: float
    only_one: float
    accepted: float
    agreement: float | None
    kappa: float | None
    edges: int
    edge_median: float | None
    edge_p90: float | None
    unmatched: int
    against_none: float


@dataclass(frozen=True)
class Agreement:
    """How a team agrees. Two or more labelled `shared` seconds, and differ on `disputed`."""

    annotators: tuple[str, ...]
    shared: float
    disputed: float
    alpha: float | None
    pairs: tuple[PairAgreement, ...]


def measure(annotators: Sequence[str], sessions: Sequence[Sequence[Segments]]) -> Agreement:
    """Measure agreement over all the sessions, each of which has a layer per annotator."""
    classes = sorted({s.class_id for layers in sessions for layer in layers for s in layer.spans})
    parts = [Pieces.of(layers, classes) for layers in (*sessions, [Segments()] * len(annotators))]
    seconds = np.concatenate([part.ends - part.starts for part in parts])
    codes = np.concatenate([part.codes for part in parts])
    accepted = np.concatenate([part.accepted for part in parts])
    labelled, pairs = codes >= 0, []
    none = codes == (classes.index(NONE.id) if NONE.id in classes else len(classes))
    for a, b in combinations(range(len(annotators)), 2):
        both = labelled[:, a] & labelled[:, b]
        shared = float(seconds[both].sum())
        matched = [edge_distances(layers[a], layers[b]) for layers in sessions]
        distances = np.concatenate([[], *(found for found, _ in matched)])
        alike = float(seconds[both & (codes[:, a] == codes[:, b])].sum())
        pairs.append(
            PairAgreement(
                (annotators[a], annotators[b]),
                shared,
                only_one=float(seconds[labelled[:, a] ^ labelled[:, b]].sum()),
                accepted=float(seconds[both & (accepted[:, a] | accepted[:, b])].sum()),
                agreement=alike / shared if shared else None,
                kappa=cohen_kappa(codes[both, a], codes[both, b], seconds[both]),
                edges=len(distances),
                edge_median=float(np.median(distances)) if len(distances) else None,
                edge_p90=float(np.quantile(distances, 0.9)) if len(distances) else None,
                unmatched=sum(count for _, count in matched),
                against_none=float(seconds[both & (none[:, a] ^ none[:, b])].sum()),
            )
        )
    return Agreement(
        tuple(annotators),
        float(seconds[labelled.sum(axis=1) > 1].sum()),
        float(seconds[np.concatenate([part.disputed for part in parts])].sum()),
        krippendorff_alpha(codes, seconds),
        tuple(pairs),
    )


def cohen_kappa(first: Array, second: Array, seconds: Array) -> float | None:
    """Cohen's κ = 1 - D_o / D_e: the disputed fraction, over that which chance would give."""
    classes = np.union1d(first, second)
    if len(classes) < 2:
        return None
    own = [np.bincount(codes, seconds, classes[-1] + 1) for codes in (first, second)]
    total = seconds.sum()
    return float(1 - seconds[first != second].sum() * total / (total**2 - own[0] @ own[1]))


def krippendorff_alpha(codes: Array, seconds: Array) -> float | None:
    """Nominal α for `codes` (pieces, annotators), in the limit of ever shorter units of time.

    A piece of w seconds with m labels, n_c of them of class c, adds w n_c to the total N_c and
    w (m² - Σ n_c²) / (m - 1) to the disagreement D. Then α = 1 - N D / (N² - Σ N_c²).
    """
    paired = (codes >= 0).sum(axis=1) > 1
    codes, seconds = codes[paired], seconds[paired]
    classes = np.unique(codes[codes >= 0])
    if len(classes) < 2:
        return None
    counts = np.column_stack([(codes == code).sum(axis=1) for code in classes])
    labels, totals = counts.sum(axis=1), seconds @ counts
    disagreement = seconds @ ((labels**2 - (counts**2).sum(axis=1)) / (labels - 1))
    return float(1 - totals.sum() * disagreement / (totals.sum() ** 2 - totals @ totals))


def edge_distances(first: Segments, second: Segments) -> tuple[Array, int]:
    """Seconds between corresponding edges, and how many segments in shared time correspond to none.

    Two segments correspond if they are of one class and each overlaps the other more than any
    other of that class. Touching segments of one class count as one, as does a shared edge.
    """
    ours, theirs = _joined(first), _joined(second)
    forward, backward = _counterparts(ours, theirs), _counterparts(theirs, ours)
    mutual = [(a, b) for a, b in forward.items() if b and backward[b] == a]
    edges = {pair for a, b in mutual for pair in ((a.start, b.start), (a.end, b.end))}
    distances = np.array([abs(a - b) for a, b in sorted(edges)], float)
    return distances, len(forward) + len(backward) - 2 * len(mutual)


def _joined(layer: Segments) -> Segments:
    spans: list[Segment] = []
    for span in layer.spans:
        continues = spans and (spans[-1].end, spans[-1].class_id) == (span.start, span.class_id)
        spans.append(
            Segment(spans.pop().start if continues else span.start, span.end, span.class_id)
        )
    return Segments(spans)


def _counterparts(ours: Segments, theirs: Segments) -> dict[Segment, Segment | None]:
    """For each of our labels, their segment of that class that overlaps it most."""
    return {
        span: max(
            (other for other in under if other.class_id == span.class_id),
            key=lambda other: min(span.end, other.end) - max(span.start, other.start),
            default=None,
        )
        for span in ours.spans
        if span.class_id != NONE.id and (under := theirs.overlapping(span.start, span.end))
    }
