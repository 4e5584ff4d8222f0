"""Subjects, names and labels taken from paths, by a pattern such as `{subject}/{activity}_*`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Recording
from ctxgui.core.wording import listed
from ctxgui.formats import folder, registry, sidecars
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.tidy import labelled_throughout

_TOKEN = re.compile(r"(\{[^{}/]*\}|\*+|\?)")
_SUFFIX = re.compile(r"\.[A-Za-z3][A-Za-z0-9]{1,4}$")
_EXAMPLE = 'Write it as "{subject}/{activity}_*", with each field once.'


@dataclass(frozen=True)
class Pattern:
    """A pattern for the last `depth` parts of a path. A field takes as few characters as it can."""

    fields: tuple[str, ...]
    depth: int
    expression: re.Pattern[str]

    @classmethod
    def parse(cls, text: str) -> Pattern:
        path = text.replace("\\", "/").strip("/").removeprefix("./").removeprefix("**/")
        fields, expression = [], ""
        for index, token in enumerate(_TOKEN.split(path)):
            if index % 2 == 0 and not set("{}") & set(token):
                expression += re.escape(token)
            elif index % 2 and token[0] != "{":
                expression += "[^/]" if token == "?" else "[^/]*"
            elif index % 2 and (field := token[1:-1].strip()) and field not in fields:
                fields.append(field)
                expression += "([^/]+?)"
            else:
                raise CtxguiError("--pattern", f"{token!r} in {text!r} is not valid", _EXAMPLE)
        return cls(tuple(fields), path.count("/") + 1, re.compile(expression, re.IGNORECASE))

    def match(self, parts: tuple[str, ...], is_file: bool) -> dict[str, str] | None:
        """The fields' values. A file's suffix is part of none of them, and may be left out."""
        path = "/".join(parts[-self.depth :])
        for text in (_SUFFIX.sub("", path), path) if is_file else (path,):
            if match := self.expression.fullmatch(text):
                return dict(zip(self.fields, match.groups(), strict=True))
        return None


def entries(source: Source, options: ReadOptions, text: str) -> list[Entry]:
    """An entry for each match. Folders above the source count only if nothing in it matches."""
    pattern = Pattern.parse(text)
    outside = Path(str(source)).absolute().parts[1:]
    root = source.unpacked()
    list(root.files())
    for borrowed in range(pattern.depth + 1):
        search = _Search(pattern, options, outside[max(len(outside) - borrowed, 0) :], [])
        if (fields := search.fields((), not source.is_dir)) is not None:
            return [_described(e, fields) for e in registry.list_entries(source, options)]
        if found := list(search.within(root, ())):
            if search.unmatched:
                note = f"{source}: skipped {listed(search.unmatched)}: no match for {text}."
                found[0] = folder.with_warning(found[0], note)
            return found
    paths = [str(file).removeprefix(f"{source}/") for file in root.files()]
    cause = f"no path matches {text}" + (f", not even {paths[0]}" if paths else "")
    raise CtxguiError(source, cause, "Change --pattern: * stands for any part of a name.")


@dataclass(frozen=True)
class _Search:
    pattern: Pattern
    options: ReadOptions
    above: tuple[str, ...]
    unmatched: list[str]

    def fields(self, parts: tuple[str, ...], is_file: bool) -> dict[str, str] | None:
        if len(self.above + parts) < self.pattern.depth:
            return None
        return self.pattern.match(self.above + parts, is_file)

    def within(self, source: Source, parts: tuple[str, ...]) -> Iterator[Entry]:
        """The shallowest matches below a folder. A logger's own export is never taken apart."""
        reader = registry.recognise(source, self.options)
        if reader is None or reader.NAME != folder.NAME:
            self.unmatched.append("/".join(parts))
            return
        found: list[Entry] = []
        for child in source.children():
            if sidecars.is_sidecar(child):
                continue
            place = (*parts, child.name)
            try:
                found += self._at(child, place)
            except folder.NoRecordingError:
                self.unmatched.append("/".join(place))
            except CtxguiError as error:
                found.append(folder.failing("/".join(place), error))
        yield from sidecars.attach(source, found, self.options)

    def _at(self, child: Source, place: tuple[str, ...]) -> list[Entry]:
        path, fields = "/".join(place), self.fields(place, not child.is_dir)
        if fields is not None and not _is_document(child, self.options):
            return [_described(e, fields) for e in folder.entries_within(child, path, self.options)]
        if child.is_dir:
            return list(self.within(child, place))
        self.unmatched.append(path)
        return []


def _is_document(child: Source, options: ReadOptions) -> bool:
    """Whether a match is a note or a picture. The suffix decides, so damaged recordings fail."""
    is_other = child.suffix in ("", ".txt", ".md", ".pdf", ".docx", ".jpg", ".jpeg", ".png", ".py")
    return is_other and not child.is_dir and not folder.is_part(child, options)


def _described(entry: Entry, fields: Mapping[str, str]) -> Entry:
    named = entry.named or "name" in fields
    return Entry(entry.path, partial(_load, entry, fields), named)


def _load(entry: Entry, fields: Mapping[str, str], progress: Progress) -> Recording:
    recording = entry.load(progress)
    classes = dict(fields)
    name = classes.pop("name", recording.session.name)
    subject = classes.pop("subject", recording.session.subject)
    session = replace(recording.session, name=name, subject=subject)
    return labelled_throughout(replace(recording, session=session), classes)
