"""What the commands of nadc_tools, the original extractors, have in common.

A command is a `Program`: a `Flag` for each option. Those turn its command line into a `Request`, which is what
`nadc convert` would be given. The layout of its files is declared with `nadc.legacy.layout`.

Nothing here imports numpy, so that `Program.run` can set the process up first. Keep a command's module so too.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nadc_core.legacy.declarations import REGION, TIME, Flag, Request, kind_flags
    from nadc_core.legacy.program import Program
else:
    # Imported on first use: every run loads this package for its writers.
    def __getattr__(name):
        if name == "layout":
            return resolve_name("nadc_core.legacy.layout:")
        if name not in __all__:
            raise AttributeError(f"module 'nadc_core.legacy' has no attribute '{name}'")
        return resolve_name(f"nadc_core.legacy.{'program' if name == 'Program' else 'declarations'}:{name}")


__all__ = ["REGION", "TIME", "Flag", "Program", "Request", "kind_flags"]
