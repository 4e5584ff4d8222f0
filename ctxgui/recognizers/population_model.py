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

_UNTRIED_SHARPNESS = 0.3
_NEVER = 1e300


@dataclass(frozen=True, eq=False, kw_only=True)
class PopulationModel(GaussianModel):
    """A Gaussian model whose `trained` classes were measured on people left out of the axes' fit.

    `between` is the part of their covariances that lies between people. A window's score is that
    of the trained classes on the separating axes, blended by `trust` with that of the adapted ones.
    """

    between: Array
    trust: float = 0.0

    @classmethod
    def calibrated(
        cls,
        model: GaussianModel,
        population: Population,
        folds: Sequence[Fold],
        centres: Array,
        examples: Examples,
        unknown: float,
    ) -> PopulationModel:
        """Set from the folds' windows how sure the model is, and how far away `unknown` begins.

        That distance leaves out the fraction `unknown` of them. `centres` are the class means of
        the examples.
        """
        count, people = len(examples.labels), len(np.unique(examples.subjects))
        separating = model.discriminant.separating
        shown = population.stranger.marginal(separating)
        scores, remoteness = np.full((count, len(centres)), np.nan), np.full(count, np.nan)
        for fold in folds:
            seen, readings = fold.sees(shown, centres)
            scores = np.fmax(scores, seen.scores(readings, count, model.tails))
            remoteness = np.fmax(remoteness, seen.remoteness(readings, count))
        held = ~np.isnan(remoteness)
        sharpness, far = _UNTRIED_SHARPNESS, _least_far(separating, unknown)
        if held.any():
            sharpness = calibrate(scores[held], examples.labels[held])[0]
            far = max(far, float(np.quantile(remoteness[held], 1 - unknown)))
        # The Gaussians were fitted to these same people, so the next one lies a little further out.
        sample = replace(model.sample, far=far * (1 + 1 / people) if unknown else _NEVER)
        return cls(
            **vars(replace(model, sharpness=sharpness, sample=sample)), between=population.between
        )

    @classmethod
    def restore(cls, state: State) -> PopulationModel:
        plain = GaussianModel.restore({**state, "adaptation": state["trained"]})
        return cls(**vars(plain), between=state["between"]).with_adaptation(state["adaptation"])

    def state(self) -> State:
        return {**super().state(), "between": self.between}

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
        def scores_of(gaussians: Gaussians) -> Array:
            seen = on_leading(readings, gaussians.means.shape[1])
            return gaussians.scores(seen, rows, self.tails)

        scores = scores_of(self.trained.marginal(self.discriminant.separating))
        if self.trust:
            scores += self.trust * (scores_of(self.gaussians) - scores)
        return scores


def _least_far(axes: int, unknown: float) -> float:
    """The remoteness beyond which a Gaussian on that many axes has the fraction `unknown`."""
    from scipy.special import chdtri

    return float(chdtri(axes, unknown)) / axes
