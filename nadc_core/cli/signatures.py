"""Gives a command the options that the core and the plugins declare."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Annotated, Any

import typer

from nadc_core.engine.core_options import SELECTION_OPTIONS, SHARED_OPTIONS
from nadc_core.engine.options import Option
from nadc_core.engine.registry import CORE, installed


def with_options(function: Callable[..., None], options: Iterable[Option]) -> Callable[..., None]:
    """The function with its `**options` spelled out for typer. Each is None unless the user gives it."""

    @wraps(function)
    def command(**arguments: Any) -> None:
        function(**arguments)

    fixed = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    parameters = fixed + [_parameter(option) for option in options]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _parameter(option: Option) -> inspect.Parameter:
    owner = installed().owner(option)
    panels = dict.fromkeys(SELECTION_OPTIONS, "Selection") | dict.fromkeys(SHARED_OPTIONS, "Several instruments")
    panel = panels.get(option) if owner == CORE else f"Plugin {owner}"
    text = option.help.replace("[", r"\[") + (f" Also {option.envvar}." if option.envvar else "")
    kind: Any = str if option.values == 1 else tuple.__class_getitem__((str,) * option.values)
    flag, metavar = option.flag, option.metavar
    if option.is_switch:
        kind, metavar = bool, ""
        flag += f"/--no-{flag[2:]}" if option.default or option.envvar else ""
    elif option.default is not None:
        text += f" Default: {option.default}"
    declared = typer.Option(flag, help=text, metavar=metavar or None, rich_help_panel=panel, show_default=False)
    annotation = Annotated[kind | None, declared]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
