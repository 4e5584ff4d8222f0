"""What a check finds."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted
from ctxgui.store.project import Project


@dataclass(frozen=True)
class Finding:
    """One that is no `fault` is a note: nothing is lost or unusable.

    `command` is the one that the remedy speaks of. `mend` is what `ctxgui mend` does about it.
    """

    path: Path
    cause: str
    remedy: str
    command: str = ""
    fault: bool = True
    mend: Callable[[], object] | None = None

    @classmethod
    def of(cls, error: CtxguiError) -> Finding:
        return cls(Path(error.where), error.cause, error.remedy)

    @classmethod
    def mendable(
        cls,
        project: Project,
        path: Path,
        cause: str,
        remedy: str,
        mend: Callable[[], object],
        *,
        fault: bool = True,
    ) -> Finding:
        return cls(path, cause, remedy, command_text("mend", project.root), fault, mend)

    def place(self, root: Path) -> str:
        """Its path within the project."""
        inside = self.path != root and self.path.is_relative_to(root)
        return self.path.relative_to(root).as_posix() if inside else str(self.path)


@dataclass
class Inspection:
    """`checked` counts the files read, by what they are."""

    findings: list[Finding] = field(default_factory=list)
    checked: dict[str, int] = field(default_factory=dict)

    @property
    def faults(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.fault]

    def summary(self) -> str:
        parts = ", ".join(counted(count, noun) for noun, count in self.checked.items())
        faults, notes = len(self.faults), len(self.findings) - len(self.faults)
        verdict = counted(faults, "fault") if faults else "no faults"
        besides = f" and {counted(notes, 'note')}" if notes else ""
        return f"Checked {parts}: {verdict}{besides}."


def command_text(*words: object) -> str:
    """A ctxgui command, quoted for this system's shell."""
    texts = [
        f".{os.sep}{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in ("ctxgui", *words)
    ]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)
