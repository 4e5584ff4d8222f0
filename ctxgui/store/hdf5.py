"""The gateway to HDF5: versioned files, lazy columns and trees of arrays."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError, restating
from ctxgui.store.files import FORMAT_VERSION, DamagedError, check_version, damaged, replacing

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNS_OF_DAMAGE = (
    *(OSError, LookupError, ValueError, TypeError, RuntimeError),
    *(AttributeError, ArithmeticError),
)


@contextmanager
def reading(path: Path, content: str) -> Iterator[h5py.File]:
    """Open a file that should hold `content`, such as "session" or "model"."""
    with restating(path), path.open("rb") as raw:
        signature = raw.read(len(SIGNATURE))
    remedy = f"Choose a {content} file that ctxgui wrote, or restore this one from a backup."
    foreign = DamagedError(path, f"this is not a ctxgui {content} file, or it is damaged", remedy)
    if signature != SIGNATURE:
        raise foreign
    try:
        # Files are never changed in place, and network drives often refuse locks.
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") != f"ctxgui-{content}":
                raise foreign
            check_version(path, int(file.attrs["format_version"]))
            yield file
    except _SIGNS_OF_DAMAGE as error:
        detail = "it is cut short" if "truncated file" in str(error) else error
        raise damaged(path, detail) from error


@contextmanager
def writing(path: Path, content: str) -> Iterator[h5py.File]:
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)
    access.set_file_locking(False, ignore_when_disabled=False)
    # HDF5 would hold small writes back until their dataset closes, and crash if that failed.
    access.set_sieve_buf_size(0)
    with replacing(path) as temporary:
        try:
            with h5py.File(h5py.h5f.create(os.fsencode(temporary), fapl=access)) as file:
                file.attrs.update(format=f"ctxgui-{content}", format_version=FORMAT_VERSION)
                yield file
        except (OSError, RuntimeError, ValueError) as error:
            if found := re.search(r"errno = (\d+)", str(error)):
                raise OSError(int(found[1]), os.strerror(int(found[1]))) from error
            raise


def checksum(file: h5py.File) -> str:
    """A hash of every dataset's name and content."""
    names: list[str] = []
    file.visit(names.append)
    digest = hashlib.sha256()
    for name in sorted(names):
        if isinstance(item := file[name], h5py.Dataset):
            content = np.asarray(item[()])
            digest.update(name.encode())
            digest.update(
                repr(content.tolist()).encode() if item.dtype.kind == "O" else content.tobytes()
            )
    return digest.hexdigest()


def storable(text: str) -> str:
    """The text with NUL and lone surrogates replaced, since HDF5 strings cannot hold them."""
    return text.replace("\0", "\u2400").encode(errors="replace").decode()


def write_json(group: h5py.Group, name: str, value: Any) -> None:
    group[name] = json.dumps(value, default=lambda scalar: scalar.item())


def read_json(group: h5py.Group, name: str) -> Any:
    return json.loads(group[name][()])


def write_tree(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    """Write mappings as groups, arrays as datasets, and other values as JSON text."""
    for key, value in tree.items():
        if isinstance(value, Mapping):
            write_tree(group.create_group(key, track_order=True), value)
        elif isinstance(value, np.ndarray):
            group[key] = value
        else:
            write_json(group, key, value)


def read_tree(group: h5py.Group) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, item in group.items():
        if isinstance(item, h5py.Group):
            tree[key] = read_tree(item)
        elif item.dtype.kind == "O":
            tree[key] = read_json(group, key)
        else:
            tree[key] = np.asarray(item[()])
    return tree


class StoredColumn:
    """A dataset sliced along its first axis, times its `scale` attribute if it has one.

    Contiguous datasets are read straight from their place in the file. That keeps no handle open
    and stays clear of h5py's global lock, so a worker never holds up painting.
    """

    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        self._path, self._name = path, dataset.name
        self._shape, self._stored_type = dataset.shape, dataset.dtype
        self._offset = dataset.id.get_offset()
        self._scale = dataset.attrs.get("scale")
        self._identity = _identity(path.stat())
        if self._stored_type.kind not in "fiu":
            raise ValueError(f"{dataset.name} does not hold numbers")

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._stored_type if self._scale is None else np.dtype(np.float32)

    def __len__(self) -> int:
        return int(self._shape[0])

    def __getitem__(self, rows: slice) -> Array:
        first, stop, step = rows.indices(len(self))
        if step < 0:
            return self[:][rows]
        values = np.empty((max(stop - first, 0), *self._shape[1:]), self._stored_type)
        if values.size:
            self._fill([(values, first)])
        return self._scaled(values[::step])

    def pieces(self, firsts: Array, size: int) -> Array:
        """Read `size` rows from each of `firsts`, stacked, at one opening of the file."""
        values = np.empty((len(firsts), size, *self._shape[1:]), self._stored_type)
        self._fill(zip(values, firsts.tolist(), strict=True))
        return self._scaled(values)

    def _scaled(self, values: Array) -> Array:
        return values if self._scale is None else values * np.float32(self._scale)

    def _fill(self, pieces: Iterable[tuple[Array, int]]) -> None:
        with restating(self._path), self._path.open("rb") as file:
            if _identity(os.fstat(file.fileno())) != self._identity:
                cause = "the file was replaced while it was open"
                raise CtxguiError(self._path, cause, "Open the session again.")
            if self._offset is None:
                with h5py.File(file, "r") as chunked:
                    for values, first in pieces:
                        values[:] = chunked[self._name][first : first + len(values)]
                return
            for values, first in pieces:
                file.seek(self._offset + first * values.strides[0])
                if file.readinto(values.data.cast("B")) != values.nbytes:
                    raise damaged(self._path, "it is cut short")


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns
