"""Checking the settings that a user gives a recognizer, and supplying what they name."""

from __future__ import annotations

import math
import re
import textwrap
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import Tier, find_named
from ctxgui.core.wording import counted, listed
from ctxgui.formats.numbers import parse_number
from ctxgui.formats.places import read_places
from ctxgui.formats.source import open_source
from ctxgui.formats.table.named_columns import split_records
from ctxgui.formats.text import read_text
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Companion, TrainOptions
from ctxgui.recognizers.coupling import FEEDER
from ctxgui.recognizers.settings import Setting
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.truth import learnable
from ctxgui.workflows.training.models import TrainedModel, load_model

_SHAPES = {
    "switch": "true or false",
    "texts": "a list of texts",
    "classes": "a list of classes",
    "groups": 'lists of classes, as in {still = ["sitting", "standing"]}',
    "matrix": "numbers by class and class, as in {walking = {bus = 0.1}}",
    "places": "a CSV or GPX file",
    "model": "a model's name",
}


def configured(
    project: Project, recognizer: str, tier: Tier, options: TrainOptions
) -> TrainOptions:
    """The options with their settings checked, files read, and companion models loaded."""
    classes = [c.name for c in learnable(project, tier).classes]
    values, companions = {}, {}
    for key, value in options.settings.items():
        setting = find_setting(recognizer, classes, key)
        values[key] = value = checked(setting, value, classes)
        if setting.kind == "model" and value:
            model = load_model(project, value)
            if model.tier.id == tier.id and setting is not FEEDER:
                cause = f"{model.name} is a model of this same tier"
                raise CtxguiError(f"setting {key}", cause, "Name a model of another tier.")
            companions[key] = Companion(model.record.recognizer, model.classes, model.record.state)
    return replace(options, settings=values, companions=companions)


def find_setting(recognizer: str, classes: Sequence[str], key: str) -> Setting:
    known = {setting.key: setting for setting in registry.settings(recognizer, classes)}
    if key not in known:
        remedy = f"Its settings are: {listed(known, 30)}." if known else "Leave it out."
        raise CtxguiError(recognizer, f"there is no setting {key!r}", remedy)
    return known[key]


def stored_settings(model: TrainedModel) -> dict[str, Any]:
    """The settings that a model was trained with, under its classes' present names."""
    stored = model.record.provenance.options.get("settings") or {}
    names = dict(zip((c.name for c in model.record.tier.classes), model.classes, strict=True))
    kinds = {s.key: s.kind for s in registry.settings(model.record.recognizer, model.classes)}
    return {
        key: with_classes(kinds.get(key, ""), value, lambda name: names.get(name, name))
        for key, value in stored.items()
    }


def with_classes(kind: str, value: Any, rename: Callable[[str], str | None]) -> Any:
    """The value with each class renamed, or left out where `rename` gives None."""
    if kind == "classes":
        return [name for name in map(rename, value) if name is not None]
    if kind == "groups":
        return {group: with_classes("classes", names, rename) for group, names in value.items()}
    if kind == "matrix":
        rows = {rename(a): {rename(b): n for b, n in row.items()} for a, row in value.items()}
        return {a: {b: n for b, n in row.items() if b} for a, row in rows.items() if a}
    return value


def checked(setting: Setting, value: Any, classes: Sequence[str]) -> Any:
    """The value as JSON can hold it, with classes spelt as the tier spells them."""
    where = f"setting {setting.key}"
    if setting.kind == "places" and isinstance(value, str | PathLike):
        value = read_places(Path(value)) if value else []
    if not _fits(setting, value):
        shown = value if len(str(value)) < 60 else f"{str(value)[:60]}…"
        raise CtxguiError(where, f"it cannot be {shown!r}", f"Give {expected(setting)}.")

    def known(name: str) -> str:
        if (found := find_named(classes, name, str)) is None:
            remedy = f"Choose from: {listed(classes, 20)}."
            raise CtxguiError(where, f"there is no class {name!r}", remedy)
        return found

    value = with_classes(setting.kind, value, known)
    if setting.kind == "groups":
        members = [name for names in value.values() for name in names]
        if twice := [name for name in dict.fromkeys(members) if members.count(name) > 1]:
            raise CtxguiError(where, f"{twice[0]} is listed twice", "Put it in one group.")
    if setting.kind == "number":
        return type(setting.default)(value)
    if setting.kind == "places":
        return [list(place) for place in value]
    return list(value) if setting.kind == "texts" else value


def expected(setting: Setting) -> str:
    """What a value must be, in words."""
    span = f"from {setting.low:g} to {setting.high:g} {setting.unit}".rstrip()
    if setting.kind == "number":
        return f"a {'whole ' * isinstance(setting.default, int)}number {span}"
    if setting.kind == "choice":
        return f"one of {', '.join(setting.choices)}"
    return _SHAPES[setting.kind] + f", each {span}" * (setting.kind == "matrix")


def _fits(setting: Setting, value: Any) -> bool:
    def in_range(number: Any) -> bool:
        return _is_number(number) and setting.low <= number <= setting.high

    match setting.kind:
        case "number":
            return in_range(value) and (not isinstance(setting.default, int) or value % 1 == 0)
        case "switch":
            return isinstance(value, bool)
        case "choice":
            return value in setting.choices
        case "texts" | "classes":
            return _is_list(value, _is_text)
        case "groups":
            return _is_table(value, lambda names: _is_list(names, _is_text))
        case "matrix":
            return _is_table(value, lambda row: _is_table(row, in_range))
        case "places":
            return _is_list(value, _is_place)
    return _is_text(value)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_list(value: Any, is_item: Callable[[Any], bool]) -> bool:
    return isinstance(value, list | tuple) and all(map(is_item, value))


def _is_table(value: Any, is_item: Callable[[Any], bool]) -> bool:
    return isinstance(value, Mapping) and all(_is_text(k) and is_item(v) for k, v in value.items())


def _is_place(value: Any) -> bool:
    return (
        isinstance(value, list | tuple)
        and len(value) == 3
        and _is_text(value[0])
        and _is_list(value[1:], _is_number)
        and abs(value[1]) <= 90
        and abs(value[2]) <= 180
    )


_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_settings(recognizer: str, path: Path | None, pairs: Sequence[str]) -> dict[str, Any]:
    """Read settings from a TOML file and then from each KEY=VALUE. Training checks them."""
    values = _read_file(recognizer, path) if path else {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise CtxguiError(f"--set {pair}", "there is no value", "Write --set KEY=VALUE.")
        values[key] = _parse(find_setting(recognizer, (), key), text)
    return values


def settings_file(settings: Sequence[Setting], values: dict[str, Any]) -> str:
    """The settings as TOML with their help as comments, to edit and give to --settings."""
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
    """Parse a value. One that cannot be parsed stays text, for the check to refuse."""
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
