"""Importing recordings into a project."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.core.wording import counted, listed
from ctxgui.formats.join import join
from ctxgui.store.project import Project
from ctxgui.store.session_file import read_recording
from ctxgui.store.sessions import SessionEntry, SessionSettings, session_id
from ctxgui.store.sources import remember_sources
from ctxgui.store.staging import Incoming, StagedSession, StagingArea, incoming, staging_area_for
from ctxgui.workflows.importing.placing import back_up_replaced, plan_labels
from ctxgui.workflows.importing.sources import ImportOptions, entries_of, with_options
from ctxgui.workflows.importing.staging import stage_recordings
from ctxgui.workflows.labelling.truth import is_labelled
from ctxgui.workflows.project.bundled import after_default_tiers


@dataclass
class ImportOutcome:
    """What an import did: the names of sessions, and each failure with its source."""

    added: list[str] = field(default_factory=list)
    extended: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    failures: list[tuple[Path, CtxguiError]] = field(default_factory=list)

    def summary(self) -> str:
        sentences = []
        if self.added:
            sessions = counted(len(self.added), "session")
            sentences.append(f"Imported {sessions}: {listed(self.added)}.")
        if self.extended:
            sentences.append(f"Added to {listed(self.extended)}.")
        if self.unchanged:
            sentences.append(f"Already imported, so left unchanged: {listed(self.unchanged)}.")
        if self.failures:
            sentences.append(f"{counted(len(self.failures), 'recording')} failed.")
        return " ".join(sentences)


def import_recordings(
    project: Project, sources: Sequence[Path], options: ImportOptions, progress: Progress = SILENT
) -> ImportOutcome:
    """Import into the project, creating it if need be.

    A bad recording fails alone; a cancel imports nothing. An interrupted import, run again, takes
    from the cache the recordings that it had read.
    """
    project.settings()
    request = ascii(([source.absolute() for source in sources], options))
    with incoming(project) as staging, staging_area_for(project, staging, request) as area:
        run = _Import(project, staging, options, progress)
        reading = progress.part(0.0, 0.95)
        if options.join or options.add_to or (options.name and len(sources) > 1):
            run.join_sources(sources, reading)
        else:
            run.read_sources(sources, area, reading)
        progress.update(0.95, "Saving")
        run.commit()
        run.remember(sources)
        return run.outcome


class _Import:
    def __init__(
        self, project: Project, staging: Incoming, options: ImportOptions, progress: Progress
    ) -> None:
        self.outcome = ImportOutcome()
        self._project, self._staging, self._options = project, staging, options
        self._progress = progress
        self._kept: dict[Path, SessionEntry] = {}
        self._by_fingerprint: dict[str, list[SessionEntry]] = defaultdict(list)
        for entry in project.sessions_and_faults()[0]:
            for fingerprint in {entry.header.fingerprint, *entry.settings.fingerprints}:
                self._by_fingerprint[fingerprint].append(entry)
        self._names = {name.casefold() for name in project.session_names()}
        self._labels: list[Label] = []

    def read_sources(self, sources: Sequence[Path], area: StagingArea, progress: Progress) -> None:
        """Add each recording. Names and repeats are settled in order, however fast workers are."""
        with closing(stage_recordings(area, sources, self._options, progress)) as results:
            for source, result in results:
                try:
                    if isinstance(result, CtxguiError):
                        raise result
                    self._add(source, result)
                except CtxguiError as error:
                    self.outcome.failures.append((source, error))

    def join_sources(self, sources: Sequence[Path], progress: Progress) -> None:
        """Make one session of all the sources, or none, as a missing part would mislead."""
        source = sources[0]
        try:
            with ExitStack() as stack:
                recordings = []
                for source, step in progress.part(0.0, 0.6).each(sources):
                    step.update(0.0, f"Reading {source.name}")
                    entries = stack.enter_context(entries_of(source, self._options))
                    recordings += [entry.load(part) for entry, part in step.each(entries)]
                if self._options.add_to:
                    self._extend(self._options.add_to, recordings, progress.part(0.6, 1.0))
                else:
                    joined = join(recordings, self._options.name or recordings[0].session.name)
                    joined = with_options(joined, self._options, progress)
                    written = self._staging.write(joined, progress.part(0.6, 1.0))
                    self._add(sources[0], StagedSession.of(*written, joined, named=False))
        except CtxguiError as error:
            self.outcome.failures.append((source, error))

    def commit(self) -> None:
        if not (self.outcome.added or self.outcome.extended):
            return
        with self._project.locked():
            placement = plan_labels(self._project, self._labels, "Import", self._progress)
            back_up_replaced(self._project, placement, self._progress)
            tiers = placement.tiers
            # Marks that were tapped in while recording do not say what the trial will label.
            if not self._project.tiers() and all(x.start == x.end for x in self._labels):
                tiers = after_default_tiers(tiers)
            settings = replace(self._project.settings(), tiers=tiers)
            self._staging.commit(settings, placement.edits)
            self._project.listing.note(list(self._kept.values()))
        self._project.listing.save()

    def remember(self, sources: Sequence[Path]) -> None:
        """Note the files that were read, so that no export replaces them."""
        outcome, mapping = self.outcome, self._options.read.mapping
        if outcome.added or outcome.extended:
            added = set(outcome.added)
            entries = [e for e in self._project.sessions_and_faults()[0] if e.name in added]
            remember_sources(self._project, [*sources, *filter(None, [mapping])], entries)

    def _add(self, source: Path, read: StagedSession) -> None:
        named, fingerprint = read.named or bool(self._options.name), read.fingerprint
        if twin := self._twin(read, named):
            # A source that is given twice has one file.
            if read.path not in self._kept:
                read.path.unlink(missing_ok=True)
            self.outcome.unchanged.append(twin.name)
            return
        name = self._free_name(source, read.name, named)
        identity, labels = session_id(fingerprint, name), read.labels
        settings = SessionSettings(identity, read.subject, fingerprints=(fingerprint,))
        if earlier := self._staging.orphaned_settings(name, fingerprint):
            settings = replace(earlier, subject=self._options.subject or earlier.subject)
            if labels and not self._options.labels and is_labelled(self._project, settings.id):
                self._progress.warn(f"{name} keeps its labels, so the recording's are left out.")
                labels = ()
        self._kept[read.path] = entry = self._staging.keep(read.path, name, settings)
        self._by_fingerprint[fingerprint].append(entry)
        self._names.add(name.casefold())
        self._accept(labels, read.warnings, name, settings.id)
        self.outcome.added.append(name)

    def _extend(self, name: str, recordings: Sequence[Recording], progress: Progress) -> None:
        entry = self._project.session(name)
        fingerprints, fresh = list(entry.settings.fingerprints), []
        for recording, step in progress.part(0.0, 0.5).each(recordings):
            written, fingerprint = self._staging.write(recording, step)
            written.unlink()
            if fingerprint not in fingerprints:
                fingerprints.append(fingerprint)
                fresh.append(recording)
        if not fresh:
            self.outcome.unchanged.append(entry.name)
            return
        present = read_recording(entry.path)
        known_warnings = set(present.report.warnings)
        joined = join([present, *fresh], entry.name, keep_start=True)
        joined = with_options(joined, replace(self._options, name=None), progress)
        written, _ = self._staging.write(joined, progress.part(0.5, 1.0))
        settings = replace(entry.settings, fingerprints=tuple(fingerprints))
        self._staging.keep(written, entry.name, settings, replaces=True)
        warnings = [w for w in joined.report.warnings if w not in known_warnings]
        self._accept(joined.labels, warnings, entry.name, entry.id)
        self.outcome.extended.append(entry.name)

    def _accept(
        self, labels: Sequence[Label], warnings: Sequence[str], name: str, identity: str
    ) -> None:
        self._labels += [replace(label, session=identity) for label in labels]
        for warning in warnings:
            self._progress.warn(f"{name}: {warning}")

    def _twin(self, read: StagedSession, named: bool) -> SessionEntry | None:
        """The session that `read` repeats, if any. A stated name or subject sets a copy apart."""
        for entry in self._by_fingerprint[read.fingerprint]:
            same_name = entry.name.casefold() == read.name.casefold()
            renamed = entry.id == session_id(read.fingerprint, read.name)
            same_subject = read.subject in (entry.subject, UNKNOWN_SUBJECT)
            if same_name or renamed or (not named and same_subject):
                return entry
        return None

    def _free_name(self, source: Path, name: str, named: bool) -> str:
        if name.casefold() not in self._names:
            return name
        if named:
            cause = f"the project already has a session {name!r} with other data"
            raise CtxguiError(source, cause, "Give this one another name, or rename that one.")
        numbered = (f"{name}_{number}" for number in count(2))
        free = next(other for other in numbered if other.casefold() not in self._names)
        self._progress.warn(f"{source}: the name {name} is taken, so this session is {free}.")
        return free
