"""What nadc knows of OMI's fields beyond what they say of themselves."""

import re
from collections.abc import Callable
from dataclasses import replace

from nadc_core.netcdf import Field
from nadc_core.plugin import index_attrs
from nadc_omi import tai93
from nadc_omi.l2.edition import original_name, original_path
from nadc_omi.swath import find_name
from nadc_specs.omi import l2

_GEOLOCATION = re.compile("itude$|^Time$|^SecondsInDay$|Angle$|^(Orbit|Line|Scene)Number$|^PathLength$|^TerrainHeight$")
# In a subset, `row_index` counts the rows that are left. As indices, these go with each pixel into tables and pairs.
_INDICES_IN_WHOLE_SWATH = {
    "nXtrack_idx": "row in the whole swath, from 0",
    "nTimes_idx": "scan line in the whole swath, from 0",
}


def describer(is_hdf_eos: bool) -> Callable[[Field], Field]:
    """Return the function that gives the fields of one swath or grid their names, fills and attributes."""
    names: set[str] = set()

    def describe(field: Field) -> Field:
        name = original_name(field)
        while is_hdf_eos and name in names:
            name += "_"
        names.add(name)
        field = replace(field, name=name)
        if field.dtype.kind == "f":
            # Not every field states the usual fill. In the path length of level 2G, it has the opposite sign.
            fill = l2.FILLS["float32"]
            usual = (fill, -fill) if name == "PathLength" else (fill,)
            field = replace(field, fills=(*field.fills, *usual))
        if name == "NumberOfCandidateScenes":
            field = replace(field, fills=(), is_code=True)  # its stated fill is 0, which is a true count
        return replace(field, attrs=_attrs(field, is_hdf_eos))

    return describe


def _attrs(field: Field, is_hdf_eos: bool) -> dict[str, object]:
    attrs = dict(field.attrs)
    if is_hdf_eos and tai93.is_own_epoch(attrs.get("epoch")):
        del attrs["epoch"]
    if is_hdf_eos and "FillValue" in field.stored_attrs:
        attrs["FillValue"] = field.stored_attrs["FillValue"]  # released output of OMUVB has this attribute
    common = l2.COMMON_FIELDS.get(find_name(l2.COMMON_FIELDS, field.name) or "", {})
    if "flag_masks" in common:
        if field.is_code and "flag_meanings" not in attrs:
            attrs |= common
    elif is_hdf_eos and common.get("units", "m") != "m" and "epoch" not in attrs:
        attrs |= common
    if field.name in _INDICES_IN_WHOLE_SWATH:
        attrs = index_attrs(_INDICES_IN_WHOLE_SWATH[field.name]) | attrs
    if field.name in l2.CF_NAMES:
        attrs.setdefault("standard_name", l2.CF_NAMES[field.name])
    folders = original_path(field).strip("/").split("/")[3 if is_hdf_eos else 0 : -1]
    if len(field.shape) >= 3 and "/GRIDS/" in f"/{original_path(field)}" and _GEOLOCATION.search(field.name):
        attrs["field_group"] = "geolocation"  # level 2G keeps all its fields in the folder for data
    elif folders:
        attrs["field_group"] = "geolocation" if "geolocation" in "".join(folders).lower() else "data"
    return attrs
