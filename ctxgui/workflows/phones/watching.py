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
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.recording import ImportReport
from ctxgui.core.session import Session
from ctxgui.core.tier import UNKNOWN, LabelClass
from ctxgui.features.table import FeatureSet
from ctxgui.formats.sensor_logger.message import Message
from ctxgui.live.growing import Digest, Feed
from ctxgui.live.inbox import Phone
from ctxgui.live.pushed import read_messages
from ctxgui.store.files import file_stem
from ctxgui.store.project import Project
from ctxgui.store.session_file import SessionHeader, StoredSession
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.workflows.phones.keeping import live_settings, settings_at
from ctxgui.workflows.prediction.predictor import IncrementalPredictor
from ctxgui.workflows.signals.route import recent_route
from ctxgui.workflows.training.models import TrainedModel

# A phone that catches up or resumes takes turns with the others.
_MESSAGES_AT_ONCE = 100
# Evidence of the platform may come with a sensor that starts a little later.
_SECONDS_FOR_EVIDENCE = 3.0
_SECONDS_FOR_A_FIX = 30.0


@dataclass(frozen=True, eq=False)
class Progression:
    """A phone's recording so far. `heard` is the time.monotonic of its last message."""

    session: Session
    report: ImportReport
    platform: str
    heard: float
    model: TrainedModel | None
    predictions: SessionPredictions | None
    digest: Digest

    @cached_property
    def position(self) -> Array | None:
        """The newest fix, on the map of a Route."""
        route = recent_route(self.session, _SECONDS_FOR_A_FIX)
        return route.points[-1] if route else None

    @property
    def is_unknown(self) -> bool:
        """Whether the newest window is far from every class."""
        return bool(self.predictions and self.predictions.unknown[-1])

    @cached_property
    def mode(self) -> tuple[LabelClass, float] | None:
        """The newest window's class and confidence, or None before the first and in a gap."""
        if not self.predictions:
            return None
        newest = self.predictions.take(slice(-1, None))
        if self.session.duration - newest.ends[0] >= 2 * newest.hop:
            return None
        label = newest.tier.classes[int(newest.predicted[0])]
        return UNKNOWN if self.is_unknown else label, float(newest.confidence[0])


@dataclass(frozen=True)
class LiveEntry(SessionEntry):
    """One moment of a stream. `path` is where its data will be."""

    live: Progression
    is_live: ClassVar[bool] = True

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets the samples, since no file has them yet."""
        samples = replace(self.live, model=None, predictions=None)
        return LiveEntry, (self.path, self.header, self.settings, samples)

    def as_known(self, stored: SessionEntry | None) -> LiveEntry:
        """The entry with the name and settings that the user gave it, or those that it resumes."""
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


class PhoneWatcher:
    """Keeps `entry` up to date with a phone. A fault here costs the view, never the recording."""

    def __init__(self, project: Project, phone: Phone, warn: Callable[[str], object]) -> None:
        self.entry: LiveEntry | None = None
        self._project, self._phone, self._warn = project, phone, warn
        self._feed, self._digest = Feed(phone.journal), Digest()
        self._model: TrainedModel | None = None
        self._predictor: IncrementalPredictor | None = None
        self._predicted: Session | None = None
        self._told: set[str] = set()
        self._is_broken = False
        self._updated = 0.0

    def update(self, model: TrainedModel | None, max_delay: float) -> bool:
        """Take in the phone's messages, and say whether any are left.

        Those that close no window may wait for `max_delay` seconds.
        """
        phone = self._phone
        if self._is_broken:
            phone.fresh.clear()
        if self._is_broken or phone.journal.notes.zero is None:
            return False
        try:
            if time.monotonic() - self._updated >= max_delay or self._is_urgent(model):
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
        return _windows_ended(features, newest) > _windows_ended(features, shown)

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
            self._model, self._predictor = model, self._start(model, settings.subject)
        predictions = self._predict(session)
        heard, version = self._phone.heard, f"live {self._digest.key} {session.updates}"
        self.entry = LiveEntry(
            self._project.sessions_folder / f"{file_stem(notes.name)}.h5",
            SessionHeader(version, session.duration, session.start, session.simulated),
            settings,
            Progression(session, report, notes.platform, heard, model, predictions, self._digest),
        )
        if session.duration > _SECONDS_FOR_EVIDENCE:
            for warning in set(report.warnings) - self._told:
                self._told.add(warning)
                self._warn(f"{notes.name}: {warning}")

    def _start(self, model: TrainedModel | None, subject: str) -> IncrementalPredictor | None:
        if model is None:
            return None
        held_out = subject not in model.seen_subjects(self._project.sessions_and_faults()[0])
        return IncrementalPredictor(model.predictor(held_out, model.stored_for(subject)), "live")

    def _predict(self, session: Session) -> SessionPredictions | None:
        """Predict the new windows, and again those that late rows have changed."""
        if (so_far := self._predictor) is None:
            return None
        features, until = so_far.predictor.model.features, session.duration
        since = min(so_far.until, session.same_until(self._predicted))
        self._predicted = session
        if _windows_ended(features, since) != _windows_ended(features, until):
            so_far.update(features.extract(session, since, until), since, until)
        return so_far.predictions

    def _next_messages(self) -> list[Message]:
        phone = self._phone
        if records := phone.earlier[:_MESSAGES_AT_ONCE]:
            del phone.earlier[:_MESSAGES_AT_ONCE]
            return list(read_messages(phone.journal, records))
        return [phone.fresh.popleft() for _ in range(min(len(phone.fresh), _MESSAGES_AT_ONCE))]


def _windows_ended(features: FeatureSet, time: float) -> int:
    return int((time - features.window) // features.hop) + 1 if time >= features.window else 0
