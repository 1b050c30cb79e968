"""Describes what programs can rely on: the public names with their parameters, the hooks, the flags.

A release stores this description, and `test_released.py` holds later versions to it.
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import re
from importlib import import_module, metadata

from nadc_core.cli import main

PUBLIC_MODULES = [
    "nadc_core",
    *(f"nadc_core.{name}" for name in ("catalogue", "hdf5", "legacy", "legacy.layout", "plots", "plugin", "schema")),
    *(f"nadc_core.{name}" for name in ("simulation", "sphere", "spline", "testing")),
    "nadc_specs.envisat",
]
COMMANDS = ["convert", "info", "check", "inspect", "schema", "plugins", "sample", "demo", "collocate", "quicklook"]
COMMANDS += ["geocheck", "db ingest", "db remove", "db query"]


def parameters(function):
    """The name, kind and default of each parameter. A default that is no plain value counts as 'some'."""

    def default(parameter):
        value = parameter.default
        if value is parameter.empty:
            return "none"
        value = value.value if isinstance(value, enum.Enum) else value
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "some"

    try:
        return [[p.name, p.kind.name, default(p)] for p in inspect.signature(function).parameters.values()]
    except (TypeError, ValueError):
        return None


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("nadc")


def describe(thing):
    if inspect.isfunction(thing):
        return {"parameters": parameters(thing)}
    if not (inspect.isclass(thing) and is_ours(thing)):
        return {}
    names = {name for base in filter(is_ours, thing.__mro__) for name in vars(base) if not name.startswith("_")}
    members = {name: describe(getattr(thing, name)) for name in sorted(names)}
    if dataclasses.is_dataclass(thing):
        members |= {field.name: {} for field in dataclasses.fields(thing)}
    signature = None if issubclass(thing, enum.Enum) else parameters(thing)
    return {"parameters": signature, "members": members, "bases": [base.__name__ for base in thing.__mro__[1:]]}


def public_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    return [
        name
        for name, thing in vars(module).items()
        if name.isupper() or (not name.startswith("_") and getattr(thing, "__module__", "") == module.__name__)
    ]


def printed_by(run, words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run(words) == 0
    return printed.getvalue()


def flags(help_text):
    return sorted(set(re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", help_text)))


def original_commands():
    points = metadata.distribution("nadc").entry_points.select(group="console_scripts")
    return {point.name: point for point in points if point.name != "nadc"}


def surface():
    modules = {name: import_module(name) for name in PUBLIC_MODULES}
    return {
        "modules": {
            name: {key: describe(getattr(module, key)) for key in sorted(public_names(module))}
            for name, module in modules.items()
        },
        "flags": {command: flags(printed_by(main, [*command.split(), "--help"])) for command in COMMANDS}
        | {name: flags(printed_by(point.load(), ["-h"])) for name, point in original_commands().items()},
        "plugins": json.loads(printed_by(main, ["plugins", "--json"]))["plugins"],
    }
