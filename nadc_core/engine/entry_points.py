"""Finds the entry points of a group, as `importlib.metadata` does.

That module loads the e-mail and zip libraries, which is a tenth of a short run. It is used only where
packages are kept elsewhere than in plain folders.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path


def entry_points(group: str) -> list[dict[str, str]]:
    """For each distribution that has any, its targets ('package.module' or 'package.module:name') by name."""
    has_other_finders = any(hasattr(f, "find_distributions") and f is not PathFinder for f in sys.meta_path)
    if has_other_finders or any(place.endswith(".egg") or os.path.isfile(place) for place in sys.path):  # noqa: PTH113
        return _by_the_library(group)
    return [targets for folder in _distributions() if (targets := _targets(folder, group))]


def _by_the_library(group: str) -> list[dict[str, str]]:
    from importlib import metadata

    found: dict[int, dict[str, str]] = {}
    for point in metadata.entry_points(group=group):
        found.setdefault(id(point.dist), {})[point.name] = _bare(point.value)
    return list(found.values())


def _distributions() -> Iterator[Path]:
    """Their metadata folders. Of two versions, the first on the path counts."""
    seen = set()
    for place in sys.path:
        with suppress(OSError):
            for name in os.listdir(place or "."):  # noqa: PTH208
                if name.lower().endswith((".dist-info", ".egg-info")):
                    project = re.sub(r"[_.]+", "_", name.lower().rpartition(".")[0].partition("-")[0])
                    if project not in seen:
                        seen.add(project)
                        yield Path(place, name)


def _targets(folder: Path, group: str) -> dict[str, str]:
    try:
        text = (folder / "entry_points.txt").read_text("utf-8", "replace")
    except OSError:
        return {}
    targets, section = {}, ""
    for line in map(str.strip, text.splitlines() if group in text else ()):
        if line.startswith("["):
            section = line.strip("[]")
        elif section == group and line and not line.startswith("#"):
            name, _, target = line.partition("=")
            targets[name.strip()] = _bare(target)
    return targets


def _bare(target: str) -> str:
    """Without spaces, and without the extras that may follow in brackets."""
    return "".join(target.partition("[")[0].split())
