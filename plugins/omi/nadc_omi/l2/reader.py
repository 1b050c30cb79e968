"""Declares OMI's level 2 swaths, its level 2G lists of pixels and its level 3 grids."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadc_core import ProductError
from nadc_core.netcdf import Declaration, File, Layout, decode_time
from nadc_core.plugin import Block, Options, Product, Source, Variable, parse_time
from nadc_omi import swath, tai93
from nadc_omi.hdf5 import safe_name
from nadc_omi.l2 import grid
from nadc_omi.l2.candidates import Candidates
from nadc_omi.l2.edition import Edition, SwathOrGrid
from nadc_omi.l2.fields import describer
from nadc_specs.omi import flags, l2

DAY_S = 86400.0


def _tai93(block: Block) -> Variable:
    """Return the clock of an HDF-EOS product. A subsetter that moves its epoch leaves the leap seconds in."""
    clock = block["Time"]
    if "epoch" not in clock.attrs or (tai93.is_own_epoch(clock.attrs["epoch"]) and clock.attrs["units"] == "s"):
        return clock
    return decode_time(clock).apply(lambda stated: (stated - tai93.EPOCH) / np.timedelta64(1, "s"))


def _netcdf_time(block: Block) -> Variable:
    """Return the time of a product that was made as netCDF: time + delta_time, or else time alone."""
    with suppress(KeyError):
        return decode_time(block["delta_time"], "ms", after=decode_time(block["time"]))
    clock = block["time"]
    # Only a time since 1993 is the mission's own clock, which counts leap seconds.
    is_tai93 = "epoch" not in clock.attrs or tai93.is_own_epoch(clock.attrs["epoch"])
    return _tai93(block).apply(tai93.to_utc) if is_tai93 and clock.data.dtype.kind != "U" else decode_time(clock)


def _signed_angle(is_whole: bool, block: Block) -> Variable:
    """Return the viewing zenith angle with its sign: the first half of the rows is left of the flight direction."""
    angle = block["viewing_zenith_angle"]
    if "SceneNumber" in block:
        rows = block["SceneNumber"].apply(lambda number: number - 1)
    elif is_whole:
        rows = block.get("row_index") or Variable(np.arange(l2.ROWS))
    else:
        rows = block["nXtrack_idx"]
    return angle.apply(lambda degrees: np.where(rows.data < l2.ROWS // 2, -degrees, degrees))


def _quantities() -> dict[str, Any]:
    def uncertainties(names: str) -> str:
        return "|".join(name + ending for name in names.split("|") for ending in l2.UNCERTAINTY_ENDINGS)

    return {quantity: (names, uncertainties(names)) for quantity, names in l2.QUANTITIES.items()}


SWATH = Layout(
    "swath",
    latitude="Latitude",
    longitude="Longitude",
    time=lambda block: _tai93(block).apply(tai93.to_utc),
    # The processor `omi-corners` takes the stored ones, or derives them.
    corners=(),
    variables={
        "leap_second": lambda block: swath.leap_second(_tai93(block)),
        "integration_time": np.float32(swath.LINE_S),
        "solar_zenith_angle": "SolarZenithAngle",
        "viewing_zenith_angle": "ViewingZenithAngle",
        "relative_azimuth_angle": swath.relative_azimuth,
    },
    azimuth_convention=swath.AZIMUTH_CONVENTION,
    valid={"|".join(flags.ANOMALY_FIELDS): lambda anomaly, options: swath.is_usable_row(anomaly, "lenient")},
    quantities=_quantities(),
)


def layouts(version: str) -> dict[str, Any]:
    """Return the schemas, for `nadc schema`."""
    valid: dict[str, Any] = {**SWATH.valid, **dict.fromkeys(flags.GEOLOCATION_ERROR, np.equal)}
    uncertainty = f"that field's name with {'|'.join(l2.UNCERTAINTY_ENDINGS)} added"
    quantities = {quantity: (names, uncertainty) for quantity, names in l2.QUANTITIES.items()}
    whole = replace(SWATH, fields=l2.COMMON_FIELDS, corners=l2.OWN_CORNERS, valid=valid, quantities=quantities)
    return {"swath": whole.schema()}


def _layout(edition: Edition, node: SwathOrGrid) -> Layout:
    """Declare one swath or grid. A grid with a position and a time for each candidate is level 2G, a list."""
    kind = l2.kind_of(node.name if edition.is_hdf_eos else edition.product_type)
    quantities = {kind.quantity: ("ColumnAmount", "ColumnUncertainty")} if kind.quantity else {}
    describe = describer(edition.is_hdf_eos)
    layout = replace(
        SWATH,
        name=safe_name(node.name),
        folders=node.paths,
        main="|".join(kind.main_fields or ["column_amount"]),
        quantities={**SWATH.quantities, **quantities},
        prepare=describe,
        attrs=node.attrs,
    )
    source, latitude = edition.file.source, node.field("Latitude")
    if node.is_grid and not (latitude and len(latitude.shape) == 3 and node.field("Time")):
        return _as_grid(layout, edition, node)
    valid = dict(layout.valid)
    for name in flags.GEOLOCATION_ERROR:
        if field := node.field(name):
            valid[name] = partial(_has_no_bits_set, swath.geolocation_error_mask(name, field.attrs))
    is_whole = bool(latitude and latitude.shape[-1:] == (l2.ROWS,) and not node.is_grid)
    signed = {"signed_viewing_zenith_angle": partial(_signed_angle, is_whole)}
    layout = replace(layout, valid=valid, quantities={**layout.quantities, **signed})
    if node.is_grid and latitude:
        as_list = Candidates(source, node, latitude).as_list
        return replace(
            layout, dims=(swath.PIXEL,), corners=l2.OWN_CORNERS, prepare=lambda field: as_list(describe(field))
        )
    if edition.is_hdf_eos:
        return layout
    variables = {name: origin for name, origin in layout.variables.items() if name != "leap_second"}
    convention = "as the product stores it" if node.field("RelativeAzimuthAngle") else layout.azimuth_convention
    return replace(layout, time=_netcdf_time, variables=variables, azimuth_convention=convention)


def _has_no_bits_set(mask: int, values: Any, options: Options) -> Any:
    return swath.has_no_bits_set(values, mask)


def _as_grid(layout: Layout, edition: Edition, node: SwathOrGrid) -> Layout:
    label, attrs = edition.file.source.label, {**edition.file_attrs, **node.attrs}
    if edition.level == "2G":
        edition.warnings.append(
            f"{node.name} lacks Time or Latitude: its candidates are kept in their cells, with the day"
        )
    latitude, longitude = grid.coordinates(label, node, attrs, edition.structure(node), edition.warnings.append)
    day = _day(edition)
    is_daily = day is not None and (attrs.get("Period") == "Daily" or edition.product_type == "OMHCHOd")
    return replace(
        layout,
        dims=("latitude", "longitude"),
        latitude=latitude.centres,
        longitude=longitude.centres,
        cell_size=(latitude.step_deg, longitude.step_deg) if latitude.step_deg and longitude.step_deg else None,
        time=day,
        variables={"integration_time": DAY_S} if is_daily else {},
        valid={},
    )


def _day(edition: Edition) -> np.datetime64 | None:
    """Return the midnight that starts the product's day, if the product states it."""
    with suppress(TypeError, ValueError):
        year, month, day = (int(edition.attr(f"Granule{part}")) for part in ("Year", "Month", "Day"))
        return np.datetime64(f"{year:04d}-{month:02d}-{day:02d}", "us")
    with suppress(ValueError):
        return parse_time(re.split("[T ]", str(edition.attr("RangeBeginningDate|time_coverage_start")))[0])
    return None


def _stated_period(edition: Edition) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    with suppress(ValueError):
        return parse_time(edition.attr("StartUTC")), parse_time(edition.attr("EndUTC"))
    day = _day(edition)
    return day, None if day is None else day + np.timedelta64(1, "D")


def _layouts(file: File) -> list[Layout]:
    edition = Edition.of(file)
    if not edition.nodes:
        raise ProductError(file.source.label, "this OMI file has no swath and no grid")
    return [_layout(edition, node) for node in edition.nodes]


def _metadata(file: File) -> dict[str, Any]:
    edition = Edition.of(file)
    has_times = any(not node.is_grid and node.field("Time") for node in edition.nodes)
    start, stop = (None, None) if has_times else _stated_period(edition)
    return {
        "type": edition.product_type,
        "format_version": edition.collection,
        "instrument": "OMI",
        "orbit": edition.orbit,
        "start": start,
        "stop": stop,
        "attrs": {"processor_version": str(edition.attr("PGEVersion|processor_version") or "").strip('"')},
        "warnings": list(dict.fromkeys(edition.warnings)),
    }


_DECLARATION = Declaration(
    recognise=lambda file: Edition(file).is_omi(),
    metadata=_metadata,
    layouts=_layouts,
    headers=lambda file: {"file_attributes": Edition.of(file).file_attrs, "metadata": Edition.of(file).metadata},
    netcdf3=True,
)
recognises = _DECLARATION.recognises


def open_product(source: Source, options: Options) -> Product:
    """Open a file of any of these levels."""
    product = _DECLARATION.open(source, options)
    if product.start is None:
        product.start, product.stop = _stated_period(Edition.of(product.native_as(File)))
    return product
