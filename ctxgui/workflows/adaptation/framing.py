"""The plane on which an adaptation is best seen.

A model's first two axes part the most different classes, such as still and moving, and leave
similar ones on top of each other. Any plane through the axes gives ellipses that are as true.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.workflows.adaptation.scene import Scene, on_plane

_STARTS, _STEPS = 10, 100
_FIRST_STEP, _LAST_STEP = 0.3, 0.004
# Two 95% ellipses touch at a squared gap of 24, by which most of the score should be won.
_SCALE = 14.0
# The weights of a pair that an answer confused, and of a class's move, against 1 for other pairs.
_CONFUSED, _MOVE = 3.0, 1.5
# A gap of more than `_FAR` deviations only makes the ellipses small, and costs `_SPRAWL`.
_FAR, _SPRAWL = 10.0, 0.08
# What another plane must gain, in the weight of one pair, before the picture turns to it.
_WORTH_TURNING = 0.5


@dataclass(frozen=True, eq=False)
class Framing:
    """The indices of the `classes` to keep in view, and the `plane` (axes, 2) to see them on.

    A model with one axis has a plane of shape (1, 1).
    """

    classes: tuple[int, ...]
    plane: Array

    @classmethod
    def plain(cls, scene: Scene) -> Framing:
        """Every class, on the model's first axes."""
        count = len(scene.tier.classes)
        return cls(tuple(range(count)), np.eye(scene.dimensions)[:, : min(count - 1, 2)])

    @classmethod
    def of(cls, scene: Scene, classes: Sequence[int], earlier: Framing | None = None) -> Framing:
        """Frame the classes so that they lie apart and their moves show.

        The `earlier` plane is kept unless another is plainly better, so the picture stays calm.
        """
        plain, classes = cls.plain(scene), tuple(classes)
        if plain.plane.shape[1] == 1:
            return plain
        shown = classes if len(classes) > 1 else plain.classes
        kept = earlier.plane if earlier and earlier.plane.shape == plain.plane.shape else None
        plane = _Gaps(scene, shown).best_plane(kept) if scene.dimensions > 2 else plain.plane
        if earlier and np.array_equal(plane, earlier.plane):
            return earlier if classes == earlier.classes else replace(earlier, classes=classes)
        return cls(classes, plane)


class _Gaps:
    """The gaps that a plane should show: between each two classes, and each class's move.

    A gap of d deviations on the plane scores 1 - exp(-d² / `_SCALE`), so that no wide gap makes up
    for a narrow one. The search is in whitened coordinates.
    """

    def __init__(self, scene: Scene, classes: Sequence[int]) -> None:
        now = scene.after or scene.before
        self._root = np.linalg.cholesky(now.covariances[list(classes)].mean(axis=0))
        self._whiten = np.linalg.inv(self._root).T
        now, before = on_plane(now, self._whiten), on_plane(scene.before, self._whiten)
        pairs = np.array([*combinations(classes, 2), *((c, c) for c in classes)])
        self._first, self._second = pairs.T
        moves = self._first == self._second
        origins = np.where(moves[:, None], before.means[self._second], now.means[self._second])
        self._gaps, self._covariances = now.means[self._first] - origins, now.covariances
        self._means = now.means[list(classes)]
        confused = np.zeros((len(now.means),) * 2, dtype=bool)
        noes = scene.marks.take(~scene.marks.yes)
        confused[noes.asked, scene.rivals(noes)] = True
        confused = (confused | confused.T)[self._first, self._second]
        self._weights = np.where(moves, _MOVE, np.where(confused, _CONFUSED, 1.0))
        self._sprawl = _SPRAWL * ~moves

    def best_plane(self, kept: Array | None) -> Array:
        """Climb from several planes, and return the best reached, or `kept` if that will do."""
        planes = np.random.default_rng(0).standard_normal((_STARTS, len(self._root), 2))
        planes[0] = np.linalg.svd(self._means - self._means.mean(axis=0))[2][:2].T
        if kept is not None:
            planes[1] = self._root.T @ kept
        planes = np.linalg.qr(planes)[0]
        first = planes[1:2]
        for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _STEPS):
            slopes = self._score(planes)[1]
            lengths = np.linalg.norm(slopes, axis=(1, 2), keepdims=True)
            planes = np.linalg.qr(planes + step * slopes / np.maximum(lengths, 1e-12))[0]
        scores = self._score(planes)[0]
        best = planes[scores.argmax()]
        if kept is not None and scores.max() - self._score(first)[0][0] < _WORTH_TURNING:
            return kept
        # A screen is wide, so the classes' widest spread goes across it.
        places = self._means @ best
        best = best @ np.linalg.svd(places - places.mean(axis=0))[2].T
        reference = self._means @ (best if kept is None else self._root.T @ kept)
        agreement = (self._means @ best * (reference - reference.mean(axis=0))).sum(axis=0)
        return self._whiten @ (best * np.where(agreement < 0, -1, 1))

    def _score(self, planes: Array) -> tuple[Array, Array]:
        """The score of each of the planes (n, axes, 2), and its gradient."""
        spread = self._covariances @ planes[:, None]
        spread = (spread[:, self._first] + spread[:, self._second]) / 2
        seen = self._gaps @ planes
        solved = np.linalg.solve(planes.mT[:, None] @ spread, seen[..., None])[..., 0]
        squares = (seen * solved).sum(axis=2)
        overlaps = self._weights * np.exp(-squares / _SCALE)
        scores = -(overlaps + self._sprawl * np.log1p(squares / _FAR**2)).sum(axis=1)
        rates = overlaps / _SCALE - self._sprawl / (_FAR**2 + squares)
        unseen = self._gaps - (spread @ solved[..., None])[..., 0]
        return scores, 2 * (unseen * rates[..., None]).mT @ solved
