"""The `nadc` command."""

from nadc_core.cli.app import main

__all__ = ["main"]
