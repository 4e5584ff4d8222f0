"""What an audit returns: its findings, and the table of subjects by classes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ctxgui.core.wording import listed
from ctxgui.store.sessions import SessionEntry

# The kinds of finding, from the most serious to the least.
FINDING_KINDS = ("duplicate", "confound", "rare_class", "stuck", "gap", "outlier", "clipped")

_SENSOR_WORDS = {
    "location": "positions (location)",
    "audio": "sound",
    "linear_acceleration": "linear acceleration",
    "wifi": "Wi-Fi scans",
    "bluetooth": "Bluetooth scans",
}


@dataclass(frozen=True)
class FindingPlace:
    """A stretch that shows a finding: a session's id, and seconds from its time zero."""

    session_id: str
    start: float
    end: float


@dataclass(frozen=True)
class AuditFinding:
    """One problem in a trial's data.

    Attributes:
        kind: One of `FINDING_KINDS`.
        sessions: The names of the sessions concerned.
        subjects: The subjects concerned.
        text: A sentence with the facts.
        advice: A sentence that says what to do.
        tier: The name of the tier, or None if the finding does not depend on one.
        classes: The names of the classes concerned.
        place: The first stretch that shows it in the worst session, if it has a place in time.
        sensors: The kinds of sensor that are faulty or missing.
    """

    kind: str
    sessions: tuple[str, ...]
    subjects: tuple[str, ...]
    text: str
    advice: str
    tier: str | None = None
    classes: tuple[str, ...] = ()
    place: FindingPlace | None = None
    sensors: tuple[str, ...] = ()


@dataclass(frozen=True)
class TierCoverage:
    """A tier's labelled `minutes`, with a row per subject and a column per class."""

    tier: str
    subjects: tuple[str, ...]
    classes: tuple[str, ...]
    minutes: tuple[tuple[float, ...], ...]
    advice: str


@dataclass(frozen=True)
class Audit:
    """A trial's findings, most serious first, and the coverage of each audited tier.

    `sessions` counts the sessions audited. `unread` names those whose samples could not be read.
    """

    findings: list[AuditFinding]
    coverage: list[TierCoverage]
    sessions: int
    unread: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return _with_lists(asdict(self))


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    return [_with_lists(item) for item in value] if isinstance(value, list | tuple) else value


def concerning(entries: Iterable[SessionEntry]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The sorted names of the sessions, and of their subjects."""
    subjects = {entry.name: entry.subject for entry in entries}
    return tuple(sorted(subjects)), tuple(sorted(set(subjects.values())))


def in_words(names: Sequence[str], conjunction: str = "and", most: int = 6) -> str:
    """Names as in a sentence, such as "bus, tram or metro"."""
    if len(names) == 1 or len(names) > most:
        return listed(names, most - 1)
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}"


def sensor_words(kind: str) -> str:
    """What a kind of sensor records, such as "sound" or "gyroscope data"."""
    return _SENSOR_WORDS.get(kind, f"{kind} data")
