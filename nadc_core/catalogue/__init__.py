"""Keeps and searches a catalogue of products, states and ground pixels, in SQLite or PostgreSQL."""

from importlib.util import find_spec
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from nadc_core.catalogue.errors import CatalogueError
from nadc_core.plugin import install_advice

if TYPE_CHECKING:
    from nadc_core.catalogue.catalogue import Catalogue
else:
    # Imported on first use: every run loads this package, and SQLAlchemy is slow to load and optional.
    def __getattr__(name):
        if name != "Catalogue":
            raise AttributeError(f"module 'nadc_core.catalogue' has no attribute '{name}'")
        if not find_spec("sqlalchemy"):
            raise CatalogueError(f"the catalogue needs SQLAlchemy\n{install_advice('db')}")
        return resolve_name("nadc_core.catalogue.catalogue:Catalogue")


__all__ = ["Catalogue", "CatalogueError"]
