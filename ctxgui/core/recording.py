"""What import hands to a project: a session, its labels by name, and a report."""

from __future__ import annotations

from dataclasses import dataclass, field

from ctxgui.core.session import Session


@dataclass(frozen=True)
class Label:
    """A segment as files hold it, with names rather than ids.

    Attributes:
        start: The start, in seconds from the session's time zero.
        end: The end, which is not included. It equals `start` for an instant.
        label: The name of the class.
        tier: The name of the tier, or empty if it is not stated.
        session: The name of the session, or empty if it is not stated.
        annotator: Whose label it is, or empty if that is not stated.
        note: Free text about the segment.
        origin: How it was made: "imported", "drawn", "accepted" from a model, or "simulated".
    """

    start: float
    end: float
    label: str
    tier: str = ""
    session: str = ""
    annotator: str = ""
    note: str = ""
    origin: str = "imported"


@dataclass
class ImportReport:
    """How a session was read. It is stored with the session, and `ctxgui info` shows it.

    Attributes:
        format: The format's name. Import fills it in if it is empty.
        sources: The files that were read.
        conversions: Each routine change to the data, such as "accelerometer: g to m/s²".
        warnings: Whatever the user should check, as whole sentences.
        rows: How many rows were dropped or changed, by stream name and then by reason.
    """

    format: str = ""
    sources: list[str] = field(default_factory=list)
    conversions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rows: dict[str, dict[str, int]] = field(default_factory=dict)

    def count(self, stream: str, reason: str, rows: int) -> None:
        """Add `rows` to the count of `stream` for a `reason` such as "dropped: duplicate"."""
        if rows:
            counts = self.rows.setdefault(stream, {})
            counts[reason] = counts.get(reason, 0) + int(rows)

    def absorb(self, other: ImportReport) -> None:
        """Add the sources, conversions, warnings and counts of `other` to this report."""
        self.sources += other.sources
        self.conversions += other.conversions
        self.warnings += other.warnings
        for stream, counts in other.rows.items():
            for reason, rows in counts.items():
                self.count(stream, reason, rows)


@dataclass(frozen=True, eq=False)
class Recording:
    """What a format reads from one entry of a source. `tidy_recording` makes one.

    Attributes:
        session: The streams, with their name, subject and start.
        labels: The labels that came with them.
        report: How they were read.
    """

    session: Session
    labels: tuple[Label, ...] = ()
    report: ImportReport = field(default_factory=ImportReport)
