"""Read, select, geolocate and convert products of atmospheric spectrometers.

This is the short name of `nadc_core`, whose docstring has an example. The stubs in this folder tell type checkers
that `nadc.plugin` is `nadc_core.plugin`, and so on.
"""

from typing import TYPE_CHECKING

import nadc_core

__version__ = nadc_core.__version__

if TYPE_CHECKING:
    from nadc_core import *  # noqa: F403
else:
    __all__, __dir__ = nadc_core.__all__, nadc_core.__dir__

    def __getattr__(name):
        return getattr(nadc_core, name)
