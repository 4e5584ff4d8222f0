"""Importing recordings, labels and answers, with a question where a file is unclear."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from ctxgui.core.edit import Edit
from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, listed
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import ask_choice, ask_files, ask_folder, ask_text, show_dialog, tell
from ctxgui.gui.state.workbench import Workbench
from ctxgui.workflows.importing.label_files import LabelChoice, import_answers, import_labels
from ctxgui.workflows.importing.recordings import ImportOutcome, import_recordings
from ctxgui.workflows.importing.sources import (
    ImportOptions,
    sort_files,
    unclear_folders,
    with_reply,
)
from ctxgui.workflows.labelling.history import UndoStep

IMPORTING = "Importing"
_ANY_FILE = "All files (*)"
_FAILURES_AT_ONCE = 4
# What the files of a folder may be, each with the pattern that imports them so.
_SPLITS = {
    "One person's session: the file's name is the subject": "{subject}",
    "A session of its own: I will name the subjects later": "{name}",
    "Part of one session: join them all": None,
}


class Importer:
    def __init__(self, bench: Workbench, parent: QWidget) -> None:
        self._bench, self._parent = bench, parent

    def commands(self) -> list[Command]:
        catalogue, parent = self._bench.catalogue, self._parent

        def files(
            title: str, then: Callable[[list[Path]], object], several: bool = True
        ) -> Callable[[], None]:
            return partial(ask_files, parent, title, _ANY_FILE, then, several=several)

        def add_to_open(paths: list[Path]) -> None:
            self.recordings(
                paths, ImportOptions(add_to=catalogue.entry.name if catalogue.entry else None)
            )

        def folder() -> None:
            ask_folder(parent, "Import a folder", lambda path: self.files([path]))

        more = partial(Command, menu="File/Import more", group="import")
        join = files(
            "Files of one session", lambda paths: self.recordings(paths, ImportOptions(join=True))
        )
        return [
            Command(
                "file.import",
                "Import…",
                "File",
                files("Import", self.files),
                ("Ctrl+I",),
                group="import",
            ),
            Command("file.import_folder", "Import a folder…", "File", folder, group="import"),
            more("file.import_join", "Several files as one session…", run=join),
            more(
                "file.add_to",
                "Recordings into the open session…",
                run=files("Add to the session", add_to_open),
                enabled=lambda: catalogue.entry,
            ),
            more(
                "file.import_pattern",
                "A folder, with labels from its paths…",
                run=lambda: ask_folder(parent, "Import a folder", self._ask_pattern),
            ),
            more(
                "file.import_labels",
                "Labels…",
                run=files("Import labels", lambda paths: self.labels(paths[0]), False),
                enabled=lambda: catalogue.entries,
            ),
            more(
                "file.import_answers",
                "Answers…",
                run=files("Import answers", lambda paths: self.answers(paths[0]), False),
                enabled=lambda: catalogue.entries,
            ),
        ]

    def files(self, paths: Sequence[Path]) -> None:
        """Import whatever was dropped or picked. A lone table is shown for checking first."""

        def look(progress: Progress) -> tuple[dict[str, list[Path]], dict[Path, list[str]]]:
            kinds = sort_files(paths)
            return kinds, unclear_folders(kinds["recording"])

        def begin(kinds: dict[str, list[Path]], unclear: dict[Path, list[str]]) -> None:
            recordings = [*kinds["recording"], *kinds["table"]]

            def annotate() -> None:
                for path in kinds["labels"]:
                    self.labels(path)
                for path in kinds["answers"]:
                    self.answers(path)

            if len(paths) == 1 and kinds["table"]:
                self._check_table(kinds["table"][0])
            elif unclear:
                others = [path for path in recordings if path not in unclear]
                self._ask_how_to_split(unclear, others, annotate)
            elif recordings:
                self.recordings(recordings, then=annotate)
            else:
                annotate()

        self._bench.jobs.start("Looking at the files", look, lambda found: begin(*found))

    def recordings(
        self,
        paths: Sequence[Path],
        options: ImportOptions | None = None,
        then: Callable[[], None] | None = None,
        *,
        regardless: bool = False,
    ) -> None:
        """Import, and call `then` if any recording came in, or `regardless` of that."""
        bench = self._bench
        chosen = replace(options or ImportOptions(), annotator=bench.labels.annotator)

        def finish(outcome: ImportOutcome) -> None:
            bench.refresh()
            names = [*outcome.added, *outcome.extended, *outcome.unchanged]
            if names and (entry := bench.catalogue.named(names[0])):
                bench.catalogue.open(entry)
                bench.workspace_wanted.emit("label")
                bench.said.emit(outcome.summary())
            self._settle(outcome, paths, chosen)
            if then and (names or regardless):
                then()

        bench.jobs.start(
            IMPORTING, lambda p: import_recordings(bench.project, paths, chosen, p), finish
        )

    def labels(self, path: Path, choice: LabelChoice | None = None) -> None:
        bench, annotator = self._bench, self._bench.labels.annotator
        chosen = choice or LabelChoice(
            default_tier=bench.cursor.tier.name if bench.cursor.tier else None
        )

        def ask(error: Exception) -> None:
            if not isinstance(error, MissingOptionError):
                bench.jobs.failed.emit(error)
            elif error.option == "session":
                self._ask(error, lambda name: self.labels(path, replace(chosen, session=name)))
            else:
                read = partial(with_reply, chosen.read, error)
                self._ask(error, lambda text: self.labels(path, replace(chosen, read=read(text))))

        bench.jobs.start(
            "Importing labels",
            lambda progress: import_labels(bench.project, path, chosen, progress, annotator),
            lambda result: self._remember(path, "label", *result),
            ask,
        )

    def answers(self, path: Path) -> None:
        bench, annotator = self._bench, self._bench.labels.annotator
        bench.jobs.start(
            "Importing answers",
            lambda progress: import_answers(bench.project, path, annotator, progress),
            lambda result: self._remember(path, "answer", result[0], {annotator: result[1]}),
        )

    def _remember(self, path: Path, noun: str, count: int, edits: dict[str, Edit]) -> None:
        self._bench.labels.reload()
        if changed := any(edits.values()):
            self._bench.labels.remember(UndoStep(f"Import {path.name}", edits))
        verb = "Imported" if changed or not count else "Already imported, so left unchanged:"
        self._bench.said.emit(f"{verb} {counted(count, noun)}.")

    def _check_table(self, path: Path) -> None:
        from ctxgui.gui.table_dialog.dialog import TableDialog

        dialog = TableDialog(path, ImportOptions().read, self._parent)
        show_dialog(dialog, lambda: self.recordings([path], ImportOptions(dialog.options())))

    def _ask_how_to_split(
        self, unclear: dict[Path, list[str]], others: Sequence[Path], then: Callable[[], None]
    ) -> None:
        """Ask whether the folders' files are sessions of their own, and import all accordingly."""
        folder, files = next(iter(unclear.items()))
        question = (
            f"{folder}\n\n{counted(len(files), 'file')} here hold the same sensors: "
            f"{listed(files, 5)}. What is each file?"
        )
        if len(unclear) > 1:
            question += f" Your reply also holds for {counted(len(unclear) - 1, 'other folder')}."

        def reply(choice: str) -> None:
            field, batches = _SPLITS[choice], defaultdict[str | None, list[Path]](list)
            for path, names in unclear.items():
                batches[field and "*/" * names[0].count("/") + field].append(path)
            for path in others:
                batches[None].append(path)
            self._in_turn(list(batches.items()), then)

        dialog = ask_choice(self._parent, "Import a folder", question, list(_SPLITS), reply)
        dialog.rejected.connect(lambda: self._bench.said.emit(f"Not imported: {folder}"))

    def _in_turn(
        self, batches: Sequence[tuple[str | None, list[Path]]], then: Callable[[], None]
    ) -> None:
        """Import each batch of paths by its pattern. One that fails does not stop the next."""
        (pattern, paths), rest = batches[0], batches[1:]
        after = partial(self._in_turn, rest, then) if rest else then
        self.recordings(paths, ImportOptions(pattern=pattern), after, regardless=bool(rest))

    def _ask_pattern(self, folder: Path) -> None:
        question = (
            "How are its paths made? {subject} and {name} are special; other fields are tiers."
        )

        def then(pattern: str) -> None:
            self.recordings([folder], ImportOptions(pattern=pattern))

        ask_text(self._parent, "Import a folder", question, "{subject}/{activity}_*", then)

    def _settle(
        self, outcome: ImportOutcome, paths: Sequence[Path], options: ImportOptions
    ) -> None:
        """Ask one open question, and import its sources again. Report the other failures."""
        errors = [error for _, error in outcome.failures]
        asked = next((e for e in errors if isinstance(e, MissingOptionError)), None)
        if plain := [e for e in errors if not isinstance(e, MissingOptionError)]:
            self._report(outcome, plain)
        if asked is None:
            return
        unclear = [
            path for path, error in outcome.failures if isinstance(error, MissingOptionError)
        ]
        again = list(paths) if options.join or options.add_to else list(dict.fromkeys(unclear))

        def reply(text: str) -> None:
            self.recordings(again, replace(options, read=with_reply(options.read, asked, text)))

        others = counted(len(unclear) - 1, "other recording")
        self._ask(asked, reply, f"Your reply also holds for {others}." if len(unclear) > 1 else "")

    def _ask(self, asked: MissingOptionError, then: Callable[[str], None], scope: str = "") -> None:
        question = f"{asked.where}\n\n{asked.question} {scope}"
        values = {description: value for value, description in asked.choices}
        if values:
            entry = self._bench.catalogue.entry
            open_first = sorted(values, key=lambda text: entry is None or text != entry.name)
            dialog = ask_choice(
                self._parent, "Import", question, open_first, lambda text: then(values[text])
            )
        else:
            dialog = ask_text(self._parent, "Import", question, "", then)
        dialog.rejected.connect(lambda: self._bench.said.emit(f"Not imported: {asked.where}"))

    def _report(self, outcome: ImportOutcome, errors: Sequence[CtxguiError]) -> None:
        texts = [str(error) for error in errors]
        shown = "\n\n".join([outcome.summary(), *texts[:_FAILURES_AT_ONCE]])
        tell(self._parent, "Import", shown, "\n\n".join(texts[_FAILURES_AT_ONCE:]))
