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


def find(names: Iterable[str], wanted: str) -> str | None:
    """A field's name as this product spells it: letter case and underscores vary. `|` separates alternatives."""
    known = list(names)
    for alternative in wanted.split("|"):
        if matches := [name for name in known if _bare(name) == _bare(alternative)]:
            return alternative if alternative in matches else matches[0]
    return None


@cache
def _bare(name: str) -> str:
    return name.lower().replace("_", "")


def pixel_field(block: Block, wanted: str) -> Variable | None:
    name = find(block, wanted)
    return block[name] if name and block[name].dims in (PIXEL_DIMS, (PIXEL,)) else None


def anomaly_flags(block: Block) -> Variable | None:
    return next(filter(None, (pixel_field(block, name) for name in flags.ANOMALY_FIELDS)), None)


def is_usable_row(anomaly: Array, rule: str) -> Array:
    """Say where row-anomaly flags pass the 'strict' or 'lenient' rule. A flag that was never filled in passes."""
    stored = np.nan_to_num(anomaly, nan=flags.ANOMALY_FILLS[0]).astype(np.int32)
    accepted = np.isin(np.arange(flags.ANOMALY_MASK + 1), flags.ACCEPTED_ANOMALY[rule])
    usable: Array = accepted[stored & flags.ANOMALY_MASK]
    for fill in flags.ANOMALY_FILLS:
        usable |= stored == fill
    return usable


def flag_mask(attrs: Mapping[str, Any], meaning: str, usual: int) -> int:
    """Return the bits whose meaning matches a pattern, or the usual ones if a field does not name its bits."""
    masks, meanings = np.ravel(attrs.get("flag_masks", [])), str(attrs.get("flag_meanings", "")).split()
    if masks.dtype.kind not in "iu" or len(masks) != len(meanings):
        return usual
    # A mask that is stored as a signed byte is negative in its top bit.
    unsigned = masks.astype(f"u{masks.itemsize}").tolist()
    return sum({mask for mask, word in zip(unsigned, meanings, strict=True) if re.search(meaning, word, re.I)})


def geolocation_error_mask(name: str, attrs: Mapping[str, Any]) -> int:
    """Return the bit with which a field of `flags.GEOLOCATION_ERROR` marks a wrong position."""
    return flag_mask(attrs, flags.GEOLOCATION_ERROR_MEANING, flags.GEOLOCATION_ERROR[name])


def is_clear(values: Array, mask: int) -> Array:
    """Say where none of some bits is set."""
    return (np.nan_to_num(values).astype(np.int64) & mask) == 0


def leap_second(clock: Variable) -> Variable:
    """Return the variable that marks the lines in a leap second, from their times in TAI93."""
    return Variable(lambda: tai93.in_leap_second(clock.data).astype(np.uint8), clock.dims, _LEAP)


def relative_azimuth(block: Block) -> Variable:
    """Return the stored relative azimuth, or derive it in the same convention. Raises KeyError if neither can be."""
    with suppress(KeyError):
        return block[find(block, "RelativeAzimuthAngle|stored_relative_azimuth_angle") or ""]
    sun, view = (block[find(block, name) or ""] for name in ("SolarAzimuthAngle", "ViewingAzimuthAngle"))
    if sun.dims != view.dims:
        raise KeyError("the azimuths have different axes")
    return Variable(lambda: sphere.wrap_longitude(sun.data + 180 - view.data), sun.dims)


def standard_fields(block: Block, rows: slice) -> Block:
    """The standard variables, from the fields that all HDF-EOS swaths have under the same names."""
    clock = block[find(block, "Time") or "Time"]
    added = standard_variables(clock.dims, time=lambda: tai93.to_utc(clock.data))
    return added | {"leap_second": leap_second(clock)} | pixel_variables(block, rows)


def pixel_variables(block: Block, rows: slice) -> Block:
    """The standard variables other than `time`."""
    latitude, longitude = (block[find(block, name) or name] for name in ("Latitude", "Longitude"))
    added = standard_variables((LINE,), integration_time=np.full(rows.stop - rows.start, LINE_S, np.float32))
    anomaly = anomaly_flags(block)
    ground = {name: field for name in flags.GEOLOCATION_ERROR if (field := pixel_field(block, name))}

    def valid() -> Array:
        good = np.isfinite(latitude.data) & np.isfinite(longitude.data)
        if anomaly:
            good &= is_usable_row(anomaly.data, "lenient")
        for name, field in ground.items():
            good &= is_clear(field.data, geolocation_error_mask(name, field.attrs))
        return good.astype(np.uint8)

    added |= standard_variables(
        PIXEL_DIMS,
        latitude=lambda: latitude.data * 1,  # makes a signalling NaN a quiet one
        longitude=lambda: sphere.wrap_longitude(longitude.data),
        valid=valid,
    )
    used = [name for name, field in block.items() if field is anomaly or field in ground.values()]
    return added | {"valid": added["valid"].apply(np.asarray, flags=" ".join(used))} | _angles(block)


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
