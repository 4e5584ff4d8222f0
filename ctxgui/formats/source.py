"""Files and folders, on disk or inside zip archives, behind one interface."""

from __future__ import annotations

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.formats import limits
from ctxgui.system.temporary import scratch_folder

_CLUTTER = ("__MACOSX", "Thumbs.db", "desktop.ini")
_EXPORT_AGAIN = "Copy or export it again."


class Scratch:
    """Temporary files and open archives that last as long as one source is being read."""

    def __init__(self, stack: ExitStack) -> None:
        self.stack = stack
        self._folder: Path | None = None
        self._count = 0

    def new_path(self, suffix: str = "") -> Path:
        if self._folder is None:
            folder = scratch_folder()
            self._folder = Path(self.stack.enter_context(folder))
        self._count += 1
        return self._folder / f"{self._count}{suffix}"


@dataclass
class _Member:
    """A file (with `info`) or folder of an archive."""

    archive: zipfile.ZipFile
    info: zipfile.ZipInfo | None = None
    children: dict[str, _Member] = field(default_factory=dict)
    is_root: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """A file or folder being imported, on disk or inside a zip. Readers are given one.

    Attributes:
        name: The last part of its path.
        shown_as: Its path as the user would recognise it, which `str(source)` also gives.
        scratch: The keeper of the import's temporary files, which `StreamBuilder` uses.
    """

    name: str
    shown_as: str
    scratch: Scratch
    _place: Path | _Member
    _nesting: int = 0

    def __str__(self) -> str:
        return self.shown_as

    @property
    def stem(self) -> str:
        """The name without its suffix. A plain folder keeps its whole name."""
        is_archive = isinstance(self._place, _Member) and self._place.is_root
        is_plain_folder = self.is_dir and not is_archive and self.suffix != ".zip"
        return self.name if is_plain_folder else PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        """The name's suffix in lower case, such as ".csv", or empty."""
        return PurePosixPath(self.name).suffix.lower()

    @property
    def is_dir(self) -> bool:
        """Whether it is a folder or an unpacked zip."""
        return self._place.is_dir() if isinstance(self._place, Path) else self._place.info is None

    @property
    def size(self) -> int:
        """A file's size in bytes, once unpacked."""
        if isinstance(self._place, Path):
            return self._place.stat().st_size
        return self._place.info.file_size if self._place.info else 0

    def children(self) -> list[Source]:
        """Return what a folder holds, sorted by name and without hidden files. A file has none."""
        if not self.is_dir:
            return []
        places: dict[str, Path | _Member]
        if isinstance(self._place, Path):
            places = {path.name: path for path in self._place.iterdir()}
        else:
            places = dict(self._place.children)
        return [
            replace(self, name=name, shown_as=f"{self}/{name}", _place=places[name])
            for name in sorted(places)
            if not name.startswith(".") and name not in _CLUTTER
        ]

    def find(self, path: str) -> Source | None:
        """Return what is at the relative `path` inside this folder, in any case, or None."""
        here = self
        for part in path.replace("\\", "/").split("/"):
            if part in ("", "."):
                continue
            matches = [c for c in here.children() if c.name.casefold() == part.casefold()]
            if not matches:
                return None
            here = next((match for match in matches if match.name == part), matches[0])
        return here

    def files(self, _depth: int = 0) -> Iterator[Source]:
        """Yield every file at or below this source. `_depth` is for its own recursion."""
        if _depth > limits.FOLDER_DEPTH:
            cause = f"folders are nested more than {limits.FOLDER_DEPTH} deep"
            raise CtxguiError(self, cause, "Import the folder that holds the recording.")
        if not self.is_dir:
            yield self
        for child in self.children():
            yield from child.files(_depth + 1)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the file to read bytes, in a `with` block. A failure raises CtxguiError."""
        try:
            if isinstance(self._place, Path):
                file: IO[bytes] = self._place.open("rb")
            elif self._place.info is None:
                raise CtxguiError(self, "this is a folder, not a file", "Name a file in it.")
            else:
                file = self._place.archive.open(self._place.info)
        except OSError as error:
            raise from_os_error(error, self) from error
        except (RuntimeError, zipfile.BadZipFile) as error:
            cause = f"it cannot be unpacked ({error})"
            raise CtxguiError(self, cause, "Unpack the archive and import the folder.") from error
        try:
            with file:
                yield file
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise CtxguiError(self, f"the archive is damaged ({error})", _EXPORT_AGAIN) from error

    def head(self, count: int = 65536) -> bytes:
        """Return the first `count` bytes of a file, or none for a folder."""
        if self.is_dir:
            return b""
        with self.open() as file:
            return file.read(count)

    def local_path(self) -> Path:
        """Return a path on disk. A file in a zip is unpacked there, under a temporary name."""
        if isinstance(self._place, Path):
            return self._place
        path = self.scratch.new_path(self.suffix if self.suffix[1:].isalnum() else "")
        with self.open() as packed, path.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked, 1 << 20)
        return path

    def unpacked(self) -> Source:
        """Return a zip as a folder, and anything else, spreadsheets included, as it is."""
        if self.head(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return self
        if self._nesting >= limits.ARCHIVE_NESTING:
            cause = f"archives are nested more than {limits.ARCHIVE_NESTING} deep"
            raise CtxguiError(self, cause, "Unpack it and import the folder.")
        try:
            archive = self.scratch.stack.enter_context(zipfile.ZipFile(self.local_path()))
        except (zipfile.BadZipFile, ValueError, RuntimeError) as error:
            raise CtxguiError(self, "the zip is damaged or cut short", _EXPORT_AGAIN) from error
        root = self._list_archive(archive)
        if "[Content_Types].xml" in root.children or "mimetype" in root.children:
            return self
        return replace(self, _place=root, _nesting=self._nesting + 1)

    def _list_archive(self, archive: zipfile.ZipFile) -> _Member:
        infos = archive.infolist()
        if len(infos) > limits.ARCHIVE_ENTRIES:
            cause = f"the archive has more than {limits.ARCHIVE_ENTRIES:,} entries"
            raise CtxguiError(self, cause, "Split it into smaller archives.")
        if sum(info.file_size for info in infos) > limits.UNPACKED_BYTES:
            cause = f"the archive unpacks to more than {limits.UNPACKED_BYTES // 2**30} GiB"
            raise CtxguiError(self, cause, "Split it into smaller archives.")
        root = _Member(archive, is_root=True)
        for info in infos:
            member = root
            for part in info.filename.replace("\\", "/").split("/"):
                if part not in ("", ".", ".."):
                    member = member.children.setdefault(part, _Member(archive))
            if member is not root and not info.is_dir():
                member.info = info
        return root


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    """The file or folder at `path`. What is read from it stays valid until the block ends."""
    if not path.exists():
        raise CtxguiError(path, "no such file or folder", "Check the path.")
    with ExitStack() as stack:
        yield Source(path.resolve().name, str(path), Scratch(stack), path)
