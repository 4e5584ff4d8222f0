"""The linked video's picture at the playhead."""

from __future__ import annotations

import math
from pathlib import Path

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import clock_text
from ctxgui.formats.media import Picture, Video
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.widgets import EmptyView, pages, tooltip
from ctxgui.workflows.project.aligning import video_path


def linked_video(catalogue: Catalogue) -> Path | None:
    entry = catalogue.entry
    return video_path(entry.settings, catalogue.project.root) if entry else None


class VideoView(QWidget):
    """The video at the playhead. Its `picture` is decoded off the GUI thread, while shown."""

    link_wanted = Signal()

    def __init__(self, catalogue: Catalogue, cursor: Cursor, jobs: Jobs) -> None:
        super().__init__()
        self._catalogue, self._cursor, self._jobs = catalogue, cursor, jobs
        self.picture: Picture | None = None
        self.notice, self.display = EmptyView(narrow=True), _Screen()
        self._worker = Newest(jobs)
        self._path: Path | None = None
        self._video: Video | None = None
        self._pages = pages(self, self.notice, self.display)
        for signal in (catalogue.opened, catalogue.settings_changed):
            signal.connect(self._open)
        catalogue.listed.connect(self._retry)
        cursor.moved.connect(self._follow)

    def sizeHint(self) -> QSize:
        return QSize(260, 200)

    def minimumSizeHint(self) -> QSize:
        return QSize(180, 140)

    def showEvent(self, event: QShowEvent) -> None:
        self._open()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._request()

    def _open(self) -> None:
        path = linked_video(self._catalogue)
        if path is not None and path == self._path and self._video:
            self._request()
            return
        self._worker.cancel()
        if old := self._video:
            self._jobs.start("", lambda _: old.close(), lambda _: None)
        self._path, self._video, self.picture = path, None, None
        if path is None:
            self._say("No video", "A video of the trial shows what happened.", "Link a video")
        elif self.isVisible():
            self.display.setToolTip(tooltip(str(path)))
            self.display.set(None, "Opening the video…")
            self._pages.setCurrentWidget(self.display)
            self._worker.request("", lambda _: Video(path), self._opened, self._fail)

    def _retry(self) -> None:
        """Open a failed video again, since relinking a file that is back changes no setting."""
        if self._path and self._pages.currentWidget() is self.notice:
            self._path = None
            self._open()

    def _opened(self, video: Video) -> None:
        self._video = video
        self._request()

    def _video_time(self) -> float:
        entry = self._catalogue.entry
        return entry.settings.video_clock.recorded(self._cursor.time) if entry else 0.0

    def _follow(self) -> None:
        picture, time = self.picture, self._video_time()
        if self._worker.busy or not (picture and picture.start <= time < picture.end):
            self._request()

    def _request(self) -> None:
        if (video := self._video) is None or not self.isVisible():
            return
        time = self._video_time()
        side = math.ceil(max(self.width(), self.height()) * self.devicePixelRatioF())
        # If each step of the playhead cancelled the one before, a slow video would show nothing.
        self._worker.request(
            "",
            lambda progress: video.picture_at(time, side, progress),
            lambda picture: self._receive(picture, time),
            self._fail,
            interrupt=False,
        )

    def _receive(self, picture: Picture | None, time: float) -> None:
        self.picture = picture
        if picture:
            self.display.set(picture, clock_text(picture.start, 2, hours=False))
        elif time < 0 and (entry := self._catalogue.entry):
            start = clock_text(entry.settings.video_clock.offset)
            self.display.set(None, f"The video starts at {start}.")
        else:
            self.display.set(None, "The video has ended.")
        self._pages.setCurrentWidget(self.display)

    def _fail(self, error: Exception) -> None:
        self.picture = None
        if not isinstance(error, CtxguiError) or self._path is None:
            self._jobs.failed.emit(error)
            self._video = None
        elif self._path.exists():
            text = f"{self._path.name}: {error.cause}. {error.remedy}"
            self._say("The video cannot be shown", text, "Link another video")
        else:
            text = f"{self._path.name} has moved, or its drive is not connected."
            self._say("The video is missing", text, "Find the video")
        self.notice.setToolTip(tooltip(str(error)))

    def _say(self, title: str, text: str, step: str) -> None:
        action = self.link_wanted.emit if self._catalogue.entry else None
        self.notice.say(title, text, step, action)
        self.notice.setToolTip("")
        self._pages.setCurrentWidget(self.notice)


class _Screen(QWidget):
    """A picture with its time in the corner, or else a line of text."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Video at the playhead")
        self.caption = ""
        self._image = QImage()

    def set(self, picture: Picture | None, caption: str) -> None:
        self.caption, self._image = caption, QImage()
        if picture:
            rows, columns, _ = picture.pixels.shape
            layout = QImage.Format.Format_RGB888
            self._image = QImage(picture.pixels.data, columns, rows, 3 * columns, layout).copy()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, centred = theme.current(), Qt.AlignmentFlag.AlignCenter
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colours.plot)
            if self._image.isNull():
                painter.setPen(colours.muted)
                painter.drawText(self.rect(), centred | Qt.TextFlag.TextWordWrap, self.caption)
                return
            fitted = self._image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
            target = QRectF(0, 0, fitted.width(), fitted.height())
            target.moveCenter(QRectF(self.rect()).center())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(target, self._image)
            tag = QRectF(self.fontMetrics().boundingRect(self.caption)).adjusted(-4, 0, 4, 0)
            tag.moveBottomRight(target.bottomRight())
            painter.fillRect(tag, theme.colour("#000000", 0.6))
            painter.setPen("#ffffff")
            painter.drawText(tag, centred, self.caption)
