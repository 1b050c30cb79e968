"""The layout of --help. It is plain text: in typer's panels, long flags are cut off on a narrow terminal."""

from typing import Any

from typer.core import TyperCommand


class CommandWithSections(TyperCommand):
    """Lists each option under the heading that its `rich_help_panel` names."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """On one line, so that an example can be copied."""
        formatter.write(f"\n{self.epilog}\n" if self.epilog else "")

    def get_short_help_str(self, limit: int = 45) -> str:
        """Whole, where the list of commands would cut it off."""
        return " ".join((self.help or "").partition("\n\n")[0].split())
