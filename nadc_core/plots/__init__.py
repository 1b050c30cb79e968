"""Pictures of products. `drawing` and `Shoreline` serve a plugin's own pictures too."""

from nadc_core.plots.figure import drawing
from nadc_core.plots.shoreline import Shoreline

__all__ = ["Shoreline", "drawing"]
