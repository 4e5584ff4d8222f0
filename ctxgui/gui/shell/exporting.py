"""The File > Export menu."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtWidgets import QWidget

from ctxgui.core.progress import Progress
from ctxgui.core.wording import clock_text, counted
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import ask_choice, ask_export_path, show_dialog, suggested_stem, tell
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.errors import Review
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.exporting.data import (
    export_all_samples,
    export_samples,
    export_session,
    export_track,
    export_windows,
)
from ctxgui.workflows.exporting.labels import ExportedLabels, export_labels
from ctxgui.workflows.exporting.predictions import write_findings, write_predictions
from ctxgui.workflows.importing.label_files import LabelChoice, export_answers
from ctxgui.workflows.project.model_list import models_of_other_tiers

T = TypeVar("T")

_TABLES = (("CSV", "csv"), ("Parquet", "parquet"))
_LABELS = (("CSV", "csv"), ("Label Studio", "json"))
_SESSION_LABELS = (("ELAN", "eaf"), ("Audacity, the active tier", "txt"), *_LABELS)


_WITH_CLOCK = " with clock times"
_DISAGREEMENTS_SHOWN = 500


class _Exporter:
    def __init__(self, bench: Workbench, parent: QWidget, is_reviewing: Callable[[], bool]) -> None:
        self._bench, self._project, self._parent = bench, bench.project, parent
        self._is_reviewing = is_reviewing

    def all_labels(self, entry: SessionEntry) -> None:
        self._save_labels("all labels", _LABELS, lambda _: LabelChoice())

    def final_labels(self, entry: SessionEntry) -> None:
        self._save_labels("final labels", _LABELS, lambda _: LabelChoice(), final=True)

    def session_labels(self, entry: SessionEntry, *, final: bool = False) -> None:
        tier, annotator = self._bench.cursor.tier, None if final else self._bench.labels.annotator
        one_track = LabelChoice(entry.name, tier.name if tier else None, annotator)

        def choice(path: Path) -> LabelChoice:
            return one_track if path.suffix.lower() == ".txt" else LabelChoice(entry.name)

        name = f"{entry.name} {'final labels' if final else 'labels'}"
        self._save_labels(name, _SESSION_LABELS, choice, final=final)

    def answers(self, entry: SessionEntry) -> None:
        self._save("answers", _TABLES[:1], lambda path, _: export_answers(self._project, path))

    def predictions(self, entry: SessionEntry) -> None:
        """Write what is on show: held out in Review, and elsewhere as on the timeline."""
        recognition, entries = self._bench.recognition, list(self._bench.catalogue.entries.values())
        if model := recognition.source:
            held_out = self._is_reviewing()
            adapted = recognition.is_adapted(model.tier.id) and not held_out
            options = entries, recognition.smoothing, adapted
            self._save(
                "held-out predictions" if held_out else "predictions",
                _TABLES,
                lambda path, p: write_predictions(
                    self._project, model, path, *options, p, held_out=held_out
                ),
            )

    def findings(self, entry: SessionEntry, *, suspects: bool) -> None:
        model, smoothing = self._bench.recognition.source, self._bench.recognition.smoothing

        def write(path: Path, progress: Progress) -> None:
            if model:
                review = Review.of(evaluate_model(self._project, model, smoothing, progress))
                write_findings(review, path, suspects, progress)

        self._save("suspect labels" if suspects else "errors", _TABLES, write)

    def report(self, entry: SessionEntry) -> None:
        from ctxgui.gui.review.report_dialog import ReportDialog
        from ctxgui.workflows.evaluation.report import ReportOptions, write_report

        recognition = self._bench.recognition
        if (model := recognition.source) is None:
            return

        def ask(unlike: list[str]) -> None:
            others = [
                n for n in self._bench.catalogue.source_names if n not in (model.name, *unlike)
            ]
            dialog = ReportDialog(model.name, others, self._parent)
            show_dialog(
                dialog, lambda: save(dialog.options(recognition.smoothing, recognition.method))
            )

        def save(options: ReportOptions) -> None:
            self._save(
                f"{model.name} report",
                [("HTML", "html")],
                lambda path, p: write_report(self._project, model, path, options, p),
            )

        self._bench.jobs.start(
            "", lambda _: models_of_other_tiers(self._project, model.tier.id), ask
        )

    def samples(self, entry: SessionEntry, *, whole_project: bool = False) -> None:
        def save(stream: str) -> None:
            if whole_project:
                write = partial(export_all_samples, self._project, stream)
            else:
                write = partial(export_samples, self._project, entry, stream)
            self._save_timed(f"{'all' if whole_project else entry.name} {stream}", _TABLES, write)

        names = [stream.name for stream in entry.open().session.streams]
        ask_choice(self._parent, "Export samples", "Which stream?", names, save)

    def windows(self, entry: SessionEntry) -> None:
        model, entries = self._bench.recognition.model, list(self._bench.catalogue.entries.values())
        write = partial(export_windows, self._project, entries, model.features if model else None)
        self._save_timed("windows", _TABLES, write)

    def session(self, entry: SessionEntry) -> None:
        self._save(
            f"{entry.name} session", [("HDF5", "h5")], partial(export_session, self._project, entry)
        )

    def track(self, entry: SessionEntry) -> None:
        kinds = (("GPX", "gpx"), ("GeoJSON", "geojson"))
        self._save(
            f"{entry.name} track", kinds, lambda path, _: export_track(self._project, entry, path)
        )

    def _save_labels(
        self,
        name: str,
        kinds: Sequence[tuple[str, str]],
        choice: Callable[[Path], LabelChoice],
        *,
        final: bool = False,
    ) -> None:
        def write(path: Path, progress: Progress, clock: bool) -> ExportedLabels:
            options = {"final": final, "clock": clock}
            result = export_labels(self._project, path, choice(path), progress, **options)
            if not result.count:
                progress.warn(f"{path} has no labels, since there were none to export.")
            return result

        self._save_timed(name, kinds, write, self._report_final if final else None)

    def _report_final(self, path: Path, result: ExportedLabels) -> None:
        written = f"Wrote {counted(result.count, 'final label')} to {path}."
        self._bench.said.emit(written if result.unsettled else f"{written} Nothing is unsettled.")
        if caveats := result.caveats():
            remedy = ["Settle them in Team (Shift+T), and export again."] * bool(result.unsettled)
            details = "\n".join(
                f"{d.session}, {d.tier}, {clock_text(d.start)} to {clock_text(d.end)}: {d.opinions}"
                for d in result.unsettled[:_DISAGREEMENTS_SHOWN]
            )
            tell(self._parent, "Final labels", "\n\n".join([written, *caveats, *remedy]), details)

    def _save_timed(
        self,
        name: str,
        kinds: Sequence[tuple[str, str]],
        write: Callable[..., T],
        report: Callable[[Path, T], object] | None = None,
    ) -> None:
        """Save with `write(path, progress, clock=...)`. The kind of file asks for clock times."""
        if any(entry.header.start for entry in self._bench.catalogue.entries.values()):
            kinds = [
                *kinds,
                *((text + _WITH_CLOCK, end) for text, end in kinds if (text, end) in _TABLES),
            ]

        def start(path: Path) -> None:
            clock = _WITH_CLOCK in dialog.selectedNameFilter()
            self._start(path, partial(write, clock=clock), report)

        dialog = ask_export_path(
            self._parent, self._project, "Export", suggested_stem(name), kinds, start
        )

    def _save(
        self, name: str, kinds: Sequence[tuple[str, str]], write: Callable[[Path, Progress], object]
    ) -> None:
        start = partial(self._start, write=write)
        ask_export_path(self._parent, self._project, "Export", suggested_stem(name), kinds, start)

    def _start(
        self,
        path: Path,
        write: Callable[[Path, Progress], T],
        report: Callable[[Path, T], object] | None = None,
    ) -> None:
        def done(result: T) -> None:
            if report:
                report(path, result)
            else:
                self._bench.said.emit(f"Wrote {path}.")

        self._bench.jobs.start("Exporting", partial(write, path), done)


def export_commands(
    bench: Workbench, parent: QWidget, is_reviewing: Callable[[], bool]
) -> list[Command]:
    export, catalogue = _Exporter(bench, parent, is_reviewing), bench.catalogue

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

    def has_model() -> object:
        return bench.recognition.source

    def has_track() -> object:
        return catalogue.stored and catalogue.stored.session.stream_of_kind("location")

    return [
        command(
            "report",
            "Report…",
            export.report,
            has_model,
        ),
        command("final", "Final labels of the project…", export.final_labels),
        command(
            "session_final",
            "Final labels of this session…",
            partial(export.session_labels, final=True),
        ),
        command(
            "labels", "Everyone's labels of the project (CSV, Label Studio)…", export.all_labels
        ),
        command(
            "session_labels",
            "Everyone's labels of this session (ELAN, Audacity and more)…",
            export.session_labels,
        ),
        command("answers", "Answers…", export.answers, lambda: bench.labels.answers),
        command("predictions", "Predictions…", export.predictions, has_model),
        command("errors", "Errors…", partial(export.findings, suspects=False), has_model),
        command("suspects", "Suspect labels…", partial(export.findings, suspects=True), has_model),
        command("samples", "Samples of this session, with labels…", export.samples),
        command(
            "all_samples",
            "Samples of the project, with labels…",
            partial(export.samples, whole_project=True),
        ),
        command("windows", "Windows with features…", export.windows),
        command("session", "This session as HDF5…", export.session),
        command("track", "Track (GPX, GeoJSON)…", export.track, has_track),
    ]
