"""The dialog that settles near edges in bulk."""

from __future__ import annotations

from PySide6.QtWidgets import QDialog, QDoubleSpinBox, QWidget

from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, length_text
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.team.disputes import Disputes
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.workflows.labelling.teams import NEAR, NearEdge

_WHAT = (
    "Where the annotators mark the same change and only place it differently, the edge goes halfway"
    " between them. Missed segments and unlike classes stay for you to settle. One undo takes it"
    " all back."
)
_FARTHEST = 60.0


class NearEdgesDialog(QDialog):
    """Asks how far apart edges may be, and shows how many that would settle."""

    def __init__(self, disputes: Disputes, jobs: Jobs, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Settle near edges")
        self._disputes = disputes
        self._edges: list[NearEdge] | None = None
        self._team, tracks = disputes.snapshot(), disputes.tracks()
        self.within = QDoubleSpinBox(suffix=" s", decimals=1, singleStep=0.5)
        self.within.setRange(0.1, _FARTHEST)
        self.within.setValue(NEAR)
        self.within.setAccessibleName("Greatest distance between edges")
        self.count = label("Looking…", "strong", wrap=True)
        self.settle = button("Settle", self.accept, "primary")
        self.settle.setDefault(True)
        self.settle.setEnabled(False)
        limit = row(label("Edges at most"), self.within, label("apart"), STRETCH)
        buttons = row(STRETCH, button("Cancel", self.reject), self.settle)
        what = label(_WHAT, "muted", wrap=True)
        self.setLayout(column(what, limit, self.count, buttons, margin=14, spacing=12))
        self.setFixedWidth(470)
        self.within.valueChanged.connect(self._count)
        self.accepted.connect(self._settle)
        team = self._team

        def find(progress: Progress) -> list[NearEdge]:
            each = progress.each(tracks)
            return [edge for track, _ in each for edge in team.near_edges(track, _FARTHEST)]

        self.finished.connect(jobs.start("", find, self._found).cancel)

    def _near(self) -> list[NearEdge]:
        return [edge for edge in self._edges or () if edge.is_within(self.within.value())]

    def _found(self, edges: list[NearEdge]) -> None:
        self._edges = edges
        self._count()

    def _count(self) -> None:
        if self._edges is None:
            return
        near = self._near()
        where = "the project" if self._disputes.whole_project else "this session"
        seconds = f" ({length_text(sum(edge.length for edge in near))})" * bool(near)
        farther = len(self._edges) - len(near)
        rest = f" {farther:,} more {'lies' if farther == 1 else 'lie'} farther apart."
        self.count.setText(
            f"This settles {counted(len(near), 'edge')}{seconds} in {where}.{rest * bool(farther)}"
        )
        self.settle.setEnabled(bool(near))

    def _settle(self) -> None:
        self._disputes.settle_edges(self._near())
