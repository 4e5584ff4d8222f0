"""Formats and recognizers that other packages add through entry points."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any

from ctxgui.core.errors import CtxguiError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=group)}


def added_names(group: str, built_in: Collection[str]) -> list[str]:
    """The plugins' names. None can replace a built-in, since stored files name those."""
    return sorted(name for name in installed(group) if name not in built_in)


def load(group: str, name: str, needed: Iterable[str]) -> Any:
    """The plugin's module or object, which must have the `needed` attributes."""
    point = installed(group)[name]
    where = f"plugin {name} ({point.value})"
    remedy = f"Update or uninstall the package {point.dist.name if point.dist else name}."
    try:
        plugin = point.load()
    except Exception as error:
        cause = f"it cannot be loaded ({type(error).__name__}: {error})"
        raise CtxguiError(where, cause, remedy) from error
    if lacking := [attribute for attribute in needed if not hasattr(plugin, attribute)]:
        raise CtxguiError(where, f"it lacks {', '.join(lacking)}", remedy)
    return plugin
