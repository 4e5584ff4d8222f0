"""A full disk, a read-only folder and damaged files, as the operating system would give them."""

import ctypes
import os
import sys
from contextlib import contextmanager

import pytest

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.editing import paint
from ctxgui.core.segment import Segments
from ctxgui.workflows.labelling.truth import read_tracks


@contextmanager
def full_disk(room):
    """The system refuses to write any file beyond `room` bytes, for C libraries too."""
    resource = pytest.importorskip("resource")
    limits, compiled = resource.getrlimit(resource.RLIMIT_FSIZE), sys.dont_write_bytecode
    # Python would keep a compiled module that was cut short.
    sys.dont_write_bytecode = True
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        sys.dont_write_bytecode = compiled


@contextmanager
def read_only(folder):
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    try:
        with _bound_by_permissions():
            if _is_writable(folder):
                pytest.skip("permissions do not protect a folder here")
            yield
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


def _is_writable(folder):
    try:
        (folder / "probe").touch()
    except PermissionError:
        return False
    return True


@contextmanager
def _bound_by_permissions():
    """On Linux, root gives up its exemption, in this thread and those that it starts."""
    if sys.platform != "linux" or os.geteuid():
        yield
        return
    libc, exemptions = ctypes.CDLL(None), 0b110  # CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH
    header, sets = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    libc.capget(header, sets)
    effective = sets[0]
    sets[0] &= ~exemptions
    libc.capset(header, sets)
    try:
        yield
    finally:
        sets[0] = effective
        libc.capset(header, sets)


def overwrite(path, share=0.5, size=64):
    data = bytearray(path.read_bytes())
    start = int(len(data) * share)
    data[start : start + size] = bytes(byte ^ 0x55 for byte in data[start : start + size])
    path.write_bytes(data)


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 3]),
    "overwritten": lambda path: overwrite(path, 0.0),
}


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def work_of(project):
    """Everyone's labels and answers."""
    rows = {name: project.labels(name).rows() for name in project.annotators()}
    return {name: own for name, own in rows.items() if any(own)}


def label(project, annotator, start, end, class_id="walking"):
    """A label, and a yes about it."""
    track = Track(project.session("sim01").id, "activity")
    change = paint(read_tracks(project, annotator).get(track, Segments()), start, end, class_id)
    answer = Answer(track, start, end, class_id, True)
    project.labels(annotator).apply(Edit("Label", {track: change}, answers_added=(answer,)))
