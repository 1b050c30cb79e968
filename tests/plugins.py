"""Plugs a few components in beside the installed ones, as a stranger's plugin would."""

from types import ModuleType

import numpy as np

from nadc_core.extension.registry import Registry, entry_points, installed
from nadc_core.plugin import Group, Product, Reader, Variable, hookimpl


def plugin(**components):
    """A loader of a plugin whose hook `nadc_KIND` returns `components[KIND]`."""

    def hook(items):
        return hookimpl(lambda: items)

    module = ModuleType("tests.stranger")
    for kind, items in components.items():
        setattr(module, f"nadc_{kind}", hook(items))
    return lambda: module


def plug_in(monkeypatch, **components):
    """Installs the plugin `stranger` until the test ends."""
    built_in = [(point.name, point.load) for point in sorted(entry_points(group="nadc"), key=lambda point: point.name)]
    for name, value in vars(Registry([*built_in, ("stranger", plugin(**components))])).items():
        monkeypatch.setattr(installed(), name, value)


def numbers_reader(options=(), **fields):
    """The reader of a file `NUMBERS 1 2 3`, whose group `data` has the variable `value`."""

    def open_numbers(source, parsed):
        values = np.array(source.head.split()[1:], float)
        block = {"value": Variable(values, ("record",), {"long_name": "a number", "units": "DU"})}
        attrs = {name: str(parsed[name]) for name in options} | {"given": " ".join(sorted(parsed.given))}
        return Product(source, "NUMBERS", lambda product: {"data": Group.from_block(block)}, attrs=attrs, **fields)

    return Reader("numbers", "", lambda source: source.head.startswith(b"NUMBERS"), open_numbers, options)
