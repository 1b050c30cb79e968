"""What the simulated products of GOME-2 and IASI share: the orbit, filler values and the container."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from construct import Construct

from nadc_core.plugin import Array
from nadc_core.schema import decode, dtype_of, pack, variables_of
from nadc_core.simulation import Orbit
from nadc_specs.containers.eps import headers
from nadc_specs.containers.eps.headers import DUMMY_GROUP, MPHR, MPHR_BYTES, RecordClass
from nadc_specs.containers.times import NO_TIME

FILLER_LIMIT = 30_000


class SimulatedRecord(NamedTuple):
    """A record as pieces of bytes, which records may share. The first begins with the record header."""

    pieces: Sequence[bytes]

    @property
    def identity(self) -> tuple[int, ...]:
        return tuple(self.pieces[0][:3])

    @property
    def size(self) -> int:
        return sum(map(len, self.pieces))


def metop_orbit(whole_orbit: bool) -> Orbit:
    """Return an orbit that starts in the far north and crosses the day side, or only its part over western Europe."""
    start, phase_deg = ("09:32:30", 80.6) if whole_orbit else ("09:45:00", 125.0)
    moment = np.datetime64(f"2009-07-14T{start}", "us")
    return Orbit(moment, phase_deg, node_hour=21.5, height_km=817, period_s=6081, inclination_deg=98.7)


def header(identity: tuple[int, int, int], version: int, size: Any, start: Any, stop: Any) -> dict[str, Any]:
    """Return the values of a record header. `identity` is the class, the instrument group and the subclass."""
    keys = ("RECORD_CLASS", "INSTRUMENT_GROUP", "RECORD_SUBCLASS", "RECORD_SUBCLASS_VERSION", "RECORD_SIZE")
    values = dict(zip(keys, (*map(int, identity), version, size), strict=True))
    values |= {"RECORD_START_TIME": start, "RECORD_STOP_TIME": stop}
    return {f"RECORD_HEADER_{key}": value for key, value in values.items()}


def filled(schema: Construct, rows: int, values: Mapping[str, Any], random: np.random.Generator) -> Array:
    """Return stored records that have the given values, and random numbers in all other fields."""
    noise = np.zeros(rows, dtype_of(schema))
    _fill(noise, random)
    fields = decode(schema, noise)
    return pack(schema, rows, {name: values.get(name, v.data) for name, v in fields.items()})


def _fill(stored: Array, random: np.random.Generator, name: str = "") -> None:
    for part in stored.dtype.names or ():
        _fill(stored[part], random, part)
    if stored.dtype.kind == "i" and stored.itemsize > 1:
        stored[...] = random.integers(-FILLER_LIMIT, FILLER_LIMIT, stored.shape)
    elif stored.dtype.kind in "iu":
        highest = np.iinfo(stored.dtype).max
        if stored.itemsize == 1 and name != "bytes":  # a single byte is a flag
            highest = 1
        elif name == "milliseconds":
            highest = FILLER_LIMIT
        stored[...] = random.integers(0, highest, stored.shape, endpoint=True)


def record(
    schema: Construct,
    identity: tuple[int, int, int],
    version: int,
    span: Array,
    values: Mapping[str, Any],
    random: np.random.Generator,
) -> SimulatedRecord:
    """Return a record of fixed size that starts and stops at the two times of `span`. It is `filled` with `values`."""
    known = {**values, **header(identity, version, schema.sizeof(), *span)}
    return SimulatedRecord([filled(schema, 1, known, random).tobytes()])


def plain_record(
    schema: Construct, identity: tuple[int, int, int], version: int, span: Array, **values: Any
) -> SimulatedRecord:
    """Return a record as `record` does, but with zeros in the fields that have no value."""
    return SimulatedRecord([pack(schema, 1, values | header(identity, version, schema.sizeof(), *span)).tobytes()])


def dummy(span: Array) -> SimulatedRecord:
    return plain_record(headers.DUMMY, (RecordClass.MDR, DUMMY_GROUP, 1), 2, span)


def auxiliary_pointer(kind: RecordClass, group: int, span: Array) -> SimulatedRecord:
    return plain_record(headers.AUXILIARY_POINTER, (kind, group, 1), 1, span, AUX_DATA_POINTER="simulated")


def write_product(
    path: Path,
    kind: str,
    version: int,
    span: Array,
    records: Sequence[SimulatedRecord],
    sphr: Sequence[SimulatedRecord] = (),
) -> None:
    """Write the main header, the secondary one, a pointer to each run of records of one kind, and the records."""
    body = [*sphr, *pointers(records, MPHR_BYTES + sum(stored.size for stored in sphr), span), *records]
    size = MPHR_BYTES + sum(stored.size for stored in body)
    with path.open("wb") as file:
        file.write(_main_header(kind, version, span, size, (stored.identity[0] for stored in body)))
        file.writelines(piece for stored in body for piece in stored.pieces)


def pointers(records: Sequence[SimulatedRecord], offset: int, span: Array) -> list[SimulatedRecord]:
    """Return the pointer records, which are to begin at `offset`. No real product is too long for their 32 bits."""
    runs = [(identity, sum(stored.size for stored in run)) for identity, run in groupby(records, lambda r: r.identity)]
    offset += len(runs) * headers.IPR.sizeof()
    pointer_records = []
    for identity, size in runs:
        keys = ("RECORD_CLASS", "INSTRUMENT_GROUP", "RECORD_SUBCLASS", "RECORD_OFFSET")
        target = (*identity, min(offset, np.iinfo(np.uint32).max))
        values = {f"POINTER_TARGET_{key}": value for key, value in zip(keys, target, strict=True)}
        pointer_records.append(plain_record(headers.IPR, (RecordClass.IPR, 0, 0), 1, span, **values))
        offset += size
    return pointer_records


def _main_header(kind: str, version: int, span: Array, size: int, classes: Iterable[int]) -> bytes:
    counts = np.bincount([RecordClass.MPHR, *classes], minlength=RecordClass.MDR + 1)
    start, stop = (f"{time.item():%Y%m%d%H%M%S}Z" for time in span)
    values: dict[str, Any] = dict.fromkeys(variables_of(MPHR), 0)
    for member in (member for member in MPHR.subcons[1:] if member.name):
        if member.subcon.kind == "time text":
            values[member.name] = span[1] if "END" in member.name else span[0]
        elif member.subcon.kind.startswith("text"):
            values[member.name] = "x" * member.sizeof()
    values["LEAP_SECOND_UTC"] = NO_TIME
    values |= header((RecordClass.MPHR, 0, 0), 2, MPHR_BYTES, *span)
    values |= dict(zip(("INSTRUMENT_ID", "PRODUCT_TYPE", "PROCESSING_LEVEL"), kind.split("_"), strict=True))
    values |= {f"TOTAL_{record_class.name}": counts[record_class] for record_class in RecordClass}
    values |= {
        "PRODUCT_NAME": f"{kind}_M02_{start}_{stop}_N_T_{stop}",
        "PARENT_PRODUCT_NAME_1": "simulated by nadc",
        "SPACECRAFT_ID": "M02",
        "PROCESSING_CENTRE": "SIMU",
        "PROCESSOR_MAJOR_VERSION": 1,
        "FORMAT_MAJOR_VERSION": version,
        "FORMAT_MINOR_VERSION": 5 if (kind[:4], version) == ("GOME", 4) else 0,
        "PROCESSING_MODE": "N",
        "DISPOSITION_MODE": "T",
        "ORBIT_START": 14190,
        "ORBIT_END": 14190,
        "INCLINATION": metop_orbit(False).inclination_deg,
        "ACTUAL_PRODUCT_SIZE": size,
        "TOTAL_RECORDS": counts.sum(),
        "DURATION_OF_PRODUCT": (span[1] - span[0]) // np.timedelta64(1, "ms"),
        "SUBSETTED_PRODUCT": "F",
    }
    return pack(MPHR, 1, values).tobytes()
