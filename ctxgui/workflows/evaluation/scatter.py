"""A subject's windows among the class ellipses of the model that predicted them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.learn.gaussians import Gaussians, ellipse_outline, fraction_inside, interval
from ctxgui.recognizers.base import ModelWithGaussians
from ctxgui.workflows.evaluation.scoring import Evaluation


@dataclass(frozen=True, eq=False)
class Scatter:
    """One subject's windows and Gaussians, on the axes of that subject's fold model.

    `columns` gives each Gaussian's class in the evaluation. The other arrays have a row per window;
    `truth` is -1 where it is not scored.
    """

    columns: Array
    means: Array  # (Gaussians, q)
    covariances: Array  # (Gaussians, q, q)
    points: Array  # (n, q)
    sessions: Array
    starts: Array
    ends: Array
    truth: Array
    predicted: Array

    @property
    def wrong(self) -> Array:
        return (self.truth >= 0) & (self.truth != self.predicted)

    def axis_titles(self, pair: tuple[int, int] | None) -> tuple[str, str]:
        """The titles of the axes of `plane(pair)`, whose unit is the deviation within a class."""
        if self.points.shape[1] == 1:
            return "The model's only axis (σ)", "Density (1/σ)"
        if pair is None or not np.isin(pair, self.columns).all():
            return "Axis 1 (σ)", "Axis 2 (σ)"
        return "The axis that best parts the two (σ)", "Across it (σ)"

    def plane(self, pair: tuple[int, int] | None) -> Array:
        """Orthonormal axes (q, 2), or (1, 1): the first two, unless a pair of classes is given.

        For a pair, the first axis is Fisher's, (Σa + Σb)⁻¹(μb - μa), and the second is that
        across it along which the two classes spread the most.
        """
        count = self.means.shape[1]
        if pair is None or not np.isin(pair, self.columns).all():
            return np.eye(count)[:, :2]
        first, second = self.columns.searchsorted(pair)
        pooled = self.covariances[first] + self.covariances[second]
        axis = np.linalg.solve(pooled, self.means[second] - self.means[first])
        if not (length := np.linalg.norm(axis)):
            return np.eye(count)[:, :2]
        axis /= length
        across = np.eye(count) - np.outer(axis, axis)
        widest = np.linalg.eigh(across @ pooled @ across)[1][:, -1]
        return np.column_stack([axis, widest])[:, :count]

    def on(self, plane: Array) -> Scatter:
        return replace(
            self,
            means=self.means @ plane,
            covariances=plane.T @ self.covariances @ plane,
            points=self.points @ plane,
        )

    def inside(self, classes: Collection[int]) -> float | None:
        """The fraction of those classes' labelled windows that lie inside their own 95% outline.

        The outlines are those on the first two axes. It is None without any such window.
        """
        own = np.isin(self.truth, list(classes)) & np.isin(self.truth, self.columns)
        if not own.any():
            return None
        labels, axes = (
            self.columns.searchsorted(self.truth[own]),
            range(min(self.points.shape[1], 2)),
        )
        fractions, counts = fraction_inside(
            Gaussians(self.means, self.covariances), self.points[own], labels, axes
        )
        return float(np.nansum(fractions * counts) / counts.sum())

    def positions(self) -> Array:
        """Where to draw each window, (n, 2). With one axis, each class gets a strip below zero."""
        if self.points.shape[1] > 1:
            return self.points[:, :2]
        # Steps of the golden ratio spread a strip's windows evenly, and the same every time.
        within = np.arange(len(self.points)) * 0.618034 % 1
        strips = np.where(self.truth < 0, self.truth.max() + 1, self.truth)
        return np.column_stack([self.points[:, 0], -0.02 - 0.08 * (strips + 0.8 * within)])

    def stretches(self, chosen: Array) -> dict[str, Array]:
        """The time that the windows of a mask cover, as (n, 2) starts and ends by session id."""
        found = {}
        for session in np.unique(self.sessions[chosen]):
            own = chosen & (self.sessions == session)
            starts, ends = self.starts[own], self.ends[own]
            apart = starts[1:] > ends[:-1]
            spans = starts[np.append(True, apart)], ends[np.append(apart, True)]
            found[str(session)] = np.column_stack(spans)
        return found

    def during(self, session: str, start: float, end: float) -> Array:
        """A mask of the windows inside that time or, if none fits, those centred in it."""
        own = self.sessions == session
        inside = own & (self.starts >= start - 1e-6) & (self.ends <= end + 1e-6)
        middles = (self.starts + self.ends) / 2
        return inside if inside.any() else own & (middles >= start) & (middles <= end)


def class_outline(mean: Array, covariance: Array) -> Array:
    """The (n, 2) outline of 95% of a class: an ellipse or, with one axis, a density."""
    if len(mean) > 1:
        return ellipse_outline(mean[:2], covariance[:2, :2])
    variance = float(covariance[0, 0])
    xs = np.linspace(*interval(float(mean[0]), variance), 64)
    density = np.exp(-((xs - mean[0]) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return np.column_stack([[xs[0], *xs, xs[-1], xs[0]], [0.0, *density, 0.0, 0.0]])


def scatter_of(evaluation: Evaluation, subject: str, progress: Progress = SILENT) -> Scatter | None:
    """The subject's scatter, or None for a model without Gaussians."""
    fold_model = evaluation.fold_model(subject, progress)
    if not isinstance(recognizer := fold_model.model, ModelWithGaussians):
        return None
    parts = []
    for result in evaluation.only([subject]).results:
        table, output = evaluation.require_models().table(result.entry), result.predictions
        points = recognizer.project(table.take(table.ends.searchsorted(output.ends - 1e-6)))
        session = np.full(len(output), result.entry.id)
        arrays = points, session, output.starts, output.ends, result.truth, output.predicted
        parts.append([array[~np.isnan(points[:, 0])] for array in arrays])
    space, windows = recognizer.space, map(np.concatenate, zip(*parts, strict=True))
    return Scatter(fold_model.columns, space.means, space.covariances, *windows)
