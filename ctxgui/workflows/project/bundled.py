"""The resources and sample sessions that come with the package."""

from __future__ import annotations

import tomllib
from pathlib import Path

from ctxgui.core.tier import Tier, find_named

_PACKAGE = Path(__file__).resolve().parents[2]


def bundled(folder: str) -> Path:
    """The path of a bundled folder: inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / folder
    return inside if inside.is_dir() else _PACKAGE.parent / folder


def default_tiers() -> tuple[Tier, ...]:
    document = tomllib.loads((bundled("resources") / "tiers.toml").read_text(encoding="utf-8"))
    return tuple(Tier(name, name).with_classes(classes) for name, classes in document.items())


def after_default_tiers(own: tuple[Tier, ...]) -> tuple[Tier, ...]:
    """The default tiers, then `own`. One of those takes the place of a default of its name."""
    kept = (tier for tier in default_tiers() if not find_named(own, tier.name, lambda t: t.name))
    return (*kept, *own)
