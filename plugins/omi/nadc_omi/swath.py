"""What the swaths of all levels share: their axes and their standard variables."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Variable, flag_values, standard_variables
from nadc_omi import tai93
from nadc_specs.omi import flags

LINE, ROW = PIXEL_DIMS = ("scanline", "row")
PIXEL = "pixel"
"""The one dimension of level 2G."""
LINE_S = 2.0
AZIMUTH_CONVENTION = "solar azimuth + 180 - viewing azimuth, at the ground: 0 looks towards the Sun's glint"
_LEAP = {
    "long_name": "1 where the line starts at 23:59:60, which `time` gives as 00:00:00",
    **flag_values({0: "no", 1: "yes"}),
}


def find_name(names: Iterable[str], wanted: str) -> str | None:
    """Return a name as this product spells it, since case and underscores vary. `|` separates alternatives."""
    spellings = list(names)
    for alternative in wanted.split("|"):
        if matches := [name for name in spellings if _bare(name) == _bare(alternative)]:
            return alternative if alternative in matches else matches[0]
    return None


@cache
def _bare(name: str) -> str:
    return name.lower().replace("_", "")


def pixel_field(block: Block, wanted: str) -> Variable | None:
    """Return the field of this name, in any spelling, if it has one value for each pixel."""
    name = find_name(block, wanted)
    return block[name] if name and block[name].dims in (PIXEL_DIMS, (PIXEL,)) else None


def anomaly_flags(block: Block) -> Variable | None:
    """Return the flags of the row anomaly, under whichever name the product has them."""
    return next(filter(None, (pixel_field(block, name) for name in flags.ANOMALY_FIELDS)), None)


def is_usable_row(anomaly: Array, rule: str) -> Array:
    """Say where row-anomaly flags pass the 'strict' or 'lenient' rule. A flag that was never filled in passes."""
    stored = np.nan_to_num(anomaly, nan=flags.ANOMALY_FILLS[0]).astype(np.int32)
    accepted = np.isin(np.arange(flags.ANOMALY_MASK + 1), flags.ACCEPTED_ANOMALY[rule])
    usable: Array = accepted[stored & flags.ANOMALY_MASK]
    for fill in flags.ANOMALY_FILLS:
        usable |= stored == fill
    return usable


def flag_mask(attrs: Mapping[str, Any], meaning: str, default: int) -> int:
    """Return the bits whose meaning matches a pattern, or the `default` bits if the field does not name its own."""
    masks, meanings = np.ravel(attrs.get("flag_masks", [])), str(attrs.get("flag_meanings", "")).split()
    if masks.dtype.kind not in "iu" or len(masks) != len(meanings):
        return default
    # A mask that is stored as a signed byte is negative in its top bit.
    unsigned = masks.astype(f"u{masks.itemsize}").tolist()
    return sum({mask for mask, word in zip(unsigned, meanings, strict=True) if re.search(meaning, word, re.I)})


def geolocation_error_mask(name: str, attrs: Mapping[str, Any]) -> int:
    """Return the bit with which a field of `flags.GEOLOCATION_ERROR` marks a wrong position."""
    return flag_mask(attrs, flags.GEOLOCATION_ERROR_MEANING, flags.GEOLOCATION_ERROR[name])


def has_no_bits_set(values: Array, mask: int) -> Array:
    """Say where none of the bits of `mask` is set."""
    return (np.nan_to_num(values).astype(np.int64) & mask) == 0


def leap_second(clock: Variable) -> Variable:
    """Return the variable that marks the lines in a leap second, from their times in TAI93."""
    return Variable(lambda: tai93.in_leap_second(clock.data).astype(np.uint8), clock.dims, _LEAP)


def relative_azimuth(block: Block) -> Variable:
    """Return the stored relative azimuth, or else solar azimuth + 180 - viewing azimuth, from -180 to 180 degrees.

    Raises KeyError if the block has neither that angle nor the two azimuths.
    """
    if stored := find_name(block, "RelativeAzimuthAngle|stored_relative_azimuth_angle"):
        return block[stored]
    sun, view = (block[find_name(block, name) or ""] for name in ("SolarAzimuthAngle", "ViewingAzimuthAngle"))
    if sun.dims != view.dims:
        raise KeyError("the azimuths have different axes")
    return Variable(lambda: sphere.wrap_longitude(sun.data + 180 - view.data), sun.dims)


def standard_fields(block: Block, lines: slice) -> Block:
    """Return the standard variables, from the fields that all HDF-EOS swaths have under the same names."""
    clock = block[find_name(block, "Time") or "Time"]
    added = standard_variables(clock.dims, time=lambda: tai93.to_utc(clock.data))
    return added | {"leap_second": leap_second(clock)} | pixel_variables(block, lines)


def pixel_variables(block: Block, lines: slice) -> Block:
    """Return the standard variables other than `time`.

    A pixel is valid if it has a centre, passes the lenient rule for the row anomaly, and has no geolocation error.
    """
    latitude, longitude = (block[find_name(block, name) or name] for name in ("Latitude", "Longitude"))
    added = standard_variables((LINE,), integration_time=np.full(lines.stop - lines.start, LINE_S, np.float32))
    anomaly = anomaly_flags(block)
    ground = {name: field for name in flags.GEOLOCATION_ERROR if (field := pixel_field(block, name))}

    def valid() -> Array:
        is_valid = np.isfinite(latitude.data) & np.isfinite(longitude.data)
        if anomaly:
            is_valid &= is_usable_row(anomaly.data, "lenient")
        for name, field in ground.items():
            is_valid &= has_no_bits_set(field.data, geolocation_error_mask(name, field.attrs))
        return is_valid.astype(np.uint8)

    added |= standard_variables(
        PIXEL_DIMS,
        latitude=lambda: latitude.data * 1,  # makes a signalling NaN a quiet one
        longitude=lambda: sphere.wrap_longitude(longitude.data),
        valid=valid,
    )
    flag_names = [name for name, field in block.items() if field is anomaly or field in ground.values()]
    return added | {"valid": added["valid"].apply(np.asarray, flags=" ".join(flag_names))} | _angles(block)


def _angles(block: Block) -> Block:
    added: Block = {}
    if solar := pixel_field(block, "SolarZenithAngle"):
        added |= standard_variables(PIXEL_DIMS, solar_zenith_angle=lambda: solar.data)
    if viewing := pixel_field(block, "ViewingZenithAngle"):
        added |= standard_variables(PIXEL_DIMS, viewing_zenith_angle=lambda: viewing.data)
    with suppress(KeyError):
        if (relative := relative_azimuth(block)).dims == PIXEL_DIMS:
            (angle,) = standard_variables(PIXEL_DIMS, relative_azimuth_angle=lambda: relative.data).values()
            added["relative_azimuth_angle"] = angle.apply(np.asarray, convention=AZIMUTH_CONVENTION)
    return added
