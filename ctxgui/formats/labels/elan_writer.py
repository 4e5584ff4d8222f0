"""Writing ELAN annotation files (EAF 3.0)."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.tier import unused_name
from ctxgui.formats.export.markup import NOT_XML
from ctxgui.formats.labels.base import UnfitLabelsError, only_session, remarks, seconds_text
from ctxgui.formats.labels.elan import ANNOTATION_PROPERTY, SESSION_PROPERTY, TIER_PROPERTY

_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_TYPE = "default-lt"


def encode(labels: Sequence[Label], progress: Progress = SILENT) -> bytes:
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
    for name, row in _rows(labels).items():
        tier = SubElement(root, "TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=name)
        if row[0].annotator:
            tier.set("ANNOTATOR", row[0].annotator)
        if name != row[0].tier:
            properties[TIER_PROPERTY + name] = json.dumps({"tier": row[0].tier})
        for label in row:
            key = f"a{len(slots) // 2 + 1}"
            holder = SubElement(tier, "ANNOTATION")
            annotation = SubElement(holder, "ALIGNABLE_ANNOTATION", ANNOTATION_ID=key)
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
    SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true")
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


def _rows(labels: Sequence[Label]) -> dict[str, list[Label]]:
    """Labels by ELAN tier, which has a unique name, one annotator and no overlaps."""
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
    for (tier, annotator), group in groups.items():
        name = f"{tier} ({annotator})" if tier in rows and annotator else tier or "default"
        for row in group:
            rows[unused_name(name, rows)] = row
    return rows
