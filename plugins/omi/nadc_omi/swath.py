"""What the swaths of all levels share: their axes and their standard variables."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Variable, flag_values, standard_variables
from nadc_omi import tai93
from nadc_specs.omi import flags

LINE, ROW = PIXEL_DIMS = ("scanline", "row")
LINE_S = 2.0
_LEAP = {
    "long_name": "1 where the line starts at 23:59:60, which `time` gives as 00:00:00",
    **flag_values({0: "no", 1: "yes"}),
}


def find(names: Iterable[str], wanted: str) -> str | None:
    """A field's name as this product spells it: letter case and underscores vary."""
    matches = [name for name in names if _bare(name) == _bare(wanted)]
    return wanted if wanted in matches else next(iter(matches), None)


@cache
def _bare(name: str) -> str:
    return name.lower().replace("_", "")


def pixel_field(block: Block, wanted: str) -> Variable | None:
    name = find(block, wanted)
    return block[name] if name and block[name].dims == PIXEL_DIMS else None


def anomaly_flags(block: Block) -> Variable | None:
    return next(filter(None, (pixel_field(block, name) for name in flags.ANOMALY_FIELDS)), None)


def is_usable_row(anomaly: Array, rule: str) -> Array:
    """Whether row-anomaly flags pass the 'strict' or 'lenient' rule. Rows that are not in use never do."""
    stored = anomaly.astype(np.uint8)
    return (stored != flags.UNUSED_ROW) & np.isin(stored & flags.ANOMALY_MASK, flags.ACCEPTED_ANOMALY[rule])


def standard_fields(block: Block, rows: slice) -> Block:
    """The standard variables, from the fields that all HDF-EOS swaths have under the same names."""
    clock = block[find(block, "Time") or "Time"]
    added = standard_variables(clock.dims, time=lambda: tai93.to_utc(clock.data))
    added["leap_second"] = Variable(lambda: tai93.in_leap_second(clock.data).astype(np.uint8), clock.dims, _LEAP)
    return added | pixel_variables(block, rows)


def pixel_variables(block: Block, rows: slice) -> Block:
    """The standard variables other than `time`."""
    latitude, longitude = (block[find(block, name) or name] for name in ("Latitude", "Longitude"))
    added = standard_variables((LINE,), integration_time=np.full(rows.stop - rows.start, LINE_S, np.float32))

    def valid() -> Array:
        good = np.isfinite(latitude.data) & np.isfinite(longitude.data)
        if anomaly := anomaly_flags(block):
            good &= is_usable_row(anomaly.data, "lenient")
        for name, mask in flags.GEOLOCATION_ERROR.items():
            if ground := pixel_field(block, name):
                good &= (ground.data.astype(np.int64) & mask) == 0
        return good.astype(np.uint8)

    added |= standard_variables(
        PIXEL_DIMS,
        latitude=lambda: latitude.data * 1,  # makes a signalling NaN a quiet one
        longitude=lambda: sphere.wrap_longitude(longitude.data),
        valid=valid,
    )
    return added | _angles(block)


def _angles(block: Block) -> Block:
    added: Block = {}
    if solar := pixel_field(block, "SolarZenithAngle"):
        added |= standard_variables(PIXEL_DIMS, solar_zenith_angle=lambda: solar.data)
    if viewing := pixel_field(block, "ViewingZenithAngle"):
        added |= standard_variables(PIXEL_DIMS, viewing_zenith_angle=lambda: viewing.data)
    sun, view = pixel_field(block, "SolarAzimuthAngle"), pixel_field(block, "ViewingAzimuthAngle")
    if relative := pixel_field(block, "RelativeAzimuthAngle"):
        added |= standard_variables(PIXEL_DIMS, relative_azimuth_angle=lambda: relative.data)
    elif sun and view:
        # The convention of the products that store this angle.
        added |= standard_variables(
            PIXEL_DIMS, relative_azimuth_angle=lambda: sphere.wrap_longitude(sun.data + 180 - view.data)
        )
    return added
