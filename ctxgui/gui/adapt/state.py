"""The active model's adaptation to the open session's subject, kept ready to draw."""

from __future__ import annotations

import time

import numpy as np
from PySide6.QtCore import QObject, Signal

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer
from ctxgui.core.progress import Progress
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.recognition import Recognition
from ctxgui.recognizers.base import ModelWithGaussians
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import Adapted
from ctxgui.workflows.adaptation.framing import Framing
from ctxgui.workflows.adaptation.scene import METHODS, Scene, Study, after_first, as_replies, study
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows
from ctxgui.workflows.training.models import TrainedModel

# Scoring waits until the ellipses have moved, since it competes with painting them.
_SETTLE_SECONDS = 0.25


class AdaptState(QObject):
    """The adaptation that the views draw. It is kept up to date only while `active`.

    `scene` comes first, and `windows`, `framing` and `study` follow from jobs. `adapted` has all
    the usable answers, and `scene` those of the first `count` replies. `framings` keeps the
    latest framing of each model and subject, so that other views can show the same picture.
    """

    scene_changed = Signal()
    windows_changed = Signal()
    framing_changed = Signal()
    study_changed = Signal()
    now_changed = Signal()

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        recognition: Recognition,
        jobs: Jobs,
        parent: QObject | None = None,
        framings: dict[tuple[str, str], Framing] | None = None,
    ) -> None:
        super().__init__(parent)
        self.catalogue, self.labels, self.recognition = catalogue, labels, recognition
        self.jobs, self._framings = jobs, {} if framings is None else framings
        self.model: TrainedModel | None = None
        self.entries: tuple[SessionEntry, ...] = ()
        self.adapted: Adapted | None = None
        self.count = 0
        self.scene: Scene | None = None
        self.windows: SubjectWindows | None = None
        self.classes = np.empty(0, dtype=np.int64)
        self.study: Study | None = None
        self.framing: Framing | None = None
        self.active = self._compares = False
        self._shown: Adapted | None = None
        self._listed: list[Answer] = []
        self._loader, self._rewinder, self._student, self._framer = (Newest(jobs) for _ in range(4))
        for signal in (recognition.models_changed, recognition.adapted_changed, catalogue.listed):
            signal.connect(self._follow)
        cursor.tier_changed.connect(self._follow)
        labels.changed.connect(self._relabel)
        recognition.changed.connect(self._tell_now)

    @property
    def subject(self) -> str:
        return self.entries[0].subject if self.entries else ""

    @property
    def total(self) -> int:
        return len(self.adapted.replies) if self.adapted else 0

    def set_active(self, active: bool) -> None:
        self.active = active
        if active:
            self._follow()
            self._relabel()
            self.now_changed.emit()

    def compare_methods(self, wanted: bool) -> None:
        """Have the study try every method, which takes longer."""
        if wanted != self._compares:
            self._compares = wanted
            if wanted:
                self._restudy()

    def answers(self) -> list[Answer]:
        """All the subject's answers on the model's tier, whether or not the model can use them."""
        given = self.recognition.answers(self.subject)
        return [a for a in given if self.model and a.track.tier == self.model.tier.id]

    def outside(self) -> Array:
        """The places of the windows that the scene's replies call none of the classes."""
        scene, windows = self.scene, self.windows
        if scene is None or windows is None:
            return np.empty((0, 0))
        refusing = (r for r in as_replies(scene.answers, scene.tier) if r.refuses_all(scene.tier))
        found = (np.flatnonzero(windows.touched_by(reply.answers[:1])) for reply in refusing)
        return windows.points[[rows[len(rows) // 2] for rows in found if len(rows)]]

    def now(self) -> Array | None:
        """The place of the window that the verdict at the playhead is about."""
        recognition, model = self.recognition, self.model
        if model is None or (verdict := recognition.verdict(model.tier.id)) is None:
            return None
        run = recognition.runs[model.tier.id]
        if run.model is not model:
            return None
        row = int(run.windows.table.ends.searchsorted(verdict.end))
        return model.with_gaussians().project(run.windows.table.take(slice(row, row + 1)))[0]

    def rewind(self, count: int) -> None:
        """Show the model as it was after that many replies."""
        model, adapted, method = self.model, self.adapted, self.recognition.method
        if model is None or adapted is None or count == self.count:
            return
        self.count = count
        self._rewinder.request(
            "", lambda _: after_first(model, adapted, count, method), self._show, interrupt=False
        )

    def open_subject(self, subject: str) -> None:
        """Open the subject's session with the latest answer, or else their first session."""
        catalogue = self.catalogue
        if answers := self.recognition.answers(subject):
            catalogue.open(catalogue.entries[answers[-1].track.session])
        elif own := [e for e in catalogue.entries.values() if e.subject == subject]:
            catalogue.open(own[0])

    def _follow(self) -> None:
        if not self.active:
            return
        recognition, catalogue = self.recognition, self.catalogue
        model, entry = recognition.model, catalogue.entry
        if not (model and entry and isinstance(model.model, ModelWithGaussians)):
            model, entry = None, None
        entries = tuple(
            e for e in catalogue.entries.values() if entry and e.subject == entry.subject
        )
        is_new = model is not self.model or _data(entries) != _data(self.entries)
        run = recognition.runs.get(model.tier.id) if model else None
        # Between two sessions of one subject there is no run, but the adaptation still holds.
        adapted = run.adapted if run else None if is_new else self.adapted
        self.model, self.entries = model, entries
        if is_new:
            self._load()
        answers = self.answers()
        if is_new or (adapted, answers) != (self.adapted, self._listed) or self.scene is None:
            self._rewinder.cancel()
            self.adapted, self._listed = adapted, answers
            self.count = self.total
            self._show(adapted)
            self._reframe()

    def _load(self) -> None:
        project, model, entries = self.catalogue.project, self.model, self.entries
        self._student.cancel()
        self._loader.cancel()
        self._framer.cancel()
        self.windows, self.study, self.framing = None, None, None
        self.windows_changed.emit()
        self.study_changed.emit()
        if model and entries:
            self._loader.request(
                f"Reading the windows of {self.subject}",
                lambda progress: SubjectWindows.of(project, model, entries, progress),
                self._loaded,
            )

    def _loaded(self, windows: SubjectWindows) -> None:
        self.windows = windows
        self.classes = np.full(len(windows), -1)
        self._relabel()

    def _relabel(self) -> None:
        if self.active and self.windows is not None:
            self.classes = self.windows.true_classes(self.labels.truth())
            self.windows_changed.emit()
            self._reframe()
            self._restudy()

    def _show(self, adapted: Adapted | None) -> None:
        # Rewound to no answers, the model is the global one, whatever it stores for the subject.
        subject = "" if self.adapted else self.subject
        self._shown = adapted
        self.scene = Scene.of(self.model, subject, adapted) if self.model else None
        self.scene_changed.emit()
        self._restudy(_SETTLE_SECONDS)

    def _reframe(self) -> None:
        """Frame all the answers, so that the picture holds still while the slider goes back."""
        if (windows := self.windows) is None:
            return
        subject, adapted, classes = self.subject, self.adapted, self.classes
        key = windows.model.name, subject
        earlier = self._framings.get(key)

        def work(_: Progress) -> Framing:
            scene = Scene.of(windows.model, subject, adapted)
            return Framing.of(scene, scene.classes_done(windows.points, classes), earlier)

        self._framer.request("", work, lambda framing: self._framed(key, framing))

    def _framed(self, key: tuple[str, str], framing: Framing) -> None:
        self._framings[key] = framing
        if framing is not self.framing:
            self.framing = framing
            self.framing_changed.emit()

    def _restudy(self, delay: float = 0.0) -> None:
        if (windows := self.windows) is None:
            return
        truth, shown = self.labels.truth(), self._shown
        left_out = self.answers() if self.adapted else ()
        compared = METHODS if self._compares else ()
        due = time.monotonic() + delay

        def work(progress: Progress) -> Study:
            time.sleep(max(due - time.monotonic(), 0.0))
            return study(windows, truth, shown, left_out, compared, progress)

        self._student.request("", work, self._studied)

    def _studied(self, result: Study) -> None:
        self.study = result
        self.study_changed.emit()

    def _tell_now(self) -> None:
        if self.active:
            self.now_changed.emit()


def _data(entries: tuple[SessionEntry, ...]) -> list[tuple[str, ...]]:
    return [(entry.id, entry.name, entry.subject, entry.data_key) for entry in entries]
