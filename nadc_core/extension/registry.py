"""Loads the plugins and holds the components that they register."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from traceback import walk_tb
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
from nadc_core.extension.core_options import CORE_OPTIONS
from nadc_core.extension.options import Option, seen_by_plugin
from nadc_core.extension.spectrometers import Spectrometer

CORE = "core"
KINDS = {
    "options": Option,
    "readers": Reader,
    "processors": Processor,
    "collocators": Collocator,
    "spectrometers": Spectrometer,
    "writers": Writer,
    "layouts": LegacyLayout,
    "commands": Command,
    "schemas": Format,
    "samples": Sample,
    "demo": DemoStep,
}
# The names that the command line has for itself: the arguments of `convert`, and its own commands.
RESERVED_NAMES = {
    "options": "help inputs path output to overwrite quiet debug jobs resume report scheduler time_limit merge",
    "commands": "convert info check inspect schema plugins sample demo",
}
# The functions whose last argument is the options.
_TAKE_OPTIONS = {
    "readers": ("open",),
    "processors": ("run", "requested"),
    "spectrometers": ("pieces", "prepare"),
    "writers": ("write",),
}


class Registry:
    """What the plugins have registered.

    Parameters
    ----------
    plugins
        The name of each plugin, and a function that loads it. One that fails is left out with a `PluginWarning`.

    Attributes
    ----------
    readers, processors, collocators, spectrometers, writers, layouts, options, commands, schemas, samples, demo : dict
        The components of each hook, by name.
    replaced : dict
        The processors that a plugin has replaced, by name.
    by_plugin : dict
        The components of each plugin, by their kind.
    broken : dict
        Why each of the other plugins was left out.
    """

    def __init__(self, plugins: Iterable[tuple[str, Callable[[], object]]]) -> None:
        self.readers: dict[str, Reader] = {}
        self.processors: dict[str, Processor] = {}
        self.collocators: dict[str, Collocator] = {}
        self.spectrometers: dict[str, Spectrometer] = {}
        self.writers: dict[str, Writer] = {}
        self.layouts: dict[str, LegacyLayout] = {}
        self.options = {option.name: option for option in CORE_OPTIONS}
        self.commands: dict[str, Command] = {}
        self.schemas: dict[str, Format] = {}
        self.samples: dict[str, Sample] = {}
        self.demo: dict[str, DemoStep] = {}
        self.replaced: dict[str, Processor] = {}
        self.by_plugin: dict[str, dict[str, list[Any]]] = {}
        self.broken: dict[str, str] = {}
        self._plugin_of_package: dict[str, str] = {}
        manager = pluggy.PluginManager(hookspecs.PROJECT)
        manager.add_hookspecs(hookspecs)
        for name, load in plugins:
            try:
                self._register(name, _call_hooks(manager, name, plugin := load()))
                module = getattr(plugin, "__module__", None) or getattr(plugin, "__name__", "")
                self._plugin_of_package.setdefault(module.partition(".")[0], name)
            except (Exception, SystemExit) as error:  # whatever a plugin does, the rest must load
                self.broken[name] = f"{type(error).__name__}: {error}"
                _warn(f"plugin '{name}' is left out: {self.broken[name]}")
        for name, components in self.by_plugin.items():
            for processor in (processor for processor in components["processors"] if processor.replaces):
                self._replace(name, processor)

    def owner(self, component: object) -> str:
        """Find the plugin that registered a component.

        Parameters
        ----------
        component
            A reader, an option or any other.

        Returns
        -------
        str
            The plugin's name, or `core`.
        """
        for plugin, components in self.by_plugin.items():
            if any(component is own for of_kind in components.values() for own in of_kind):
                return plugin
        return CORE

    def culprit(self, error: BaseException) -> str | None:
        """Find the plugin whose code raised an error.

        Parameters
        ----------
        error
            An error that has been caught.

        Returns
        -------
        str or None
            The name of the last plugin that its traceback runs through, if there is one.
        """
        packages = [frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in walk_tb(error.__traceback__)]
        plugins = [self._plugin_of_package.get(package) for package in packages if package != "nadc_core"]
        return next(filter(None, reversed(plugins)), None)

    def _register(self, plugin: str, components: dict[str, list[Any]]) -> None:
        """A component whose name is taken gets the plugin's name before its own, so that no newcomer disables it."""
        if plugin in self.by_plugin:
            raise ValueError("another plugin has this name")
        renamed_options: dict[str, Option] = {}
        for kind in KINDS:
            registered = getattr(self, kind)
            for index, component in enumerate(components[kind]):
                if renamed_options and kind in _TAKE_OPTIONS:
                    component = _with_own_options(component, _TAKE_OPTIONS[kind], renamed_options)
                if not getattr(component, "replaces", False):
                    if component.name in registered or component.name in RESERVED_NAMES.get(kind, "").split():
                        name, component = component.name, self._renamed(plugin, kind, component)
                        renamed_options |= {name: component} if kind == "options" else {}
                    registered[component.name] = component
                components[kind][index] = component
        self.by_plugin[plugin] = components

    def _renamed(self, plugin: str, kind: str, component: Any) -> Any:
        rival, name = getattr(self, kind).get(component.name), f"{plugin}-{component.name}"
        if kind == "options":
            name = re.sub(r"\W", "_", name)
            if rival and (rival.is_switch, rival.values) == (component.is_switch, component.values):
                return replace(component, name=name, shares=component.name)
        both = f"both '{self.owner(rival)}' and '{plugin}'"
        _warn(f"'{component.name}' is among the {kind} of {both}: that of '{plugin}' is called '{name}'")
        return replace(component, name=name)

    def _replace(self, plugin: str, processor: Processor) -> None:
        rival = self.processors.get(processor.name)
        if rival is None:
            _warn(f"plugin '{plugin}' replaces the processor '{processor.name}', but there is none of that name")
        elif rival.replaces:
            _warn(f"plugins '{self.owner(rival)}' and '{plugin}' both replace '{processor.name}': '{plugin}' is used")
        else:
            self.replaced[processor.name] = rival
        self.processors[processor.name] = processor


def _warn(message: str) -> None:
    warnings.warn(message, PluginWarning, stacklevel=3)


def _call_hooks(manager: pluggy.PluginManager, name: str, plugin: object) -> dict[str, list[Any]]:
    """Call one plugin's hooks, apart from those of all others so that a failure is its own."""
    try:
        manager.register(plugin, name)
        manager.check_pending()
        results = {kind: getattr(manager.hook, f"nadc_{kind}")() for kind in KINDS}
        components = {kind: [item for items in results[kind] for item in items] for kind in KINDS}
    finally:
        manager.unregister(plugin, name)
    for kind, expected in KINDS.items():
        if not all(isinstance(item, expected) for item in components[kind]):
            raise TypeError(f"nadc_{kind} must return {expected.__name__} objects")
    return components


def _with_own_options(component: Any, functions: Iterable[str], renamed: Mapping[str, Option]) -> Any:
    """Let a component go on reading its plugin's renamed options by the names that the plugin gave them."""
    names = {own: option.name for own, option in renamed.items()}

    def wrapped(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arguments: function(*arguments[:-1], seen_by_plugin(arguments[-1], names))

    used = [own for own in component.options if own not in renamed or renamed[own].shares]
    used += [names[own] for own in component.options if own in renamed]
    changes = {name: wrapped(function) for name in functions if (function := getattr(component, name))}
    return replace(component, options=tuple(used), **changes)


@cache
def installed() -> Registry:
    """Load the installed plugins, once.

    Returns
    -------
    Registry
        Their components. nadc's own plugins come first, and so keep their names in a clash.
    """
    points = entry_points(group=hookspecs.PROJECT)
    ours = {point.dist for point in points if point.module.startswith("nadc_core.")}
    return Registry((p.name, p.load) for p in sorted(points, key=lambda point: (point.dist not in ours, point.name)))
