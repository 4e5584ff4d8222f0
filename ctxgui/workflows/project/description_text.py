"""A session's description as text, for the terminal and the window."""

from __future__ import annotations

from ctxgui.core.wording import length_text, listed
from ctxgui.workflows.project.describing import Description


def session_lines(session: Description) -> list[str]:
    """A heading, then the labels and the import report."""
    about = [f"subject {session['subject']}", length_text(session["duration"])]
    about.append(f"from {session['start']}" if session["start"] else "start unknown")
    report, mark = session["report"], " (simulated)" if session["simulated"] else ""
    lines = [f"{session['name']}{mark}: {', '.join(about)}"]
    for tier, classes in session["labels"].items():
        lengths = (f"{name} {length_text(seconds)}" for name, seconds in classes.items())
        lines.append(f"{tier}: {listed(lengths, 12)}")
    lines.append(f"Read as {report['format']} from {listed(report['sources'], 20)}")
    lines += [f"Converted: {text}" for text in report["conversions"]]
    for stream, counts in report["rows"].items():
        lines.append(f"Rows of {stream}: {', '.join(f'{n:,} {why}' for why, n in counts.items())}")
    return lines + [f"Warning: {text}" for text in session["warnings"]]


def stream_rows(session: Description) -> list[tuple[str, ...]]:
    """A table with a header row."""
    rows: list[tuple[str, ...]] = [("stream", "kind", "channels", "rows", "rate", "gaps")]
    for stream in session["streams"]:
        units = dict.fromkeys(channel["unit"] for channel in stream["channels"])
        channels = listed((channel["name"] for channel in stream["channels"]), 5)
        if len(units) == 1 and (unit := next(iter(units))):
            channels += f" ({unit})"
        rate = f"{stream['rate']:,.{2 if stream['rate'] < 10 else 0}f} Hz" if stream["rate"] else ""
        missing = sum(end - start for start, end in stream["gaps"])
        gaps = f"{len(stream['gaps']):,} ({length_text(missing)})" if missing else "0"
        rows.append(
            (stream["name"], stream["kind"], channels, f"{stream['samples']:,}", rate, gaps)
        )
    return rows
