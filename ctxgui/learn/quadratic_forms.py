"""How far a Gaussian's points lie from another class: eq. 9 of Parviainen et al. 2014."""

from __future__ import annotations

import math

import numpy as np

from ctxgui.core.columns import Array

_RESCALE_AT = 1e100


def distance_cdf(offset: Array, spread: Array, covariance: Array, threshold: float) -> float:
    """P(xᵀΣ⁻¹x ≤ t) for x ~ N(`offset`, `spread`) in q dimensions, with Σ = `covariance`.

    The form is Σⱼ λⱼ(uⱼ + δⱼ)² for standard normal u. Ruben's series (algorithm AS 106) gives
    its distribution as Σₖ cₖ F(t/β; q + 2k), with F that of χ² and β the least λ.
    """
    from scipy.special import gammainc

    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    weights, axes = np.linalg.eigh(whiten @ spread @ whiten.T)
    centralities = (axes.T @ whiten @ offset) ** 2 / weights
    ratios, half = weights.min() / weights, threshold / weights.min() / 2
    # Beyond this many terms, F is under 1e-15.
    k = np.arange(1, int(half + 9 * math.sqrt(half)) + 30)[:, None]
    steps = ((1 - ratios) ** (k - 1) * (1 - ratios + k * centralities * ratios)).sum(axis=1)
    terms, log_scale = np.ones(len(k) + 1), (np.log(ratios).sum() - centralities.sum()) / 2
    for index in range(1, len(terms)):
        terms[index] = steps[:index] @ terms[index - 1 :: -1] / (2 * index)
        if terms[index] > _RESCALE_AT:
            terms[: index + 1] /= _RESCALE_AT
            log_scale += math.log(_RESCALE_AT)
    total = terms @ gammainc(len(weights) / 2 + np.arange(len(terms)), half)
    return math.exp(log_scale + math.log(total)) if total > 0 else 0.0
