"""A phone that is still sending, as a session of the project."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport
from ctxgui.core.session import Session
from ctxgui.core.tier import UNKNOWN, LabelClass
from ctxgui.formats.sensor_logger.message import Message
from ctxgui.live.bands import Bands, Follower, windows_ended
from ctxgui.live.growing import Digest, Feed
from ctxgui.live.inbox import Phone
from ctxgui.live.pushed import read_messages
from ctxgui.store.files import file_stem
from ctxgui.store.project import Project
from ctxgui.store.session_file import SessionHeader, StoredSession
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.workflows.phones.keeping import live_settings, settings_at
from ctxgui.workflows.signals.route import recent_route
from ctxgui.workflows.training.models import TrainedModel

# A phone that catches up or resumes takes turns with the others.
_MESSAGES_AT_ONCE = 100
# Evidence of the platform may come with a sensor that starts a little later.
_SECONDS_FOR_EVIDENCE = 3.0
_SECONDS_FOR_A_FIX = 30.0


@dataclass(frozen=True, eq=False)
class Progression:
    """How far a phone has come. `heard` is the time.monotonic of its last message."""

    session: Session
    report: ImportReport
    platform: str
    heard: float
    model: TrainedModel | None
    bands: Bands | None
    digest: Digest

    @cached_property
    def position(self) -> Array | None:
        """The newest fix, on the map of a Route."""
        route = recent_route(self.session, _SECONDS_FOR_A_FIX)
        return route.points[-1] if route else None

    @property
    def is_unknown(self) -> bool:
        """Whether the newest window is far from every class."""
        return bool(self.bands and self.bands.unknown[-1:].any())

    @cached_property
    def mode(self) -> tuple[LabelClass, float] | None:
        """The newest window's class and confidence. None before the first, and in a gap."""
        if not (self.model and self.bands and len(self.bands.prediction)):
            return None
        newest = self.bands.prediction.take(slice(-1, None))
        if self.bands.until - newest.ends[0] > 1.5 * self.model.features.hop:
            return None
        label = self.model.tier.classes[int(newest.predicted[0])]
        return UNKNOWN if self.is_unknown else label, float(newest.confidence[0])


@dataclass(frozen=True)
class LiveEntry(SessionEntry):
    """One moment of a stream. `path` is where its data will be."""

    live: Progression
    is_live: ClassVar[bool] = True

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets the samples, since no file has them yet."""
        samples = replace(self.live, model=None, bands=None)
        return LiveEntry, (self.path, self.header, self.settings, samples)

    def as_known(self, stored: SessionEntry | None) -> LiveEntry:
        """With the name and settings that the user has given it, or the session that it resumes."""
        if stored:
            return replace(self, path=stored.path, settings=stored.settings)
        return replace(self, settings=settings_at(self.path, self.settings))

    def open(self) -> StoredSession:
        return self.live.digest.of(self.live.session, self.live.report)

    def with_settings(self, settings: SessionSettings) -> SessionEntry:
        if settings.clocks:
            raise self._too_early("its clocks cannot be corrected")
        return super().with_settings(settings)

    def moved(self, path: Path) -> SessionEntry:
        raise self._too_early("it cannot be renamed or removed")

    def _too_early(self, what: str) -> CtxguiError:
        cause = f"the phone is still sending, so {what} yet"
        return CtxguiError(self.name, cause, "Do that when listening has stopped.")


class Watcher:
    """Keeps `entry` abreast of a phone. A fault here costs the view, never the recording."""

    def __init__(self, project: Project, phone: Phone, warn: Callable[[str], object]) -> None:
        self.entry: LiveEntry | None = None
        self._project, self._phone, self._warn = project, phone, warn
        self._feed, self._digest = Feed(phone.journal), Digest()
        self._model: TrainedModel | None = None
        self._follower: Follower | None = None
        self._told: set[str] = set()
        self._is_broken = False
        self._updated = 0.0

    def update(self, model: TrainedModel | None, patience: float) -> bool:
        """Messages that close no window may wait `patience` seconds. True if any are left."""
        phone = self._phone
        if self._is_broken:
            phone.fresh.clear()
        if self._is_broken or phone.journal.notes.zero is None:
            return False
        try:
            if time.monotonic() - self._updated >= patience or self._is_urgent(model):
                self._update(model)
        except Exception as error:
            self._is_broken = True
            if phone.journal.path.exists():
                self._warn(f"{phone.journal.notes.name} is stored, but cannot be shown: {error}")
        return bool(phone.earlier or phone.fresh)

    def close(self) -> None:
        self._feed.close()

    def _is_urgent(self, model: TrainedModel | None) -> bool:
        phone, notes = self._phone, self._phone.journal.notes
        if self.entry is None or phone.earlier or len(phone.fresh) >= _MESSAGES_AT_ONCE:
            return True
        if (model, notes.platform) != (self.entry.live.model, self.entry.live.platform):
            return True
        if model is None or not phone.fresh:
            return False
        features = model.features
        shown, newest = self.entry.header.duration, (phone.fresh[-1].last - (notes.zero or 0)) / 1e9
        return windows_ended(features, newest) > windows_ended(features, shown)

    def _update(self, model: TrainedModel | None) -> None:
        notes, messages = self._phone.journal.notes, self._next_messages()
        shown = self.entry.live if self.entry else None
        if messages or (shown and shown.platform != notes.platform):
            self._updated = time.monotonic()
            self._feed.add(messages)
        session, report = self._feed.session, self._feed.report
        if session is None or (shown and (shown.session, shown.model) == (session, model)):
            return
        settings = self.entry.settings if self.entry else live_settings(self._project, notes)
        if model is not self._model:
            own = model and (model.stored_for(settings.subject) or model.model)
            self._model = model
            self._follower = Follower(own, len(model.classes)) if model and own else None
        if self._follower:
            self._follower.follow(session)
        bands = self._follower.bands if self._follower else None
        heard, version = self._phone.heard, f"live {self._digest.key} {session.updates}"
        self.entry = LiveEntry(
            self._project.sessions_folder / f"{file_stem(notes.name)}.h5",
            SessionHeader(version, session.duration, session.start, session.simulated),
            settings,
            Progression(session, report, notes.platform, heard, model, bands, self._digest),
        )
        if session.duration > _SECONDS_FOR_EVIDENCE:
            for warning in set(report.warnings) - self._told:
                self._told.add(warning)
                self._warn(f"{notes.name}: {warning}")

    def _next_messages(self) -> list[Message]:
        phone = self._phone
        if records := phone.earlier[:_MESSAGES_AT_ONCE]:
            del phone.earlier[:_MESSAGES_AT_ONCE]
            return list(read_messages(phone.journal, records))
        return [phone.fresh.popleft() for _ in range(min(len(phone.fresh), _MESSAGES_AT_ONCE))]
