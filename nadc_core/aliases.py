"""Gives a module a second path: `nadc.plugin` for `nadc_core.plugin`, or the path that it had in a release."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

__all__ = ["add_aliases"]

PUBLIC_MODULES = (
    *("aliases", "catalogue", "hdf5", "legacy", "netcdf", "pipeline", "plots", "plugin", "process"),
    *("schema", "simulation", "sphere", "spline", "tables", "terminal", "testing", "workers"),
)
"""The modules of `nadc_core` that are public, and so are those of `nadc`."""

_targets = {f"nadc.{name}": f"nadc_core.{name}" for name in PUBLIC_MODULES}


def add_aliases(package: str, aliases: Mapping[str, str]) -> None:
    """Keep the old paths of a package's modules working. Both paths then give the same module object.

    Parameters
    ----------
    package
        The package's name. The paths in `aliases` start from it.
    aliases
        The present path of each module, by its old path. The alias of a package also covers the modules in it.
    """
    _targets.update({f"{package}.{old}": f"{package}.{new}" for old, new in aliases.items()})


class _AliasImporter:
    """A finder and loader for `sys.meta_path`. It stands first, or else a package's modules would be loaded twice."""

    def find_spec(self, name: str, *location: object) -> ModuleSpec | None:
        old = name
        while old and old not in _targets:
            old = old.rpartition(".")[0]
        if not old or not find_spec(target := _targets[old] + name.removeprefix(old)):
            return None
        return ModuleSpec(name, self, loader_state=target)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


sys.meta_path.insert(0, _AliasImporter())

add_aliases(
    "nadc_core",
    {
        **{
            f"engine.{name}": f"model.{name}"
            for name in ("group", "pixels", "product", "standard", "times", "variable")
        },
        **{f"engine.{name}": f"extension.{name}" for name in ("components", "core_options", "hookspecs", "options")},
        "batch.cluster": "workers.cluster",
        "batch.inputs": "io.inputs",
        "batch.serve": "workers.serve",
        "batch.worker": "workers.local",
        "catalogue.measurements": "catalogue.contents",
        "cli.help": "terminal",
        "cli.process": "process",
        "cli.terminal": "terminal",
        "collocation.found": "collocation.pairs",
        "collocation.hdf5_output": "collocation.product_output",
        "collocation.measurements": "collocation.pieces",
        "collocation.tables": "tables.columns",
        "engine.accidents": "io.diagnosis",
        "engine.checking": "pipeline.checking",
        "engine.errors": "errors",
        "engine.forks": "parallel.forks",
        "engine.output": "io.output",
        "engine.pipeline": "pipeline",
        "engine.recognition": "pipeline.opening",
        "engine.region": "selection.region",
        "engine.registry": "extension.registry",
        "engine.selection": "selection.criteria",
        "engine.source": "io.source",
        "engine.stream": "parallel.blocks",
        "engine.tasks": "parallel.schedule",
        "engine.unpack": "io.archives",
        "writers.readback": "netcdf.readback",
    },
)
