"""Model files: parameters, how they were trained, and each subject's adaptation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ctxgui.core.tier import LabelClass, Tier
from ctxgui.store import hdf5
from ctxgui.store.files import damaged


@dataclass(frozen=True)
class Provenance:
    """What a model was trained on. `labels_digest` tells whether those labels have changed."""

    created: str
    version: str
    options: Mapping[str, Any]
    subjects: tuple[str, ...]
    sessions: tuple[str, ...]
    windows: tuple[int, ...]
    labels_digest: str
    simulated: bool


@dataclass(frozen=True, eq=False)
class Adaptation:
    method: str
    answers: int
    state: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class ModelRecord:
    """What a model file holds. `tier` has only the model's classes, in output order."""

    recognizer: str
    tier: Tier
    provenance: Provenance
    state: Mapping[str, Any]
    adaptations: Mapping[str, Adaptation] = field(default_factory=dict)


def write_model(path: Path, record: ModelRecord) -> None:
    with hdf5.writing(path, "model") as file:
        file.attrs["recognizer"] = record.recognizer
        hdf5.write_json(file, "tier", asdict(record.tier))
        hdf5.write_json(file, "provenance", asdict(record.provenance))
        hdf5.write_tree(file.create_group("state", track_order=True), record.state)
        adaptations = {
            str(number): {"subject": subject, **vars(adaptation)}
            for number, (subject, adaptation) in enumerate(record.adaptations.items())
        }
        hdf5.write_tree(file.create_group("adaptations", track_order=True), adaptations)
        file.attrs["checksum"] = hdf5.checksum(file)


def verify_model(path: Path) -> None:
    """Raise unless the file holds what was written. Not every model file has a checksum."""
    with hdf5.reading(path, "model") as file:
        if file.attrs.get("checksum") not in (None, hdf5.checksum(file)):
            raise damaged(path, "its parameters are not those that were stored")


def read_model(path: Path) -> ModelRecord:
    with hdf5.reading(path, "model") as file:
        tier = hdf5.read_json(file, "tier")
        classes = tuple(LabelClass(**_with_tuples(entry)) for entry in tier["classes"])
        adaptations = hdf5.read_tree(file["adaptations"]).values()
        return ModelRecord(
            file.attrs["recognizer"],
            Tier(tier["id"], tier["name"], classes),
            Provenance(**_with_tuples(hdf5.read_json(file, "provenance"))),
            hdf5.read_tree(file["state"]),
            {a["subject"]: Adaptation(a["method"], a["answers"], a["state"]) for a in adaptations},
        )


def _with_tuples(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()
    }
