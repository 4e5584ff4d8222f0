"""project.toml: the tiers, and whose labels count as truth."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ctxgui.core.tier import LabelClass, Tier
from ctxgui.store.files import damaged, read_toml, write_toml


@dataclass(frozen=True)
class ProjectSettings:
    """`truth` names the annotators whose labels train and score models; empty means all."""

    tiers: tuple[Tier, ...] = ()
    truth: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: Path) -> ProjectSettings:
        return cls.of(read_toml(path), path)

    @classmethod
    def of(cls, document: Mapping[str, Any], path: Path) -> ProjectSettings:
        try:
            tiers = tuple(
                Tier(str(t["id"]), str(t["name"]), tuple(_class(c) for c in t.get("classes", ())))
                for t in document.get("tiers", ())
            )
            return cls(tiers, tuple(str(name) for name in document.get("truth", ())))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise damaged(path, f"missing or wrong: {error}") from error

    def write(self, path: Path) -> None:
        document = asdict(self)
        for tier in document["tiers"]:
            for entry in tier["classes"]:
                if not entry["merged"]:
                    del entry["merged"]
        write_toml(path, document)


def _class(table: Mapping[str, Any]) -> LabelClass:
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", table["colour"]):
        raise ValueError(f"the colour {table['colour']!r} is not like #0072b2")
    key, merged = str(table.get("key", "")), tuple(table.get("merged", ()))
    return LabelClass(str(table["id"]), str(table["name"]), table["colour"], key, merged)
