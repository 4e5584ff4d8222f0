"""The File > Export menu."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from ctxgui.core.progress import Progress
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import ask_choice, ask_save_path, show_dialog, suggested_stem
from ctxgui.gui.review.report_dialog import ReportDialog
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.exporting.data import (
    export_samples,
    export_session,
    export_track,
    export_windows,
)
from ctxgui.workflows.exporting.predictions import write_predictions
from ctxgui.workflows.importing.label_files import LabelChoice, export_answers, export_labels

_TABLES = (("CSV", "csv"), ("Parquet", "parquet"))
_LABELS = (("CSV", "csv"), ("Label Studio", "json"))
_SESSION_LABELS = (("ELAN", "eaf"), ("Audacity, the active tier", "txt"), *_LABELS)


class _Exporter:
    def __init__(self, bench: Workbench, parent: QWidget) -> None:
        self._bench, self._project, self._parent = bench, bench.project, parent

    def all_labels(self, entry: SessionEntry) -> None:
        self._save("labels", _LABELS, partial(self._write_labels, LabelChoice()))

    def session_labels(self, entry: SessionEntry) -> None:
        tier, annotator = self._bench.cursor.tier, self._bench.labels.annotator
        one_track = LabelChoice(entry.name, tier.name if tier else None, annotator)

        def write(path: Path, progress: Progress) -> None:
            choice = one_track if path.suffix.lower() == ".txt" else LabelChoice(entry.name)
            self._write_labels(choice, path, progress)

        self._save(entry.name, _SESSION_LABELS, write)

    def answers(self, entry: SessionEntry) -> None:
        self._save("answers", _TABLES[:1], lambda path, _: export_answers(self._project, path))

    def predictions(self, entry: SessionEntry) -> None:
        recognition, entries = self._bench.recognition, list(self._bench.catalogue.entries.values())
        if model := recognition.model:
            options = (entries, recognition.smoothing, recognition.is_adapted(model.tier.id))
            self._save(
                "predictions",
                _TABLES,
                lambda path, p: write_predictions(self._project, model, path, *options, p),
            )

    def report(self, entry: SessionEntry) -> None:
        recognition = self._bench.recognition
        if (model := recognition.model) is None:
            return
        dialog = ReportDialog(model.name, self._parent)

        def save() -> None:
            from ctxgui.workflows.evaluation.report import ReportOptions, write_report

            reveals = dialog.positions.isChecked(), dialog.networks.isChecked()
            options = ReportOptions(recognition.smoothing, recognition.method, *reveals)
            self._save(
                f"{model.name} report",
                [("HTML", "html")],
                lambda path, p: write_report(self._project, model, path, options, p),
            )

        show_dialog(dialog, save)

    def samples(self, entry: SessionEntry) -> None:
        def save(stream: str) -> None:
            write = partial(export_samples, self._project, entry, stream)
            self._save(f"{entry.name} {stream}", _TABLES, write)

        names = [stream.name for stream in entry.open().session.streams]
        ask_choice(self._parent, "Export samples", "Which stream?", names, save)

    def windows(self, entry: SessionEntry) -> None:
        model, entries = self._bench.recognition.model, list(self._bench.catalogue.entries.values())
        features = model.features if model else None
        self._save("windows", _TABLES, partial(export_windows, self._project, entries, features))

    def session(self, entry: SessionEntry) -> None:
        self._save(entry.name, [("HDF5", "h5")], partial(export_session, self._project, entry))

    def track(self, entry: SessionEntry) -> None:
        kinds = (("GPX", "gpx"), ("GeoJSON", "geojson"))
        self._save(entry.name, kinds, lambda path, _: export_track(self._project, entry, path))

    def _write_labels(self, choice: LabelChoice, path: Path, progress: Progress) -> None:
        if not export_labels(self._project, path, choice, progress):
            progress.warn(f"{path} has no labels, since there were none to export.")

    def _save(
        self, name: str, kinds: Sequence[tuple[str, str]], write: Callable[[Path, Progress], object]
    ) -> None:
        def start(path: Path) -> None:
            self._bench.jobs.start(
                "Exporting", partial(write, path), lambda _: self._bench.said.emit(f"Wrote {path}.")
            )

        ask_save_path(self._parent, "Export", suggested_stem(name), kinds, start)


def export_commands(bench: Workbench, parent: QWidget) -> list[Command]:
    export, catalogue = _Exporter(bench, parent), bench.catalogue

    def command(
        name: str,
        title: str,
        run: Callable[[SessionEntry], None],
        needs: Callable[[], object] = lambda: True,
    ) -> Command:
        return Command(
            f"export.{name}",
            title,
            "File/Export",
            lambda: run(catalogue.entry) if catalogue.entry else None,
            enabled=lambda: catalogue.entry and needs(),
            group="export",
        )

    def has_track() -> object:
        return catalogue.stored and catalogue.stored.session.stream_of_kind("location")

    return [
        command(
            "report",
            "Report…",
            export.report,
            lambda: bench.recognition.model,
        ),
        command("labels", "Labels of the project (CSV, Label Studio)…", export.all_labels),
        command(
            "session_labels",
            "Labels of this session (ELAN, Audacity and more)…",
            export.session_labels,
        ),
        command("answers", "Answers…", export.answers, lambda: bench.labels.answers),
        command("predictions", "Predictions…", export.predictions, lambda: bench.recognition.model),
        command("samples", "Samples with labels…", export.samples),
        command("windows", "Windows with features…", export.windows),
        command("session", "This session as HDF5…", export.session),
        command("track", "Track (GPX, GeoJSON)…", export.track, has_track),
    ]
