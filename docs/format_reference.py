"""Writes docs/formats/ from the schemas: `make docs`."""

from pathlib import Path
from typing import Any

from nadc_core.extension.components import Format
from nadc_core.extension.registry import installed
from nadc_core.schema.describing import describe_schema

NOTICE = "Made from the schemas by `make docs`. `nadc schema TYPE RECORD` shows the same."


def pages() -> dict[str, str]:
    formats = installed().schemas.values()
    index = [
        "# Format reference\n",
        NOTICE,
        "Offsets are bytes into the record; those behind an array of varying length are left out.",
        "A value in its units is the stored one times the scale.\n",
        *_table([{"type": f"[{f.name}]({f.name}.md)", "content": f.description} for f in formats]),
    ]
    return {"README.md": "\n".join(index)} | {f"{f.name}.md": _page(f) for f in formats}


def _page(declared: Format) -> str:
    """The newest version in full; of the others, the fields that differ."""
    lines = [f"# {declared.name}\n", f"{declared.description}. {NOTICE}\n"]
    users: dict[str, dict[str, list[str]]] = {}
    for version in reversed(declared.versions):
        for name, schema in declared.records(version).items():
            table = "\n".join(_table(describe_schema(schema)))
            users.setdefault(table, {}).setdefault(name, []).insert(0, version)
    newest: dict[str, str] = {}
    for table, versions_by_name in users.items():
        first, *others = versions_by_name
        versions = sorted({v for used in versions_by_name.values() for v in used}, key=declared.versions.index)
        lines.append(f"## {first}" + f", format {', '.join(versions)}" * (len(declared.versions) > 1) + "\n")
        if others:
            lines.append(f"Also {', '.join(others)}.\n")
        lines.append(_difference(table, newest[first]) if first in newest else table)
        newest = dict.fromkeys(versions_by_name, table) | newest
    return "\n".join(lines)


def _difference(table: str, newest: str) -> str:
    rows, known = table.splitlines(), newest.splitlines()
    changed = [row for row in rows[2:] if row not in known]
    if len(rows) != len(known) or 2 * len(changed) > len(rows):
        return table
    return "\n".join(["As in the newest format, but for:\n", *rows[:2], *changed, ""])


def _table(rows: list[dict[str, Any]]) -> list[str]:
    columns = [key for key in (rows[0] if rows else ()) if key != "scale" or any(row[key] for row in rows)]
    cells = [["" if row[key] is None else str(row[key]).replace("|", r"\|") for key in columns] for row in rows]
    return [*(f"| {' | '.join(line)} |" for line in (columns, ["---"] * len(columns), *cells)), ""]


if __name__ == "__main__":
    folder = Path(__file__).with_name("formats")
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.md"):
        old.unlink()
    for name, text in pages().items():
        (folder / name).write_text(text, "utf-8")
