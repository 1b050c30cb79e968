"""Puts any error in words for the user."""

from pathlib import Path

from nadc_core.errors import NadcError
from nadc_core.extension.registry import installed

INTERRUPTED = 130
"""The exit status after Ctrl-C, as shells give it."""


def explain(error: Exception, advice: str, path: Path | None = None) -> tuple[str, int]:
    """Give the message and the exit status for any error.

    Parameters
    ----------
    error
        The error. One that is no `NadcError` is a bug, and its message names the plugin that it came from.
    advice
        A sentence on how to report a bug.
    path
        The input that the error is about, where a command has several. The message then starts with it.

    Returns
    -------
    str
        The message.
    int
        The exit status.
    """
    if isinstance(error, NadcError):
        message, status = str(error), error.exit_status
    else:
        origin = f" in plugin '{plugin}'" if (plugin := installed().culprit(error)) else ""
        message, status = f"unexpected {type(error).__name__}{origin}: {error}\n{advice}", 1
    is_named = path is None or message.startswith((f"{path}:", f"{path} ("))
    return message if is_named else f"{path}: {message}", status
