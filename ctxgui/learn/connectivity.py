"""The connectivity filter of Gao and Groves, section 3.3."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array

# A matrix of zeros would leave nothing to normalise.
_LEAST = 1e-9


def connectivity_filter(
    detected: Array, links: Array, gain: float, fresh: Array, before: Array | None = None
) -> Array:
    """Estimates x from the `detected` probabilities z, both (windows, classes).

    `links[j, i]` says how well class j connects to a following class i. With x the estimate
    before, eqs. 8 to 13 come to x⁺ᵢ ∝ (gain·zᵢ + (1 − gain)·xᵢ)·Σⱼ links[j, i]·xⱼ². A window that
    is `fresh` starts again from its own probabilities. `before` precedes the first window.
    """
    result, links, estimate = np.empty_like(detected), np.maximum(links, _LEAST), before
    for index, own in enumerate(detected):
        if estimate is None or fresh[index]:
            estimate = own
        else:
            reach = ((estimate * estimate)[:, None] * links).sum(axis=0)
            estimate = (gain * own + (1 - gain) * estimate) * reach
            estimate = estimate / estimate.sum()
        result[index] = estimate
    return result


def connectivity_both_ways(detected: Array, links: Array, gain: float, fresh: Array) -> Array:
    """The mean of the filter run forwards and backwards in time, whose delays cancel."""
    forwards = connectivity_filter(detected, links, gain, fresh)
    backwards = connectivity_filter(detected[::-1], links.T, gain, np.roll(fresh, -1)[::-1])
    return (forwards + backwards[::-1]) / 2
