"""A model's state as named arrays, and its digest."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.recognizers.base import State

_SEPARATOR, _JSON = "|", "|json"


def state_digest(state: State) -> str:
    hashed = hashlib.sha256()
    for name, array in sorted(flattened(state).items()):
        hashed.update(f"{name!a} {array.shape}".encode() + array.tobytes())
    return hashed.hexdigest()


def flattened(tree: State, prefix: str = "") -> dict[str, Array]:
    """A model's state as named arrays; what is not an array becomes JSON text."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            flat.update(flattened(value, f"{prefix}{key}{_SEPARATOR}"))
        elif isinstance(value, np.ndarray):
            flat[f"{prefix}{key}{_SEPARATOR}array"] = value
        else:
            flat[f"{prefix}{key}{_JSON}"] = np.array(json.dumps(value, default=lambda n: n.item()))
    return flat


def nested(flat: Mapping[str, Array]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for path, array in flat.items():
        *parents, key, _ = path.split(_SEPARATOR)
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[key] = json.loads(str(array)) if path.endswith(_JSON) else array
    return tree
