"""Tells the user how to install the optional libraries."""

import os
import re
import shlex
import sys
from importlib.metadata import requires
from subprocess import list2cmdline

_REQUIREMENT = re.compile(r"(?P<library>[^;]+);.*\bextra == ['\"](?P<extra>[^'\"]+)['\"]")


def install_advice(*extras: str) -> str:
    """Say how to install the libraries of some extras, for a message about a missing one.

    The command names the libraries themselves, and the Python that is running. So it works in any folder, and
    however nadc was installed.

    Parameters
    ----------
    *extras
        The names of nadc's extras, such as "plot". Any other name is taken for the extra of a plugin.

    Returns
    -------
    str
        A line for the user.

    Examples
    --------
    >>> install_advice("parquet")
    'Install the extra [parquet] with: ... -m pip install "pyarrow>=..."'
    """
    libraries = {extra: _libraries_of(extra) for extra in extras}
    own = [extra for extra in extras if libraries[extra]]
    sentences = [f"Install the plugin's extra [{extra}]." for extra in extras if extra not in own]
    if own:
        python = list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
        # Double quotes are the only ones that both a POSIX shell and that of Windows take.
        quoted = " ".join(dict.fromkeys(f'"{library}"' for extra in own for library in libraries[extra]))
        sentences.append(f"Install the extra [{','.join(own)}] with: {python} -m pip install {quoted}")
    return " ".join(sentences)


def _libraries_of(extra: str) -> list[str]:
    """Return the requirements of an extra. nadc is never among them: a registry's package of that name is not ours."""
    libraries = []
    for requirement in requires("nadc") or ():
        match = _REQUIREMENT.match(requirement)
        if not match or match["extra"] != extra:
            continue
        if included := re.match(r"nadc\[(.*)\]", match["library"]):
            libraries += [library for other in included[1].split(",") for library in _libraries_of(other.strip())]
        else:
            libraries.append(match["library"].strip())
    return libraries
