"""What import hands to a project: a session, its labels by name, and a report."""

from __future__ import annotations

from dataclasses import dataclass, field

from ctxgui.core.session import Session


@dataclass(frozen=True)
class Label:
    """A segment as files hold it, by names. An empty session, tier or annotator is not stated."""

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
    """How a session was read. `rows` counts, per stream, each thing done to rows by its reason."""

    format: str = ""
    sources: list[str] = field(default_factory=list)
    conversions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rows: dict[str, dict[str, int]] = field(default_factory=dict)

    def count(self, stream: str, reason: str, rows: int) -> None:
        """Add to a count such as "reordered" or "dropped: duplicate"."""
        if rows:
            counts = self.rows.setdefault(stream, {})
            counts[reason] = counts.get(reason, 0) + int(rows)

    def absorb(self, other: ImportReport) -> None:
        self.sources += other.sources
        self.conversions += other.conversions
        self.warnings += other.warnings
        for stream, counts in other.rows.items():
            for reason, rows in counts.items():
                self.count(stream, reason, rows)


@dataclass(frozen=True, eq=False)
class Recording:
    session: Session
    labels: tuple[Label, ...] = ()
    report: ImportReport = field(default_factory=ImportReport)
