"""`nadc schema` and `nadc plugins`."""

from typing import Annotated, Any

import typer

from nadc_core.cli.completion import names_of
from nadc_core.errors import unknown_name
from nadc_core.extension.registry import installed
from nadc_core.terminal import AsJson, print_json, print_table, printable


def schema(
    product_type: Annotated[
        str | None, typer.Argument(metavar="TYPE", help="Left out: list them.", autocompletion=names_of("schemas"))
    ] = None,
    record: Annotated[str | None, typer.Argument(metavar="RECORD", help="Left out: list them.")] = None,
    format_version: Annotated[str | None, typer.Option(metavar="V", help="Default: the newest.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the layout of a record, without a file."""
    formats = installed().schemas
    if product_type is None:
        rows = [
            {"type": f.name, "versions": ", ".join(f.versions), "description": f.description} for f in formats.values()
        ]
        return _show(rows, as_json)
    from nadc_core.schema.describing import describe_schema

    chosen = _pick("product type", product_type, formats)
    version = chosen.versions[-1] if format_version is None else format_version
    if version not in chosen.versions:
        raise unknown_name("format version", version, filter(None, chosen.versions))
    records = chosen.records(version)
    if record is None:
        return _show([{"record": name, "fields": len(describe_schema(s))} for name, s in records.items()], as_json)
    return _show(describe_schema(_pick("record", record, records)), as_json)


def _pick(what: str, name: str, choices: Any) -> Any:
    for key, choice in choices.items():
        if key.lower() == name.lower():
            return choice
    raise unknown_name(what, name, choices)


def _show(rows: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(rows)
    elif rows:
        print_table(rows, list(rows[0]))


def plugins(as_json: AsJson = False) -> None:
    """List the installed plugins and what each offers."""
    registry = installed()
    names = {
        plugin: {
            kind: [component.flag if kind == "options" else component.name for component in of_kind]
            for kind, of_kind in components.items()
            if of_kind
        }
        for plugin, components in registry.by_plugin.items()
    }
    if as_json:
        return print_json({"plugins": names, "broken": registry.broken})
    for plugin, components in registry.by_plugin.items():
        print(plugin)
        rows = [
            {"kind": f"  {kind}", "name": name, "text": getattr(item, "description", getattr(item, "help", ""))}
            for kind, of_kind in names[plugin].items()
            for name, item in zip(of_kind, components[kind], strict=True)
        ]
        print_table(rows, ("kind", "name", "text"), heading=False)
    for plugin, reason in registry.broken.items():
        print(printable(f"{plugin}\n  not loaded: {reason}"))
