"""Segments from a column that labels every row."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import blocks
from ctxgui.core.recording import Label
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step


def labels_of(stream: Stream) -> list[Label]:
    """A label for each run of rows with one text. It ends at the next row, or at a gap."""
    channel, limit = stream.channels[0], longest_step(stream)
    texts = channel.categories or ()
    labels, start = [], stream.start

    def close(code: int, end: float) -> None:
        if texts[code]:
            labels.append(Label(start, end, texts[code], tier=channel.name))

    for rows in blocks(len(stream)):
        span = slice(rows.start, rows.stop + 1)
        times, codes = stream.times[span], channel.values[span]
        is_gap = np.diff(times) > limit
        for last in np.flatnonzero(is_gap | (np.diff(codes) != 0)):
            close(
                codes[last], float(times[last] + stream.period if is_gap[last] else times[last + 1])
            )
            start = float(times[last + 1])
    close(channel.values[-1:][0], stream.end + stream.period)
    return labels
