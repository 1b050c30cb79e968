"""The catalogue's own error."""

from nadc_core import NadcError


class CatalogueError(NadcError):
    """The database cannot be reached, read or written. Trying another product would not help."""
