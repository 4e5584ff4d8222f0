"""The model of `bayes`: Gaussians that are wide for a stranger, which answers fit to a person."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.table import FeatureTable
from ctxgui.learn.calibration import calibrate, softmax
from ctxgui.learn.gaussians import Gaussians, Readings, on_leading
from ctxgui.learn.person import Evidence, adapt_person, trust
from ctxgui.learn.population import Fold, Population
from ctxgui.recognizers.base import AdaptMethod, Examples, Feedback, State
from ctxgui.recognizers.gaussian_model import GaussianModel, answers_of

_NEVER = 1e300


@dataclass(frozen=True, eq=False, kw_only=True)
class PopulationModel(GaussianModel):
    """A Gaussian model whose `trained` classes were measured on people left out of the axes' fit.

    Those are drawn, tell what is unknown, and are moved by answers. `between` is the part of their
    covariances that lies between people. Probabilities come from the `narrow` Gaussians of the
    training windows, whose scores give way by `trust` to those of the adapted classes, at their own
    `adapted_sharpness`.
    """

    narrow: Gaussians
    between: Array
    adapted_sharpness: float
    trust: float = 0.0

    @classmethod
    def calibrated(
        cls,
        model: GaussianModel,
        population: Population,
        folds: Sequence[Fold],
        examples: Examples,
        unknown: float,
    ) -> PopulationModel:
        """Give the population to a `model` of the training windows, and calibrate on the folds.

        The distance at which windows become unknown leaves out the fraction `unknown` of theirs.
        """
        count, people = len(examples.labels), len(np.unique(examples.subjects))
        narrow, stranger = model.trained, population.stranger
        scores, remoteness = np.full((count, len(narrow.means)), np.nan), np.full(count, np.nan)
        for fold in folds:
            seen, readings = fold.sees(stranger.marginal(population.separating), narrow.means)
            scores = np.fmax(scores, seen.scores(readings, count, model.tails))
            remoteness = np.fmax(remoteness, seen.remoteness(readings, count))
        held = ~np.isnan(remoteness)
        sharpness, far = model.sharpness, _least_far(population.separating, unknown)
        if held.any():
            sharpness = calibrate(scores[held], examples.labels[held])[0]
            far = max(far, float(np.quantile(remoteness[held], 1 - unknown)))
        # The Gaussians were fitted to these same people, so the next one lies a little further out.
        sample = replace(model.sample, far=far * (1 + 1 / people) if unknown else _NEVER)
        parts = vars(replace(model, trained=stranger, gaussians=stranger, sample=sample))
        return cls(**parts, narrow=narrow, between=population.between, adapted_sharpness=sharpness)

    @classmethod
    def restore(cls, state: State) -> PopulationModel:
        return cls(
            **vars(GaussianModel.restore({**state, "adaptation": state["trained"]})),
            narrow=Gaussians(**state["narrow"]),
            between=state["between"],
            adapted_sharpness=state["adapted_sharpness"],
        ).with_adaptation(state["adaptation"])

    def state(self) -> State:
        own = {"between": self.between, "adapted_sharpness": self.adapted_sharpness}
        return {**super().state(), "narrow": asdict(self.narrow), **own}

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        separating = self.discriminant.separating
        readings = on_leading(self._read(table), separating)
        shown = self.gaussians.marginal(separating)
        return shown.remoteness(readings, len(table)) > self.sample.far

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> PopulationModel:
        start = replace(self, gaussians=self.trained, trust=0.0)
        table, separating = feedback.table, self.discriminant.separating
        readings, classes = self._read(table), len(self.between)
        evidence = Evidence.of(readings, answers_of(feedback), feedback.windows(), classes)
        if not evidence.readings:
            return start
        if method == "simplex":
            moved = super().adapt(feedback, method).gaussians.marginal(separating)
            return replace(self, gaussians=moved, trust=1.0)
        within = self.trained.covariances - self.between
        population = Population(self.trained.means, self.between, within, separating)
        scores = np.nan_to_num(start._scores(readings, len(table)))
        return replace(
            self,
            gaussians=adapt_person(population, evidence, self.tails),
            trust=trust(evidence, softmax(self.sharpness * scores)),
        )

    def adaptation(self) -> State:
        return {**asdict(self.gaussians), "trust": self.trust}

    def with_adaptation(self, adaptation: State) -> PopulationModel:
        gaussians = Gaussians(adaptation["means"], adaptation["covariances"])
        return replace(self, gaussians=gaussians, trust=adaptation["trust"])

    def _scores(self, readings: Readings, rows: int) -> Array:
        scores = self.narrow.scores(readings, rows, self.tails)
        if self.trust:
            seen = on_leading(readings, self.gaussians.means.shape[1])
            adapted = self.gaussians.scores(seen, rows, self.tails)
            scores += self.trust * (adapted * self.adapted_sharpness / self.sharpness - scores)
        return scores


def _least_far(axes: int, unknown: float) -> float:
    """The remoteness beyond which a Gaussian on that many axes has the fraction `unknown`."""
    from scipy.special import chdtri

    return float(chdtri(axes, unknown)) / axes
