"""Reading and writing ELAN annotation files (.eaf, written as EAF 3.0)."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.tier import unused_name
from ctxgui.formats.export.output import NOT_XML
from ctxgui.formats.labels.base import (
    ALONE,
    BARE,
    Context,
    Surroundings,
    UnfitLabelsError,
    check_order,
    name_the_blank,
    only_session,
    remarks,
    seconds_text,
    with_fields,
)
from ctxgui.formats.numbers import parse_number
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text

# Header properties for what ELAN has no field for. The last two end in the id of a tier or an
# annotation, and hold a JSON object of a label's fields.
SESSION_PROPERTY = "ctxgui.session"
TIER_PROPERTY = "ctxgui.tier."
ANNOTATION_PROPERTY = "ctxgui.annotation."

_SAVE_AGAIN = "Open it in ELAN and save it again."


def read(source: Source, context: Context = ALONE) -> list[Label]:
    root = _parse(source, context)
    _check_header(root, source, context)
    properties = {p.get("NAME", ""): p.text or "" for p in root.iterfind("HEADER/PROPERTY")}
    slots = _slot_times(root, source, context)
    by_id = {a.get("ANNOTATION_ID", ""): a for a in root.iterfind("TIER/ANNOTATION/*")}
    labels = []
    for tier in root.iterfind("TIER"):
        name = tier.get("TIER_ID", "")
        for annotation in tier.iterfind("ANNOTATION/*"):
            key = annotation.get("ANNOTATION_ID", "")
            where = f"{source}, annotation {key} of tier {name}"
            start, end = _span(annotation, by_id, slots, where)
            text = annotation.findtext("ANNOTATION_VALUE", "")
            session, annotator = properties.get(SESSION_PROPERTY, ""), tier.get("ANNOTATOR", "")
            label = Label(start, end, text, name, session, annotator)
            for fields in (TIER_PROPERTY + name, ANNOTATION_PROPERTY + key):
                label = with_fields(label, _json(properties.get(fields), where))
            labels.append(label)
    return name_the_blank(labels, source, context.progress)


def _parse(source: Source, context: Context) -> Element:
    declared = re.match(r"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", peek_text(source), re.I)
    try:
        root: Element = fromstring(context.read_text(source, declared and declared[1]).lstrip())
    except DefusedXmlException as error:
        cause = "the file declares XML entities, which are never expanded"
        raise CtxguiError(source, cause, _SAVE_AGAIN) from error
    except ParseError as error:
        cause = f"the file is not whole, well-formed XML ({error})"
        raise CtxguiError(source, cause, "Copy or export it again.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "ANNOTATION_DOCUMENT":
        cause = f"this is XML of another kind (<{root.tag[:40]}>), not an ELAN file"
        raise CtxguiError(source, cause, "Name an .eaf file.")
    return root


def _check_header(root: Element, source: Source, context: Context) -> None:
    for header in root.iterfind("HEADER"):
        if (unit := header.get("TIME_UNITS", "milliseconds")) != "milliseconds":
            raise CtxguiError(source, f"the times are in {unit}, not milliseconds", _SAVE_AGAIN)
        for media in header.iterfind("MEDIA_DESCRIPTOR"):
            if (origin := media.get("TIME_ORIGIN", "0")) != "0":
                context.progress.warn(
                    f"{source}: {media.get('MEDIA_URL')} is shifted by {origin} ms. "
                    "The times were read as ELAN shows them, without that shift."
                )


def _json(text: str | None, where: str) -> Any:
    try:
        return text and json.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = "Delete the PROPERTY elements named ctxgui from the file's header."
        raise CtxguiError(where, "its property in the header is damaged", remedy) from error


def _slot_times(root: Element, source: Source, context: Context) -> dict[str, float]:
    """The seconds of each time slot. Slots without a time are spread evenly between the others."""
    order, times = [], {}
    for slot in root.iterfind("TIME_ORDER/TIME_SLOT"):
        order.append(key := slot.get("TIME_SLOT_ID", ""))
        if text := slot.get("TIME_VALUE", "").strip():
            if (milliseconds := parse_number(text)) is None:
                cause = f"time slot {key} has {text[:40]!r}, not milliseconds"
                raise CtxguiError(source, cause, _SAVE_AGAIN)
            times[key] = milliseconds / 1000
    if times and (untimed := len(set(order)) - len(times)):
        context.progress.warn(f"{source}: time slots without a time were interpolated ({untimed}).")
        for tier in root.iterfind("TIER"):
            _subdivide(tier, times)
        known = [(index, times[key]) for index, key in enumerate(order) if key in times]
        guesses = np.interp(range(len(order)), *np.transpose(known))
        times = dict(zip(order, guesses.tolist(), strict=True)) | times
    return times


def _subdivide(tier: Element, times: dict[str, float]) -> None:
    """Give equal lengths to a chain of annotations that share untimed slots, as ELAN draws it."""
    following = {
        a.get("TIME_SLOT_REF1", ""): a.get("TIME_SLOT_REF2", "")
        for a in tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")
    }
    for first in [slot for slot in following if slot in times]:
        chain = [first, following.pop(first)]
        while chain[-1] not in times and chain[-1] in following:
            chain.append(following.pop(chain[-1]))
        if chain[-1] in times:
            spread = np.linspace(times[first], times[chain[-1]], len(chain))
            times.update(zip(chain, spread.tolist(), strict=True))


def _span(
    annotation: Element, by_id: Mapping[str, Element], slots: Mapping[str, float], where: str
) -> tuple[float, float]:
    """An annotation's start and end. A reference annotation takes those of the one it refers to."""
    seen = set()
    while (parent := annotation.get("ANNOTATION_REF")) is not None:
        if parent not in by_id or parent in seen:
            cause = f"it refers to annotation {parent}, which is missing or refers back"
            raise CtxguiError(where, cause, _SAVE_AGAIN)
        seen.add(parent)
        annotation = by_id[parent]
    start, end = (slots.get(annotation.get(f"TIME_SLOT_REF{n}", "")) for n in (1, 2))
    if start is None or end is None:
        raise CtxguiError(where, "it has no time", _SAVE_AGAIN)
    check_order(where, start, end)
    return start, end


_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
# ISO 639-3's code for a language that is not determined.
_LANGUAGE = "und"
_UNNAMED = "default"


def encode(
    labels: Sequence[Label], progress: Progress = SILENT, around: Surroundings = BARE
) -> bytes:
    session = only_session(labels, "an ELAN file")
    _check(labels)
    date = datetime.now(UTC).isoformat(timespec="seconds")
    root = Element(
        "ANNOTATION_DOCUMENT", _SCHEMA, AUTHOR="", DATE=date, FORMAT="3.0", VERSION="3.0"
    )
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    order = SubElement(root, "TIME_ORDER")
    properties = {"lastUsedAnnotationId": str(len(labels)), SESSION_PROPERTY: session}
    slots: list[tuple[int, Element, str]] = []
    vocabularies = _vocabularies(labels, around)
    for name, row in _rows(labels, around.shared).items():
        kind = row[0].tier or _UNNAMED
        entry_ids = {value: f"cve{n}" for n, value in enumerate(vocabularies[kind], 1)}
        tier = SubElement(root, "TIER", LINGUISTIC_TYPE_REF=kind, TIER_ID=name)
        if row[0].annotator:
            tier.set("ANNOTATOR", row[0].annotator)
        if name != row[0].tier:
            properties[TIER_PROPERTY + name] = json.dumps({"tier": row[0].tier})
        for label in row:
            key = f"a{len(slots) // 2 + 1}"
            holder = SubElement(tier, "ANNOTATION")
            annotation = SubElement(holder, "ALIGNABLE_ANNOTATION", ANNOTATION_ID=key)
            annotation.set("CVE_REF", entry_ids[label.label])
            SubElement(annotation, "ANNOTATION_VALUE").text = label.label
            slots.append((round(label.start * 1000), annotation, "TIME_SLOT_REF1"))
            slots.append((round(label.end * 1000), annotation, "TIME_SLOT_REF2"))
            if fields := remarks(label):
                properties[ANNOTATION_PROPERTY + key] = json.dumps(fields)
    for number, (time, annotation, edge) in enumerate(sorted(slots, key=lambda s: s[0]), 1):
        SubElement(order, "TIME_SLOT", TIME_SLOT_ID=f"ts{number}", TIME_VALUE=str(time))
        annotation.set(edge, f"ts{number}")
    for name, value in properties.items():
        SubElement(header, "PROPERTY", NAME=name).text = value
    _add_vocabularies(root, vocabularies)
    indent(root, "    ")
    # A parser would turn a bare carriage return into a line feed.
    body = tostring(root, "unicode").replace("\r", "&#13;")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'.encode()


def _check(labels: Sequence[Label]) -> None:
    remedy = "Export to .csv or .json instead."
    for label in labels:
        which = f"{label.label[:40]!r} at {seconds_text(label.start)} s"
        if round(label.start * 1000) < 0:
            raise UnfitLabelsError(f"ELAN has no times before zero, as {which} needs", remedy)
        if NOT_XML.search(label.label + label.tier + label.session + label.annotator):
            raise UnfitLabelsError(f"XML cannot hold a control character of {which}", remedy)


def _vocabularies(labels: Sequence[Label], around: Surroundings) -> dict[str, dict[str, str]]:
    """Each tier's classes with their definitions, for the tiers that have labels."""
    known = {tier.name: tier.classes for tier in around.tiers}
    found: dict[str, dict[str, str]] = {}
    for label in labels:
        if (name := label.tier or _UNNAMED) not in found:
            writable = (c for c in known.get(name, ()) if not NOT_XML.search(c.name))
            found[name] = {c.name: NOT_XML.sub(" ", c.definition) for c in writable}
        found[name].setdefault(label.label, "")
    return found


def _add_vocabularies(root: Element, vocabularies: Mapping[str, Mapping[str, str]]) -> None:
    """Add a tier type and a controlled vocabulary for each tier, in the order that EAF demands."""
    for name in vocabularies or [_UNNAMED]:
        kind = SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=name, TIME_ALIGNABLE="true")
        if vocabularies:
            kind.set("CONTROLLED_VOCABULARY_REF", name)
    SubElement(root, "LANGUAGE", LANG_ID=_LANGUAGE, LANG_LABEL="undetermined (und)")
    for name, definitions in vocabularies.items():
        vocabulary = SubElement(root, "CONTROLLED_VOCABULARY", CV_ID=name)
        SubElement(vocabulary, "DESCRIPTION", LANG_REF=_LANGUAGE).text = f"The classes of {name}"
        for number, (value, definition) in enumerate(definitions.items(), 1):
            entry = SubElement(vocabulary, "CV_ENTRY_ML", CVE_ID=f"cve{number}")
            SubElement(entry, "CVE_VALUE", LANG_REF=_LANGUAGE, DESCRIPTION=definition).text = value


def _rows(labels: Sequence[Label], shared: frozenset[str]) -> dict[str, list[Label]]:
    """The labels by ELAN tier, each of which has a unique name, one annotator and no overlaps.

    Where annotators share a tier, none of them gets its bare name, which would pass for final.
    """
    groups: dict[tuple[str, str], list[list[Label]]] = defaultdict(list)
    for label in labels:
        groups.setdefault((label.tier, label.annotator), [])
    for label in sorted(labels, key=lambda label: (label.start, label.end)):
        group = groups[label.tier, label.annotator]
        if free := next((row for row in group if row[-1].end <= label.start), None):
            free.append(label)
        else:
            group.append([label])
    rows: dict[str, list[Label]] = {}
    annotators = Counter(tier for tier, _ in groups)
    for (tier, annotator), group in groups.items():
        is_shared = annotators[tier] > 1 or tier in shared
        name = f"{tier} ({annotator})" if is_shared and annotator else tier or _UNNAMED
        for row in group:
            rows[unused_name(name, rows)] = row
    return rows
