"""Finds the headers, data sets and records of an Envisat file."""

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from construct import Construct

from nadc_core import ProductError
from nadc_core.plugin import Array, Dataset, Group, Product, Record, Source, Variable
from nadc_core.schema import Table, Text, header_group
from nadc_specs.containers.envisat import alignment
from nadc_specs.containers.envisat.descriptors import Descriptor, start_of_zeroed_records, usable_descriptors
from nadc_specs.containers.envisat.headers import DSD, DSD_BYTES, MPH, MPH_BYTES, schema_of_header
from nadc_specs.containers.envisat.walking import is_wiped, record_sizes
from nadc_specs.containers.faults import check_headers_fit, check_line_ends, length_faults, zeros_fault

MAX_SPH_BYTES = 1 << 20
MAX_SHOWN_BYTES = 1 << 16


def product_type(source: Source) -> str | None:
    """Tell an Envisat product by its first bytes.

    Parameters
    ----------
    source
        Any file.

    Returns
    -------
    str or None
        The ten letters that name the type of the product, or None for a file of another format.
    """
    match = re.match(rb'PRODUCT="([\w-]{10})', source.head)
    return match[1].decode() if match else None


class EnvisatFile:
    """An Envisat file. Its headers are read at once, and its data sets on request.

    Parameters
    ----------
    source
        The file.
    sph_descriptions
        The `long_name` of the fields of the specific header, by lower-case key.

    Attributes
    ----------
    mph, sph : dict
        The values of the main and the specific header, by lower-case key.
    descriptors : dict
        The `Descriptor` of each data set that holds records, by name.
    faults : list of ProductError
        The damage that has been noticed so far. The product shares this list.
    end : int
        The offset beyond which no record can be trusted. Loading the product's groups may move it back.

    Raises
    ------
    ProductError
        If the headers are cut off or damaged.

    Examples
    --------
    >>> from pathlib import Path
    >>> with EnvisatFile(Source(Path("scia_ol2.N1"))).product(schemas={}) as product:
    ...     product.type, product["states"].role
    ('SCI_OL__2P', 'annotation')
    """

    def __init__(self, source: Source, sph_descriptions: Mapping[str, str] | None = None) -> None:
        self.source = source
        self.faults: list[ProductError] = []
        check_line_ends(source)
        check_headers_fit(source, MPH_BYTES)
        self._headers = {"mph": header_group(source, "mph", MPH)}
        self.mph = _values(self._headers["mph"])
        sph_size = self._sph_size()
        text = source.read(MPH_BYTES, sph_size).decode("latin-1")
        self._header_records = {"mph": [Record(0, MPH_BYTES, MPH)]}
        if text.strip():
            schema = schema_of_header(text, sph_descriptions or {})
            self._headers["sph"] = header_group(source, "sph", schema, MPH_BYTES)
            self._header_records["sph"] = [Record(MPH_BYTES, sph_size, schema)]
        self.sph = _values(self._headers.get("sph", Group()))
        self.faults += length_faults(source, int(self.mph["tot_size"]))
        self.descriptors = self._read_descriptors(MPH_BYTES + sph_size)
        self._size_runs: dict[str, tuple[Array, Array]] = {}
        self.end = source.size
        if (zeros := start_of_zeroed_records(source, self.descriptors.values())) is not None:
            self.end = zeros
            self.faults.append(zeros_fault(source, zeros))

    def product(
        self,
        schemas: Mapping[str, Construct],
        load_groups: Callable[[Product], dict[str, Group]] | None = None,
        **metadata: Any,
    ) -> Product:
        """Make the product that a reader returns.

        Parameters
        ----------
        schemas
            The Struct of a record of each data set, by the data set's name.
        load_groups
            Takes the product and returns its groups. By default they are `groups(schemas)`.
        **metadata
            Parameters of `Product`. They add to those that the main header gives, or replace them.

        Returns
        -------
        Product
            The product, with this file as its `native`.
        """
        datasets = [
            Dataset(name, len(records), sum(record.size for record in records), records.__getitem__)
            for name, records in self._header_records.items()
        ]
        for name, descriptor in self.descriptors.items():
            locate = partial(self._locate, name, schemas.get(name), cache(partial(self.places, name)))
            datasets.append(Dataset(name, descriptor.records, descriptor.size, locate))
        known = {
            "type": self.mph["product"][:10],
            "orbit": int(self.mph["abs_orbit"]) or None,
            "start": self.mph["sensing_start"],
            "stop": self.mph["sensing_stop"],
            "attrs": {
                "product_name": self.mph["product"],
                "processor_version": self.mph["software_ver"],
                "processing_time": "" if np.isnat(made := self.mph["proc_time"]) else f"{made}Z",
                "processing_stage": self.mph["proc_stage"],
                "product_quality": "flagged" if self.mph["product_err"] else "good",
            },
            "native": self,
        }

        def load(product: Product) -> dict[str, Group]:
            self._leave_out_shifted(schemas)
            return load_groups(product) if load_groups else self.groups(schemas)

        return Product(self.source, load_groups=load, datasets=datasets, faults=self.faults, **(known | metadata))

    def groups(self, schemas: Mapping[str, Construct]) -> dict[str, Group]:
        """Give the headers and every data set as groups.

        Parameters
        ----------
        schemas
            The Struct of a record of each data set, by the data set's name.

        Returns
        -------
        dict
            The groups by name. A data set without a schema is kept as bytes.

        Raises
        ------
        ProductError
            If a data set is damaged beyond salvage.
        """
        groups = self.header_groups()
        for name in self.descriptors:
            groups[name] = self.group(name, schemas[name]) if name in schemas else self.raw_group(name)
        return groups

    def header_groups(self) -> dict[str, Group]:
        """Give the headers as groups.

        Returns
        -------
        dict
            The groups `mph`, `sph` if the file has one, and `dsd` with a row for each descriptor.
        """
        return dict(self._headers)

    def group(self, name: str, schema: Construct) -> Group:
        """Decode a data set. Damaged records are left out, and added to `faults`.

        Parameters
        ----------
        name
            The data set's name among the `descriptors`.
        schema
            The Struct of its records.

        Returns
        -------
        Group
            A row for each record. Its role is `measurement` for a data set of type M, and else `annotation`.

        Raises
        ------
        KeyError
            If the file has no such data set.
        ProductError
            If the data set is damaged beyond salvage.
        """
        table = Table(self.source, name, schema, *self.places(name))
        self.faults += table.faults
        return table.group("measurement" if self.descriptors[name].kind == "M" else "annotation")

    def raw_group(self, name: str, *, text: str = "") -> Group:
        """Give a data set without decoding it.

        Parameters
        ----------
        name
            The data set's name among the `descriptors`.
        text
            For a data set that is one text, the description of that text.

        Returns
        -------
        Group
            A group with one constant: `bytes`, or else `text`.

        Raises
        ------
        KeyError
            If the file has no such data set.
        """
        descriptor = self.descriptors[name]
        size = self._available(descriptor)

        def stored() -> Array:
            return np.frombuffer(self.source.read(min(descriptor.offset, self.source.size), size), np.uint8)

        if text and size:
            value = Variable(
                lambda: Text(size).decode(stored().view(f"S{size}")[0, ...]), (), {"long_name": text}, number=1
            )
            return Group(role="annotation", constants={"text": value})
        value = Variable(stored, ("byte",), {"long_name": "the data set as stored"}, number=1)
        return Group(role="annotation", constants={"bytes": value})

    def places(self, name: str) -> tuple[Array, Array]:
        """Locate the whole records of a data set. A record length that is impossible is added to `faults`.

        Parameters
        ----------
        name
            The data set's name among the `descriptors`.

        Returns
        -------
        offsets, sizes : ndarray
            The first byte of each record, and its length in bytes.

        Raises
        ------
        KeyError
            If the file has no such data set.
        """
        descriptor = self.descriptors[name]
        if descriptor.record_size > 0:
            count = min(descriptor.records, self._available(descriptor) // descriptor.record_size)
            sizes = np.full(count, descriptor.record_size)
        else:
            if name not in self._size_runs:
                self._size_runs[name] = _as_runs(self._walk(descriptor))
            sizes = np.repeat(*self._size_runs[name])
        return descriptor.offset + np.cumsum(sizes) - sizes, sizes

    def _available(self, descriptor: Descriptor) -> int:
        """Return how many bytes of a data set lie before `end`."""
        return max(min(descriptor.size, self.end - descriptor.offset), 0)

    def _walk(self, descriptor: Descriptor) -> Array:
        """Return the sizes of the whole records of a data set whose records vary in size, and note any fault."""
        sizes, bad_length = record_sizes(self.source, descriptor.offset, descriptor.size, descriptor.records)
        count, end = len(sizes), descriptor.offset + int(sizes.sum())
        if self.end < self.source.size and self.end <= end:
            return sizes[descriptor.offset + np.cumsum(sizes) <= self.end]
        if bad_length is not None:
            cause = f"the record's length, {bad_length} bytes, does not fit the data set"
            self._fault(cause, descriptor.name, count, end)
            return sizes[:-1] if is_wiped(self.source, end, descriptor.offset + descriptor.size) else sizes
        if count < descriptor.records or sizes.sum() != descriptor.size:
            stated = f"{descriptor.records} in {descriptor.size} bytes"
            self._fault(f"{count} whole records end here, but the header has {stated}", descriptor.name, count, end)
        return sizes

    def _leave_out_shifted(self, schemas: Mapping[str, Construct]) -> None:
        """Move `end` back to where bytes may have been lost or added."""
        stated = int(self.mph["tot_size"])
        end, fault = alignment.check(self.source, self.end, stated, list(self.descriptors.values()), schemas)
        if fault:
            # This fault comes first, because it explains a wrong length of the file.
            self.faults.insert(0, fault)
        if end < self.end:
            self.end, self._size_runs = end, {}

    def _locate(
        self, name: str, schema: Construct | None, offsets_and_sizes: Callable[[], tuple[Array, Array]], number: int
    ) -> Record:
        descriptor = self.descriptors[name]
        if schema is None and descriptor.record_size <= 0:
            # Without a schema there is no telling where a record keeps its length.
            if number:
                raise ProductError(self.source.label, "no reader knows where its records start", dataset=name)
            return Record(descriptor.offset, min(self._available(descriptor), MAX_SHOWN_BYTES))
        offsets, sizes = offsets_and_sizes()
        if number >= len(offsets):
            cause = f"only {len(offsets)} whole records can be found"
            raise ProductError(self.source.label, cause, dataset=name, record=number)
        return Record(int(offsets[number]), int(sizes[number]), schema)

    def _sph_size(self) -> int:
        """Return the size of the specific header without the descriptors."""
        whole, count, each = (int(self.mph[key]) for key in ("sph_size", "num_dsd", "dsd_size"))
        if count < 0 or (count and each != DSD_BYTES) or not count * DSD_BYTES <= whole <= MAX_SPH_BYTES:
            cause = f"SPH_SIZE {whole}, NUM_DSD {count} and DSD_SIZE {each} do not fit together"
            raise ProductError(self.source.label, cause, dataset="mph")
        check_headers_fit(self.source, MPH_BYTES + whole)
        return whole - count * DSD_BYTES

    def _read_descriptors(self, start: int) -> dict[str, Descriptor]:
        count = int(self.mph["num_dsd"])
        stored = np.frombuffer(self.source.read(start, count * DSD_BYTES), f"S{DSD_BYTES}")
        offsets = start + DSD_BYTES * np.flatnonzero(np.strings.strip(stored) != b"")
        table = Table(self.source, "dsd", DSD, offsets, np.full(len(offsets), DSD_BYTES))
        if table.faults:
            raise table.faults[0]
        self._headers["dsd"] = group = table.group("annotation")
        self._header_records["dsd"] = [Record(offset, DSD_BYTES, DSD) for offset in offsets.tolist()]
        data = range(start + count * DSD_BYTES, max(int(self.mph["tot_size"]), self.source.size))
        descriptors, problems = usable_descriptors(group, data)
        for number, problem in problems.items():
            self._fault(problem, "dsd", number, int(offsets[number]))
        return descriptors

    def _fault(self, cause: str, dataset: str | None, record: int | None, offset: int) -> None:
        self.faults.append(ProductError(self.source.label, cause, dataset=dataset, record=record, offset=offset))


def _as_runs(sizes: Array) -> tuple[Array, Array]:
    """Return each size and how often it repeats. That saves memory, because the records of a state are alike."""
    firsts = np.flatnonzero(np.diff(sizes, prepend=-1))
    return sizes[firsts], np.diff(firsts, append=len(sizes))


def _values(header: Group) -> dict[str, Any]:
    values = {name: variable.data[()] for name, variable in header.constants.items()}
    return {name: str(value) if isinstance(value, str) else value for name, value in values.items()}
