"""The model of `bayes`, `parviainen` and `kantola`: discriminant axes and a Gaussian per class."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.adaptation import Answers, adapt_em
from ctxgui.learn.calibration import softmax
from ctxgui.learn.discriminant import Discriminant, Moments
from ctxgui.learn.folds import even_sample
from ctxgui.learn.gaussians import Gaussians, Readings
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import (
    AdaptMethod,
    ClassSpace,
    Examples,
    Feedback,
    Smoothing,
    State,
    unfiltered,
)
from ctxgui.recognizers.registry import restore_features
from ctxgui.recognizers.smoothing import smoothed
from ctxgui.recognizers.training import alike_error, missing_sensors

_ROWS_AT_ONCE = 8192
_POINTS_PER_CLASS = 300
_LEAST_FAR = 4.0
_COVARIANCE_PRIOR = 1.0


@dataclass(frozen=True, eq=False)
class Sample:
    """Training windows on the separating axes, and the remoteness that is far beyond theirs."""

    points: Array
    labels: Array
    far: float


@dataclass(frozen=True, eq=False)
class GaussianModel:
    """A model with P(class | window) ∝ density^sharpness, and Student `tails` (or infinity).

    `trained` is the global model and `gaussians` the one in use, on all of the discriminant's
    axes; `space` and `project` show the separating ones. `sample` holds some training windows.
    """

    features: WindowedFeatures
    notes: tuple[str, ...]
    scaler: Scaler
    discriminant: Discriminant
    trained: Gaussians
    gaussians: Gaussians
    tails: float
    sharpness: float
    sample: Sample
    choices: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        features: WindowedFeatures,
        examples: Examples,
        notes: Sequence[str],
        scaler: Scaler,
        fitted: tuple[Discriminant, Gaussians],
        *,
        tails: float = math.inf,
        sharpness: float = 1.0,
    ) -> GaussianModel:
        discriminant, gaussians = fitted
        if not discriminant.separating:
            raise alike_error()
        rows = even_sample(examples.labels, _POINTS_PER_CLASS)
        readings = list(discriminant.read(scaler(examples.table.values[rows])))
        points = gaussians.locate(readings, len(rows), tails)[:, : discriminant.separating]
        placed = ~np.isnan(points[:, 0])
        remoteness = gaussians.remoteness(readings, len(rows))[placed]
        far = max(2 * float(np.quantile(remoteness, 0.99)), _LEAST_FAR)
        sample = Sample(points[placed], examples.labels[rows][placed], far)
        parts = scaler, discriminant, gaussians, gaussians
        return cls(features, tuple(notes), *parts, tails, sharpness, sample)

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        probabilities = np.empty((len(table), len(self.gaussians.means)))
        for rows in blocks(len(table), _ROWS_AT_ONCE):
            piece = table.take(rows)
            scores = self._scores(self._read(piece), len(piece))
            probabilities[rows] = softmax(self.sharpness * scores)
        return smoothed(table, probabilities, self.features.hop, smoothing, earlier)

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        return self.gaussians.remoteness(self._read(table), len(table)) > self.sample.far

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        return missing_sensors(self.features, self.scaler.columns, table)

    @property
    def space(self) -> ClassSpace:
        shown = self.gaussians.marginal(self.discriminant.separating)
        return ClassSpace(shown.means, shown.covariances, self.sample.points, self.sample.labels)

    def project(self, table: FeatureTable) -> Array:
        """Place windows on the axes, or where the global model expects those that lack features."""
        points = self.trained.locate(self._read(table), len(table), self.tails)
        return points[:, : self.discriminant.separating]

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> GaussianModel:
        answers = answers_of(feedback)
        if method == "simplex":
            from ctxgui.learn.simplex import adapt_simplex

            shown = self.trained.marginal(self.discriminant.separating)
            moved = adapt_simplex(shown, self.project(feedback.table), answers)
            moved = moved.widened(self.trained.means.shape[1])
        else:
            moved = adapt_em(self.trained, self._read(feedback.table), answers, self.tails)
        return replace(self, gaussians=moved)

    def adaptation(self) -> State:
        return asdict(self.gaussians)

    def with_adaptation(self, adaptation: State) -> GaussianModel:
        return replace(self, gaussians=Gaussians(**adaptation))

    def state(self) -> State:
        discriminant = self.discriminant
        return {
            "features": self.features.state(),
            "notes": list(self.notes),
            "scaler": asdict(self.scaler),
            "discriminant": {
                "centre": discriminant.centre,
                "axes": discriminant.axes,
                "separating": discriminant.separating,
                "within": discriminant.within,
            },
            "trained": asdict(self.trained),
            "adaptation": self.adaptation(),
            "tails": None if math.isinf(self.tails) else self.tails,
            "sharpness": self.sharpness,
            "sample": asdict(self.sample),
        }

    @classmethod
    def restore(cls, state: State) -> GaussianModel:
        return cls(
            features=restore_features(state["features"]),
            notes=tuple(state["notes"]),
            scaler=Scaler(**state["scaler"]),
            discriminant=Discriminant(**state["discriminant"]),
            trained=Gaussians(**state["trained"]),
            gaussians=Gaussians(**state["adaptation"]),
            tails=state["tails"] or math.inf,
            sharpness=state["sharpness"],
            sample=Sample(**state["sample"]),
        )

    def _read(self, table: FeatureTable) -> Readings:
        return list(self.discriminant.read(self.scaler(table.values)))

    def _scores(self, readings: Readings, rows: int) -> Array:
        return self.gaussians.scores(readings, rows, self.tails)


def answers_of(feedback: Feedback) -> Answers:
    return Answers(
        np.asarray(feedback.asked, dtype=np.int64),
        np.asarray(feedback.yes, dtype=bool),
        np.asarray(feedback.weights, dtype=float),
    )


def fit_gaussians(
    scaler: Scaler, examples: Examples, ridge: float
) -> tuple[Discriminant, Gaussians]:
    """Fit two-stage LDA, then a Gaussian per class."""
    values, labels = scaler(examples.table.values), examples.labels
    (moments,) = Moments.by_part(values, labels, len(examples.classes), np.zeros_like(labels))
    means, within = moments.means_and_within()
    discriminant = Discriminant.fit(means, within, ridge)
    readings, centres = list(discriminant.read(values)), discriminant.place(means)
    return discriminant, Gaussians.around(centres, readings, labels, _COVARIANCE_PRIOR)


@dataclass(frozen=True, eq=False)
class FilteredGaussians:
    """The base of models that filter the output of `gaussian`, the part that answers move."""

    gaussian: GaussianModel

    @property
    def notes(self) -> tuple[str, ...]:
        return self.gaussian.notes

    @property
    def choices(self) -> Mapping[str, Any]:
        return self.gaussian.choices

    def unfiltered(self, table: FeatureTable) -> Strip:
        return unfiltered(self.gaussian.classify(table, "none").probabilities)

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        return self.gaussian.is_unfamiliar(table)

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        return self.gaussian.missing_sensors(table)

    @property
    def space(self) -> ClassSpace:
        return self.gaussian.space

    def project(self, table: FeatureTable) -> Array:
        return self.gaussian.project(table)

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> Self:
        return replace(self, gaussian=self.gaussian.adapt(feedback, method))

    def adaptation(self) -> State:
        return self.gaussian.adaptation()

    def with_adaptation(self, adaptation: State) -> Self:
        return replace(self, gaussian=self.gaussian.with_adaptation(adaptation))
