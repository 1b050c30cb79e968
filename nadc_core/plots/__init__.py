"""Pictures of products. What a plugin needs for pictures of its own is public: the two names here."""

from nadc_core.plots.figure import drawing
from nadc_core.plots.shoreline import Shoreline

__all__ = ["Shoreline", "drawing"]
