"""The files of models, with how they were trained and adapted, and of imported predictions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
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
    """A subject's adaptation.

    `yes_curve` has the arrays of its confidence measure, or none where the answers were too few.
    It is None in files of the first release.
    """

    method: str
    answers: int
    state: Mapping[str, Any]
    yes_curve: Mapping[str, Array] | None = None


@dataclass(frozen=True, eq=False)
class TrainingLabels:
    """One session's labels at training, as rows of (start, end, class index), and its data key."""

    data_key: str
    spans: Array


@dataclass(frozen=True, eq=False)
class ModelRecord:
    """What a model file holds. `tier` has only the model's classes, in output order.

    `labels`, by session id, and `choices`, what the recognizer chose by itself, let a fold model
    repeat the training. Files of the first release have neither.
    """

    recognizer: str
    tier: Tier
    provenance: Provenance
    state: Mapping[str, Any]
    adaptations: Mapping[str, Adaptation] = field(default_factory=dict)
    labels: Mapping[str, TrainingLabels] | None = None
    choices: Mapping[str, Any] = field(default_factory=dict)


def write_model(path: Path, record: ModelRecord) -> None:
    with hdf5.writing(path, "model") as file:
        file.attrs["recognizer"] = record.recognizer
        hdf5.write_json(file, "tier", _tier_json(record.tier))
        hdf5.write_json(file, "provenance", asdict(record.provenance))
        hdf5.write_tree(file.create_group("state", track_order=True), record.state)
        adaptations = {
            str(number): {"subject": subject, **vars(adaptation)}
            for number, (subject, adaptation) in enumerate(record.adaptations.items())
        }
        hdf5.write_tree(file.create_group("adaptations", track_order=True), adaptations)
        if record.labels is not None:
            hdf5.write_tree(file.create_group("training"), _training_tree(record.labels))
            hdf5.write_json(file, "choices", dict(record.choices))
        file.attrs["checksum"] = hdf5.checksum(file)


def verify_model(path: Path) -> None:
    """Raise unless the file holds what was written. Not every model file has a checksum."""
    with hdf5.reading(path, "model") as file:
        if file.attrs.get("checksum") not in (None, hdf5.checksum(file)):
            raise damaged(path, "its parameters are not those that were stored")


def read_model(path: Path) -> ModelRecord:
    with hdf5.reading(path, "model") as file:
        adaptations = hdf5.read_tree(file["adaptations"]).values()
        return ModelRecord(
            file.attrs["recognizer"],
            _tier(hdf5.read_json(file, "tier")),
            Provenance(**_with_tuples(hdf5.read_json(file, "provenance"))),
            hdf5.read_tree(file["state"]),
            {
                a["subject"]: Adaptation(a["method"], a["answers"], a["state"], a.get("yes_curve"))
                for a in adaptations
            },
            _training_labels(hdf5.read_tree(file["training"])) if "training" in file else None,
            hdf5.read_json(file, "choices") if "choices" in file else {},
        )


@dataclass(frozen=True, eq=False)
class PredictionsRecord:
    """What a file of imported predictions holds, with the windows' arrays by session id.

    `held_out` is None where nobody has said. With `classes_only`, every probability is 0 or 1.
    """

    tier: Tier
    source: str
    created: str
    held_out: bool | None
    classes_only: bool
    window: float
    hop: float
    sessions: Mapping[str, Mapping[str, Array]]


_WINDOW_ARRAYS = ("starts", "ends", "probabilities", "unknown")


def write_predictions_record(path: Path, record: PredictionsRecord) -> None:
    about = {key: value for key, value in vars(record).items() if key not in ("tier", "sessions")}
    with hdf5.writing(path, "predictions") as file:
        hdf5.write_json(file, "tier", _tier_json(record.tier))
        hdf5.write_json(file, "about", about)
        hdf5.write_json(
            file, "sessions", {key: len(own["ends"]) for key, own in record.sessions.items()}
        )
        for name in _WINDOW_ARRAYS:
            file[name] = np.concatenate([own[name] for own in record.sessions.values()])
        file.attrs["checksum"] = hdf5.checksum(file)


def read_predictions_record(path: Path) -> PredictionsRecord:
    with hdf5.reading(path, "predictions") as file:
        if file.attrs["checksum"] != hdf5.checksum(file):
            raise damaged(path, "its predictions are not those that were stored")
        counts = hdf5.read_json(file, "sessions")
        parts = zip(
            *(_split(file[name][()], counts.values()) for name in _WINDOW_ARRAYS), strict=True
        )
        sessions = {
            key: dict(zip(_WINDOW_ARRAYS, own, strict=True))
            for key, own in zip(counts, parts, strict=True)
        }
        tier = _tier(hdf5.read_json(file, "tier"))
        return PredictionsRecord(tier, **hdf5.read_json(file, "about"), sessions=sessions)


def _tier_json(tier: Tier) -> dict[str, Any]:
    """The tier without its definitions, which are the project's and would go stale here."""
    document = asdict(tier)
    for entry in document["classes"]:
        del entry["definition"]
    return document


def _tier(stored: Mapping[str, Any]) -> Tier:
    classes = tuple(LabelClass(**_with_tuples(entry)) for entry in stored["classes"])
    return Tier(stored["id"], stored["name"], classes)


def _training_tree(labels: Mapping[str, TrainingLabels]) -> dict[str, Any]:
    return {
        "sessions": [(key, own.data_key, len(own.spans)) for key, own in labels.items()],
        "spans": np.concatenate([np.empty((0, 3)), *(own.spans for own in labels.values())]),
    }


def _training_labels(tree: Mapping[str, Any]) -> dict[str, TrainingLabels]:
    spans = _split(tree["spans"], (count for _, _, count in tree["sessions"]))
    pairs = zip(tree["sessions"], spans, strict=True)
    return {key: TrainingLabels(data_key, own) for (key, data_key, _), own in pairs}


def _split(rows: Array, counts: Iterable[int]) -> list[Array]:
    return np.split(rows, np.cumsum(list(counts)))[:-1]


def _with_tuples(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()
    }
