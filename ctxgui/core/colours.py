"""The colours of classes, chosen so that those of one tier can be told apart."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np

# The first nine are Okabe and Ito's and Tol's, which suit colour-blind readers. The last three
# are close to earlier ones, so they are given only where those are not in use.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
    *("#882255", "#999933", "#8f4fe0", "#7a5216", "#7fe6c0", "#44aa99", "#6b5bc7", "#ddcc77"),
)
GREY, NONE_COLOUR = "#8a8f98", "#c9c5bb"
# The colours of channels on a white ground, as in the light theme. No class is given one.
CHANNEL_COLOURS = ("#1a1d24", "#c4122f", "#2b2fd0", "#14572a", "#c713b9", "#5d6675")
# Colours nearer than this in Oklab are taken for each other.
_ALIKE = 0.1
_TO_CONES = ((0.4122, 0.5363, 0.0514), (0.2119, 0.6807, 0.1074), (0.0883, 0.2817, 0.6300))
_TO_OKLAB = ((0.2105, 0.7936, -0.0041), (1.9780, -2.4286, 0.4506), (0.0259, 0.7828, -0.8087))


def are_alike(first: str, second: str) -> bool:
    return math.dist(_oklab(first), _oklab(second)) < _ALIKE


def unlike_colours(used: Sequence[str]) -> Iterator[str]:
    """Yield without end colours that are unlike those `used` and each other.

    They come from the palette while it has any, and then each is the farthest from all so far.
    """
    taken = list(used)
    for colour in PALETTE:
        if not any(are_alike(colour, other) for other in taken):
            taken.append(colour)
            yield colour
    grid = (f"#{r:02x}{g:02x}{b:02x}" for r, g, b in product(range(16, 256, 32), repeat=3))
    # Darker or paler ones would be lost on the ground of one of the themes.
    spare = [colour for colour in grid if 0.45 < _oklab(colour)[0] < 0.88]
    places, nearest = np.array([_oklab(colour) for colour in spare]), np.full(len(spare), np.inf)
    taken += [GREY, NONE_COLOUR, *CHANNEL_COLOURS]
    while True:
        for colour in taken:
            nearest = np.minimum(nearest, np.linalg.norm(places - _oklab(colour), axis=1))
        taken = [spare[int(nearest.argmax())]]
        yield taken[0]
        if not nearest.any():
            nearest[:] = np.inf


@cache
def _oklab(colour: str) -> tuple[float, ...]:
    """A colour's place in a space whose distances are as seen. Any but #rrggbb counts as grey."""
    digits = (colour if re.fullmatch("#[0-9a-fA-F]{6}", colour) else GREY)[1:]
    rgb = np.array(list(bytes.fromhex(digits))) / 255
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return tuple(np.dot(_TO_OKLAB, np.cbrt(np.dot(_TO_CONES, linear))).tolist())
