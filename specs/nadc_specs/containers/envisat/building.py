"""Puts the headers of an Envisat file together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nadc_core.schema import pack
from nadc_specs.containers.envisat.headers import DSD, DSD_BYTES, MPH, MPH_BYTES


@dataclass(frozen=True)
class Content:
    """A data set that `build_headers` is to describe. The parameters are kept as attributes.

    Parameters
    ----------
    name
        Its DS_NAME, in any case.
    kind
        Its DS_TYPE: M for measurements, A for annotation, G for global annotation, R for a reference to another
        file.
    records
        The number of its records. A data set without any is marked NOT USED, unless it names a file.
    size
        Its size in bytes.
    record_size
        The size of one record in bytes, or -1 if that varies.
    filename
        The file that it refers to.
    """

    name: str
    kind: str
    records: int = 0
    size: int = 0
    record_size: int = -1
    filename: str = ""


def build_headers(mph: Mapping[str, Any], sph: bytes, contents: Sequence[Content]) -> bytes:
    """Build all that comes before the data sets of an Envisat file.

    Parameters
    ----------
    mph
        The values of the main header by lower-case key. The sizes and counts among them are replaced.
    sph
        The specific header as it is stored, without the descriptors.
    contents
        The data sets. They must follow the headers in this order, without gaps.

    Returns
    -------
    bytes
        The main header, the specific header, a descriptor for each data set, and a blank descriptor.

    Raises
    ------
    KeyError
        If the main header has no such key.
    ValueError
        If a value does not fit its field.

    Examples
    --------
    >>> headers = build_headers({"product": "DOR_VOR_AX"}, b"", [Content("orbit", "M", 2, 258, 129)])
    >>> headers[:19], len(headers)
    (b'PRODUCT="DOR_VOR_AX', 1807)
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
