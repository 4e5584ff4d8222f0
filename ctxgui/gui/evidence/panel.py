"""The panel of the track and the video, which folds away when the session has neither."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from ctxgui.gui.evidence.track import TrackView
from ctxgui.gui.evidence.video import VideoView, linked_video
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.widgets import STRETCH, IconButton, column, flat_button, framed, row, tabbed


class EvidencePanel(QFrame):
    """The Track and Video tabs. `opener` is the strip that stands in for them while folded.

    The user's folding or unfolding holds until a session differs in what it has to show.
    """

    def __init__(self, state: TimelineState) -> None:
        super().__init__()
        self._catalogue = catalogue = state.catalogue
        self._has: tuple[bool, bool] | None = None
        self.track, self.video = TrackView(state), VideoView(catalogue, state.cursor, state.jobs)
        self.tabs = tabbed("Track and video", {"Track": self.track, "Video": self.video})
        fold = IconButton("chevron-down", "Fold the track and video away", self.toggle)
        self.tabs.setCornerWidget(fold, Qt.Corner.TopRightCorner)
        unfold = flat_button("Track and video…", self.toggle, "Show the track, or link a video")
        self.opener = framed(row(unfold, STRETCH, margin=2), "foot")
        self.opener.hide()
        self.setProperty("role", "panel")
        self.setLayout(column(self.tabs))
        for signal in (catalogue.opened, catalogue.settings_changed):
            signal.connect(self.follow_session)

    def toggle(self) -> None:
        self._unfold(self.isHidden())

    def follow_session(self) -> None:
        if (stored := self._catalogue.stored) is None:
            return
        has_track = stored.session.stream_of_kind("location") is not None
        has = has_track, linked_video(self._catalogue) is not None
        if has != self._has:
            self._has = has
            if has[0] != has[1]:
                self.tabs.setCurrentWidget(self.track if has_track else self.video)
            self._unfold(any(has))

    def _unfold(self, wanted: bool) -> None:
        self.setVisible(wanted)
        self.opener.setVisible(not wanted)
