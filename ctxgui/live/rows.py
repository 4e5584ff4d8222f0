"""An array that grows at its end."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array


class Rows:
    """An array that is cheap to append to. A `view` keeps its length after later writes."""

    def __init__(self, first: Array) -> None:
        self._store = self.view = first.copy()

    def __len__(self) -> int:
        return len(self.view)

    def write(self, place: int, rows: Array) -> None:
        """Replace everything from `place` on."""
        end = place + len(rows)
        if end > len(self._store):
            larger = np.empty((2 * end, *rows.shape[1:]), self._store.dtype)
            larger[:place] = self._store[:place]
            self._store = larger
        self._store[place:end] = rows
        self.view = self._store[:end]
