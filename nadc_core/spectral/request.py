"""Checks what the user asks of `nadc spectra`."""

from __future__ import annotations

from dataclasses import dataclass

from nadc_core import UsageError
from nadc_core.pipeline import installed
from nadc_core.plugin import Option, Options, one_of

RADIANCE, REFLECTANCE, BRIGHTNESS_TEMPERATURE = "radiance", "reflectance", "brightness_temperature"
WINDOW_OPTIONS = {"wavelength": "wave", "wavenumber": "wavenumber"}
AXIS_UNITS = {"wavelength": "nm", "wavenumber": "cm-1"}

_AS = Option("as", "what the spectra hold", one_of("radiance", "reflectance", "brightness-temperature"), RADIANCE)
# The window chooses the data sets, and the units are the same for all instruments.
_NOT_TAKEN = ("datasets", "exclude", "units")


def takes_option(name: str) -> bool:
    """Say whether spectra take this option of `convert`: those that are for reading, and `compress`."""
    registry = installed()
    reading = (registry.readers, registry.processors, registry.spectrometers)
    is_read = any(name in component.options for components in reading for component in components.values())
    is_written = any(name in writer.options for writer in registry.writers.values())
    return name not in _NOT_TAKEN and (is_read or not is_written or name == "compress")


def spectrometer_options() -> tuple[str, ...]:
    """Return the options that only spectrometers act on, such as OMI's `sun`."""
    registry = installed()
    reading = (registry.readers, registry.processors)
    others = {name for components in reading for component in components.values() for name in component.options}
    return tuple(name for item in registry.spectrometers.values() for name in item.options if name not in others)


@dataclass(frozen=True)
class SpectraRequest:
    """What is the same for all products. `result` and `axis` are names of variables, and the window has both ends."""

    result: str
    axis: str
    window: tuple[float, float]

    @classmethod
    def parse(cls, result: str, options: Options) -> SpectraRequest:
        for name in (name for name in options.given if not takes_option(name)):
            raise UsageError(f"{installed().options[name].flag} does not apply to spectra")
        result = Options({"as": _AS}, {"as": str(result).replace("_", "-")})["as"].replace("-", "_")
        axes = [axis for axis, option in WINDOW_OPTIONS.items() if options.get(option)]
        if len(axes) != 1:
            raise UsageError("spectra need one window: --wave MIN,MAX in nm, or for IASI --wavenumber MIN,MAX in cm-1")
        if result == BRIGHTNESS_TEMPERATURE and axes != ["wavenumber"]:
            raise UsageError("a brightness temperature is for infrared spectra, whose window is --wavenumber MIN,MAX")
        if result == REFLECTANCE and axes != ["wavelength"]:
            raise UsageError("a reflectance is for reflected sunlight, whose window is --wave MIN,MAX")
        return cls(result, axes[0], options[WINDOW_OPTIONS[axes[0]]])

    def __str__(self) -> str:
        return f"{self.window[0]:g} to {self.window[1]:g} {AXIS_UNITS[self.axis]}"
