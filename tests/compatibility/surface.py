"""A listing of the public names and their parameters. Run it to freeze that of a release."""

import dataclasses
import inspect
import json
from functools import cached_property

import ctxgui
from ctxgui import extend

_SPECIAL = {"__call__", "__len__", "__iter__", "__getitem__", "__enter__", "__exit__"}


def parameters(function):
    """Each parameter as "name KIND", with "=" and its default if it has one."""

    def default(value):
        is_plain = value is None or isinstance(value, bool | int | float | str | tuple)
        return "" if value is inspect.Parameter.empty else f"={value!r}" if is_plain else "=..."

    found = inspect.signature(function).parameters.values()
    return [f"{each.name} {each.kind.name}{default(each.default)}" for each in found]


def members(cls):
    is_protocol = getattr(cls, "_is_protocol", False)
    listing = {"()": "protocol" if is_protocol else parameters(cls)}
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    own = [base for base in cls.__mro__ if base.__module__.startswith("ctxgui")]
    names = {field.name for field in fields}
    names.update(name for base in own for name in [*vars(base), *inspect.get_annotations(base)])
    for name in sorted(name for name in names if name[0] != "_" or name in _SPECIAL):
        member = inspect.getattr_static(cls, name, None)
        is_method = inspect.isroutine(member) and not isinstance(member, cached_property)
        is_method &= name not in {field.name for field in fields}
        listing[name] = parameters(getattr(cls, name)) if is_method else "attribute"
    return listing


def surface():
    listing = {}
    for module in (ctxgui, extend):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                listing |= {f"{path}.{key}": each for key, each in members(value).items()}
            else:
                listing[path] = parameters(value) if callable(value) else "attribute"
    return listing


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
