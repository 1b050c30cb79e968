"""What a benchmark is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Job:
    """Command lines, run in an empty folder. `{name}` stands for the input of that name.

    `inputs` has the arguments of `nadc sample` for each. `nadc` has the arguments of `command`, which is `nadc` or one
    of the six original commands as nadc installs them. The first word of `peer` names a program whose path is given
    with --peer or --originals. `target` says in words what the job should reach. `adapt` makes from each input one
    that the peer can read too, and both then get that.
    """

    name: str
    inputs: Mapping[str, str]
    nadc: str
    peer: str | None = None
    target: str = ""
    environment: Mapping[str, str] = field(default_factory=dict)
    command: str = "nadc"
    adapt: Callable[[Path], Path] | None = None
