"""What a project or a source holds, in the shape of `ctxgui info --json`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.core.summary import StreamSummary, summarise
from ctxgui.core.tier import Tier
from ctxgui.core.wording import length_text, listed
from ctxgui.store.journal import Journal
from ctxgui.store.project import Project
from ctxgui.store.session_file import StoredSession
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.importing.placing import spread_overlaps
from ctxgui.workflows.importing.sources import ImportOptions, entries_of, with_options
from ctxgui.workflows.labelling.truth import Truth

Description = dict[str, Any]


def describe_project(
    project: Project, progress: Progress = SILENT
) -> tuple[Description, list[CtxguiError]]:
    """Describe the project, and return why any of its sessions or labels cannot be read."""
    tiers, (entries, failures) = project.tiers(), project.sessions_and_faults()
    try:
        truth = Truth.of(project, progress)
    except CtxguiError as error:
        truth, failures = Truth({}), [*failures, error]
    pushed: dict[str, Description] = {}
    for journal in Journal.unfinished(project.root):
        try:
            pushed |= _describe_journal(journal, tiers, truth)
        except CtxguiError as error:
            progress.warn(f"A phone's recording is left out. {error}")
    entries = [entry for entry in entries if entry.id not in pushed]
    stored = [describe_entry(entry, tiers, truth) for entry, _ in progress.each(entries)]
    description = {
        "sessions": [*stored, *pushed.values()],
        "tiers": {tier.name: [c.name for c in tier.classes] for tier in tiers},
        "annotators": project.annotators(),
        "models": project.model_names(),
        "predictions": project.imported_names(),
    }
    return description, failures


def describe_entry(entry: SessionEntry, tiers: Sequence[Tier], truth: Truth) -> Description:
    return _describe_stored(entry.open(), tiers, truth)


def _describe_journal(
    journal: Journal, tiers: Sequence[Tier], truth: Truth
) -> dict[str, Description]:
    """Describe the session that a journal will become, keyed by its id."""
    from ctxgui.live.pushed import pushed_recording

    journal.scan()
    with pushed_recording(journal) as recording:
        if recording is None:
            return {}
        session, report = recording.session, recording.report
        report.warnings.append(
            "A phone is still sending this, or its listener was killed. In that case the next "
            "command that opens the project, other than info, stores it as a session."
        )
        summaries = {stream.name: summarise(stream) for stream in session.streams}
        stored = StoredSession(session, summaries, {}, report)
        return {session.id: _describe_stored(stored, tiers, truth)}


def _describe_stored(stored: StoredSession, tiers: Sequence[Tier], truth: Truth) -> Description:
    labels = {}
    report = replace(stored.report, warnings=list(stored.report.warnings))
    for tier in tiers:
        track = Track(stored.session.id, tier.id)
        if seconds := truth.segments(track).seconds_by_class():
            labels[tier.name] = {tier.shown(i).name: total for i, total in seconds.items()}
        if disputed := sum(end - start for start, end in truth.disputes(track)):
            text = f"Annotators disagree on {length_text(disputed)} of {tier.name}, left out here."
            report.warnings.append(text)
    return _describe(stored.session, stored.summaries, labels, report)


def describe_source(
    path: Path, options: ImportOptions, progress: Progress = SILENT
) -> tuple[Description, list[CtxguiError]]:
    """Describe the sessions that import would make, and return why any others cannot be read."""
    sessions, failures = [], []
    with entries_of(path, options) as entries:
        for entry, step in progress.each(entries):
            step.update(0.0, f"Reading {entry.path or path.name}")
            try:
                sessions.append(_describe_recording(with_options(entry.load(step), options, step)))
            except CtxguiError as error:
                failures.append(error)
    return {"sessions": sessions}, failures


def _describe_recording(recording: Recording) -> Description:
    session, report = recording.session, recording.report
    labels: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for label in spread_overlaps(recording.labels, Progress(on_warning=report.warnings.append)):
        labels[label.tier][label.label] += label.end - label.start
    summaries = {stream.name: summarise(stream) for stream in session.streams}
    return _describe(session, summaries, labels, report)


def _describe(
    session: Session,
    summaries: Mapping[str, StreamSummary],
    labels: Mapping[str, Mapping[str, float]],
    report: ImportReport,
) -> Description:
    return {
        "name": session.name,
        "subject": session.subject,
        "start": session.start.to_datetime().isoformat() if session.start else None,
        "duration": session.duration,
        "simulated": session.simulated,
        "streams": [_describe_stream(s, summaries[s.name]) for s in session.streams],
        "labels": {tier: dict(seconds) for tier, seconds in labels.items()},
        "warnings": report.warnings,
        "report": {key: value for key, value in asdict(report).items() if key != "warnings"},
    }


def _describe_stream(stream: Stream, summary: StreamSummary) -> Description:
    return {
        "name": stream.name,
        "kind": stream.kind,
        "samples": len(stream),
        "rate": _number(summary.rate),
        "start": stream.start,
        "end": stream.end,
        "gaps": summary.gaps.tolist(),
        "channels": [
            {"name": channel.name, "unit": channel.unit}
            | {key: _number(value) for key, value in asdict(statistics).items()}
            for channel, statistics in zip(stream.channels, summary.channels, strict=True)
        ],
    }


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def session_lines(session: Description) -> list[str]:
    """The lines that describe a session: a heading, then its labels and its import report."""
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
    """A table of a session's streams, with a header row."""
    rows: list[tuple[str, ...]] = [("stream", "kind", "channels", "rows", "rate", "gaps")]
    for stream in session["streams"]:
        units = dict.fromkeys(channel["unit"] for channel in stream["channels"])
        channels = listed((channel["name"] for channel in stream["channels"]), 5)
        if len(units) == 1 and (unit := next(iter(units))):
            channels += f" ({unit})"
        rate = f"{stream['rate']:,.{2 if stream['rate'] < 10 else 0}f} Hz" if stream["rate"] else ""
        missing = sum(end - start for start, end in stream["gaps"])
        gaps = f"{len(stream['gaps']):,} ({length_text(missing)})" if missing else "0"
        samples = f"{stream['samples']:,}"
        rows.append((stream["name"], stream["kind"], channels, samples, rate, gaps))
    return rows
