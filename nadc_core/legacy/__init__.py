"""What the commands of nadc_tools, the original extractors, have in common.

A command is a `Program`: a table of `Flag`s that turn its command line into a `Request`, which is what
`nadc convert` would be given. The layout of its files is declared with `nadc_core.legacy.layout`.

Nothing here imports numpy, so that `Program.run` can set the process up first. Keep a command's module so too.
"""

from nadc_core.legacy.program import REGION, TIME, Flag, Program, Request, kind_flags

__all__ = ["REGION", "TIME", "Flag", "Program", "Request", "kind_flags"]
