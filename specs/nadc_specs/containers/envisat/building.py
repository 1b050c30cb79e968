"""Puts the headers of an Envisat file together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nadc_core.schema import pack
from nadc_specs.containers.envisat.headers import DSD, DSD_BYTES, MPH, MPH_BYTES


@dataclass(frozen=True)
class Content:
    """A data set to describe. One without records is marked NOT USED, unless it names a file."""

    name: str
    kind: str
    records: int = 0
    size: int = 0
    record_size: int = -1
    filename: str = ""


def build_headers(mph: Mapping[str, Any], sph: bytes, contents: Sequence[Content]) -> bytes:
    """MPH, SPH and descriptors, the last one blank. The data sets must follow in this order, without gaps.

    The sizes and counts in `mph` are replaced.
    """
    sph_size = len(sph) + (len(contents) + 1) * DSD_BYTES
    end = MPH_BYTES + sph_size
    offsets = []
    for content in contents:
        offsets.append(end if content.records else 0)
        end += content.size
    descriptors = {
        "ds_name": [content.name.upper() for content in contents],
        "ds_type": [content.kind for content in contents],
        "filename": [content.filename or ("" if content.records else "NOT USED") for content in contents],
        "ds_offset": offsets,
        "ds_size": [content.size for content in contents],
        "num_dsr": [content.records for content in contents],
        "dsr_size": [content.record_size if content.records else 0 for content in contents],
    }
    sizes = {
        "tot_size": end,
        "sph_size": sph_size,
        "num_dsd": len(contents) + 1,
        "dsd_size": DSD_BYTES,
        "num_data_sets": sum(content.records > 0 for content in contents),
    }
    main = pack(MPH, 1, {**mph, **sizes}).tobytes()
    return main + sph + pack(DSD, len(contents), descriptors).tobytes() + b"\n".rjust(DSD_BYTES)
