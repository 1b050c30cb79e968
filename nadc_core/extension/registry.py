"""Loads the plugins and holds what they offer."""

import warnings
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pluggy

from nadc_core.errors import PluginWarning
from nadc_core.extension import hookspecs
from nadc_core.extension.components import (
    Collocator,
    Command,
    DemoStep,
    Format,
    LegacyLayout,
    Processor,
    Reader,
    Sample,
    Writer,
)
from nadc_core.extension.core_options import INPUT_OPTIONS, SELECTION_OPTIONS, SHARED_OPTIONS
from nadc_core.extension.options import Option

CORE = "core"
KINDS = {
    "readers": Reader,
    "processors": Processor,
    "collocators": Collocator,
    "writers": Writer,
    "layouts": LegacyLayout,
    "options": Option,
    "commands": Command,
    "schemas": Format,
    "samples": Sample,
    "demo": DemoStep,
}
# Arguments of `convert` itself, which no option may shadow.
RESERVED_OPTIONS = frozenset(
    {"help", "inputs", "path", "output", "to", "overwrite", "quiet", "debug", "jobs", "resume", "report", "scheduler"}
)


class Registry:
    """What is installed: each kind by name, `offers` by plugin and kind, and why others are `broken`."""

    def __init__(self, plugins: Iterable[tuple[str, Callable[[], object]]]) -> None:
        self.readers: dict[str, Reader] = {}
        self.processors: dict[str, Processor] = {}
        self.collocators: dict[str, Collocator] = {}
        self.writers: dict[str, Writer] = {}
        self.layouts: dict[str, LegacyLayout] = {}
        self.options = {option.name: option for option in INPUT_OPTIONS + SELECTION_OPTIONS + SHARED_OPTIONS}
        self.commands: dict[str, Command] = {}
        self.schemas: dict[str, Format] = {}
        self.samples: dict[str, Sample] = {}
        self.demo: dict[str, DemoStep] = {}
        self.offers: dict[str, dict[str, list[Any]]] = {}
        self.broken: dict[str, str] = {}
        self._owners: dict[int, str] = {}
        manager = pluggy.PluginManager(hookspecs.PROJECT)
        manager.add_hookspecs(hookspecs)
        for name, load in plugins:
            try:
                self._add(name, _ask(manager, name, load()))
            except (Exception, SystemExit) as error:  # whatever a plugin does, the rest must load
                self.broken[name] = f"{type(error).__name__}: {error}"
                warnings.warn(f"plugin '{name}' is left out: {self.broken[name]}", PluginWarning, stacklevel=2)
        for offer in self.offers.values():
            self.processors |= {step.name: step for step in offer["processors"] if step.replaces}

    def owner(self, item: object) -> str:
        """The name of the plugin that offers something."""
        return self._owners.get(id(item), CORE)

    def _add(self, plugin: str, offer: dict[str, list[Any]]) -> None:
        if plugin in self.offers:
            raise ValueError("another plugin has this name")
        new = [(kind, item) for kind in KINDS for item in offer[kind] if not getattr(item, "replaces", False)]
        for kind, item in new:
            rival = getattr(self, kind).get(item.name)
            if rival or (kind == "options" and item.name in RESERVED_OPTIONS):
                raise ValueError(f"'{item.name}' is among the {kind} of both '{self.owner(rival)}' and '{plugin}'")
        for kind, item in new:
            getattr(self, kind)[item.name] = item
        self.offers[plugin] = offer
        self._owners |= {id(item): plugin for items in offer.values() for item in items}


def _ask(manager: pluggy.PluginManager, name: str, plugin: object) -> dict[str, list[Any]]:
    """Call one plugin's hooks, apart from all others so that a failure is its own."""
    try:
        manager.register(plugin, name)
        manager.check_pending()
        offer = {kind: [item for items in getattr(manager.hook, f"nadc_{kind}")() for item in items] for kind in KINDS}
    finally:
        manager.unregister(plugin, name)
    for kind, expected in KINDS.items():
        if not all(isinstance(item, expected) for item in offer[kind]):
            raise TypeError(f"nadc_{kind} must return {expected.__name__} objects")
    return offer


@cache
def installed() -> Registry:
    """The installed plugins. Ours come first, so that a clash never costs a built-in."""
    points = entry_points(group=hookspecs.PROJECT)
    ours = {point.dist for point in points if point.module.startswith("nadc_core.")}
    return Registry((p.name, p.load) for p in sorted(points, key=lambda point: (point.dist not in ours, point.name)))
