"""Gives a command the options that the core and the plugins declare."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from nadc_core.cli.completion import values_of
from nadc_core.extension.core_options import INPUT_OPTIONS, RANGE_OPTIONS, SELECTION_OPTIONS, SHARED_OPTIONS, UNITS
from nadc_core.extension.options import Option
from nadc_core.extension.registry import installed

_CORE_HEADINGS = {
    "Options": (UNITS,),
    "Selection": (*SELECTION_OPTIONS, *RANGE_OPTIONS.values()),
    "Input": INPUT_OPTIONS,
    "Several instruments": SHARED_OPTIONS,
}


def with_options(run: Callable[..., None], takes_option: Callable[[str], bool] | None) -> Callable[..., None]:
    """Return a command's function with its `**options` spelt out as parameters, which typer turns into flags."""
    declared = list(inspect.signature(run).parameters.values())
    fixed = [parameter for parameter in declared if parameter.kind != parameter.VAR_KEYWORD]
    if fixed == declared:
        return run

    @wraps(run)
    def function(**arguments: Any) -> None:
        run(**arguments)

    takes = takes_option or _is_for_reading
    own_names = {parameter.name for parameter in fixed}  # a plugin's option must not break a command that has one too
    options = [option for name, option in installed().options.items() if takes(name) and name not in own_names]
    parameters = fixed + [_parameter(option) for option in sorted(options, key=_position_in_help)]
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


def _is_for_reading(name: str) -> bool:
    registry = installed()
    is_read = any(name in step.options for step in registry.readers.values())
    is_read |= any(name in step.options for step in registry.processors.values())
    return is_read or not any(name in writer.options for writer in registry.writers.values())


def _heading(option: Option) -> str:
    for heading, options in _CORE_HEADINGS.items():
        if any(option is own for own in options):
            return heading
    return option.heading or f"Plugin {installed().owner(option)}"


def _position_in_help(option: Option) -> tuple[int, str]:
    """Sort the headings of the core first, and then the others by the alphabet."""
    heading, first = _heading(option), list(_CORE_HEADINGS)
    return first.index(heading) if heading in first else len(first), heading


def _parameter(option: Option) -> inspect.Parameter:
    text = option.help + (f" Also {option.envvar}." if option.envvar else "")
    if option.shares:
        text += f" It also takes the value of {installed().options[option.shares].flag}."
    kind: Any = str if option.values == 1 else tuple.__class_getitem__((str,) * option.values)
    flag, metavar = option.flag, option.metavar
    if option.is_switch:
        kind, metavar = bool, ""
        flag += f"/{option.opposite_flag}" if option.default or option.envvar else ""
    elif option.default is not None:
        text += f" Default: {option.default}"
    declared = typer.Option(
        flag,
        help=text,
        metavar=metavar or None,
        rich_help_panel=_heading(option),
        show_default=False,
        autocompletion=values_of(option),
    )
    annotation = Annotated[kind | None, declared]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
