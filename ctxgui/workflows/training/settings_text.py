"""A recognizer's settings as text: on the command line, in a TOML file, and for reading."""

from __future__ import annotations

import re
import textwrap
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted, listed
from ctxgui.formats.source import open_source
from ctxgui.formats.table.numbers import parse_number
from ctxgui.formats.table.small import split_records
from ctxgui.formats.text import read_text
from ctxgui.recognizers import registry
from ctxgui.recognizers.settings import Setting
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.settings import expected, find_setting, stored_settings

_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_settings(recognizer: str, path: Path | None, pairs: Sequence[str]) -> dict[str, Any]:
    """Those of a TOML file, then each KEY=VALUE. Training checks the values."""
    values = _read_file(recognizer, path) if path else {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise CtxguiError(f"--set {pair}", "there is no value", "Write --set KEY=VALUE.")
        values[key] = _parse(find_setting(recognizer, (), key), text)
    return values


def settings_file(settings: Sequence[Setting], values: dict[str, Any]) -> str:
    """TOML with each setting's help as a comment, to edit and give to --settings."""
    parts = []
    # In TOML, plain keys must come before any table.
    for setting in sorted(settings, key=lambda s: s.kind in ("groups", "matrix")):
        text = f"{setting.title}: {expected(setting)}. {setting.help}"
        comment = textwrap.fill(text, 96, initial_indent="# ", subsequent_indent="# ")
        parts.append(f"{comment}\n{tomli_w.dumps({setting.key: values[setting.key]})}")
    return "\n".join(parts)


def changed_settings(model: TrainedModel) -> list[str]:
    """A short line for each setting that the model was given."""
    given, known = stored_settings(model), registry.settings(model.record.recognizer, ())
    return [f"{s.title}: {_value_text(s, given[s.key])}" for s in known if s.key in given]


def _value_text(setting: Setting, value: Any) -> str:
    match setting.kind:
        case "number":
            return f"{value:g} {setting.unit}".rstrip()
        case "switch":
            return "yes" if value else "no"
        case "texts" | "classes":
            return listed(value) if value else "none"
        case "groups":
            return "; ".join(f"{group}: {listed(names)}" for group, names in value.items())
        case "matrix":
            return "edited"
        case "places":
            return counted(len(value), "place")
    return value or "none"


def _read_file(recognizer: str, path: Path) -> dict[str, Any]:
    with open_source(path) as source:
        text = re.sub(r"\r\n?", "\n", read_text(source))
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "Correct it, or start again from what `ctxgui settings` prints."
        raise CtxguiError(path, f"it is not valid TOML ({error})", remedy) from error
    for setting in registry.settings(recognizer, ()):
        if setting.kind == "places" and (name := values.get(setting.key)) and isinstance(name, str):
            values[setting.key] = path.parent / name
    return values


def _parse(setting: Setting, text: str) -> Any:
    """What cannot be parsed stays text, for the check to refuse with the remedy."""
    if setting.kind == "number":
        return text if (number := parse_number(text, ".")) is None else number
    if setting.kind == "switch":
        return _SWITCHES.get(text.casefold(), text)
    if setting.kind in ("texts", "classes"):
        return [cell for _, cells in split_records(text, ",", True) for cell in cells if cell]
    if setting.kind in ("groups", "matrix"):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            return text
    return text
