"""The records of one data set in a file, as a group."""

from functools import partial
from math import prod

import construct as cs
import numpy as np

from nadc_core.errors import ProductError
from nadc_core.io.source import Source
from nadc_core.model.group import Group, Role, block_starts
from nadc_core.model.pixels import index_attrs, index_name
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.schema.decoding import RecordDecoder, padding_of
from nadc_core.schema.layout import Leaf, Slot, dtype_of, slots_of

RECORD = "record"
_INDEX = index_attrs("place of the record in the source, from 0")
# One huge record among many small ones would make the padded arrays huge too.
MAX_PADDING_FACTOR = 100
MAX_PADDED_BYTES = 256 << 20
# Each fault is kept, and takes more memory than a small record.
MAX_FAULTS = 100_000


class Table:
    """The records of one data set in a file.

    Each record is checked against its size and the schema's constants, and those that fail are left out.

    Parameters
    ----------
    source
        The file.
    name
        The name of the data set, for messages.
    schema
        The Struct of a record. Its arrays may vary in length.
    offsets
        The first byte of each record, ascending.
    sizes
        The size in bytes that the container gives each record.

    Attributes
    ----------
    faults : list of ProductError
        What is wrong with each record that was left out. A reader adds them to `Product.faults`.

    Raises
    ------
    ProductError
        If a record lies beyond the end of the file, or if too many are damaged to salvage the rest.

    Examples
    --------
    >>> from pathlib import Path
    >>> from nadc_core.schema import Text, field
    >>> start = cs.Struct(cs.Const(b'PRODUCT="'), field("type", Text(10), "product type"))
    >>> source = Source(Path("scia_ol2.N1"))
    >>> Table(source, "start", start, np.array([0]), np.array([19])).group()["type"].tolist()
    ['SCI_OL__2P']
    >>> source.close()
    """

    def __init__(self, source: Source, name: str, schema: cs.Construct, offsets: Array, sizes: Array) -> None:
        self.source, self.name, self.schema = source, name, schema
        self.faults: list[ProductError] = []
        self._slots = slots_of(schema)
        self._offsets, self._sizes = np.asarray(offsets, np.int64), np.asarray(sizes, np.int64)
        self._numbers: Array | None = None
        self._shapes = {slot.key: (0,) * len(slot.counts) for slot in self._slots if not slot.is_fixed}
        scan = Group(len(self._offsets), starts=block_starts(len(self._offsets), self._sizes.max(initial=1)))
        good = np.concatenate([self._check_records(rows) for rows in scan.spans()] or [np.zeros(0, bool)])
        # These last as long as the product, and grow with it.
        self._offsets, self._sizes = _narrowed(self._offsets[good]), _narrowed(self._sizes[good])
        self._numbers = None if good.all() else np.flatnonzero(good).astype(np.int32)

    def group(self, role: Role = "measurement") -> Group:
        """Give the sound records as a group, which reads them a block at a time.

        Parameters
        ----------
        role
            The group's role.

        Returns
        -------
        Group
            A variable for each field, and `record_index`. An array whose length varies is padded to the longest, and
            has its true lengths in `Variable.counts`.

        Raises
        ------
        ProductError
            If one record is so much longer than the others that the padding would fill the memory.
        """
        rows = len(self._offsets)
        row_bytes = sum(prod(self._shapes.get(s.key) or s.shape(None)) * s.element.itemsize for s in self._slots)
        if rows * row_bytes > max(MAX_PADDED_BYTES, MAX_PADDING_FACTOR * int(self._sizes.sum())):
            longest = int(self._sizes.argmax())
            raise self._fault(longest, f"at {self._sizes[longest]} bytes, far longer than the other records")
        attrs = {leaf.name: self._attrs(slot, leaf) for slot in self._slots for leaf in slot.leaves}

        def load(span: slice) -> Block:
            records = self._records(span)
            block = {
                leaf.name: Variable(
                    partial(self._values, records, span, slot, leaf),
                    (RECORD, *leaf.dims),
                    attrs[leaf.name],
                    number=slot.number,
                    counts=None if slot.is_fixed else Variable(partial(records.leaf_counts, slot, leaf), (RECORD, "")),
                )
                for slot in self._slots
                for leaf in slot.leaves
            }
            index = Variable(self._numbers_of(span), (RECORD,), _INDEX)
            return block | {index_name(RECORD): index}

        return Group(rows, load, block_starts(rows, row_bytes), RECORD, role)

    def _attrs(self, slot: Slot, leaf: Leaf) -> dict[str, object]:
        attrs = dict(leaf.attrs or {})
        if not slot.is_fixed:
            dtype = leaf.physical(leaf.stored(np.zeros(0, slot.element))).dtype
            if dtype.kind in "iu":
                attrs["fill_value"] = padding_of(dtype)
        return attrs

    def _records(self, rows: slice) -> RecordDecoder:
        offsets = self._offsets[rows].astype(np.int64)
        first, end = int(offsets[0]), int(offsets[-1]) + int(self._sizes[rows.stop - 1])
        return RecordDecoder(self.schema, partial(self.source.read, first, end - first), offsets - first)

    def _numbers_of(self, rows: slice) -> Array:
        return np.arange(rows.start, rows.stop, dtype=np.int32) if self._numbers is None else self._numbers[rows]

    def _values(self, records: RecordDecoder, rows: slice, slot: Slot, leaf: Leaf) -> Array:
        try:
            return records.values(slot, leaf, self._shapes)
        except ValueError as error:
            if len(records.starts) == 1:
                offset = int(self._offsets[rows.start]) + int(records.offsets_of(slot.key)[0])
                raise self._fault(rows.start, f"{leaf.name} cannot be read: {error}", offset) from error
            middle = (rows.start + rows.stop) // 2
            for half in (slice(rows.start, middle), slice(middle, rows.stop)):
                self._values(self._records(half), half, slot, leaf)
            raise

    def _check_records(self, rows: slice) -> Array:
        """Which of these records are sound. Notes the faults, and how long the arrays get."""
        records, sizes = self._records(rows), self._sizes[rows]
        needed = records.ends() - records.starts
        good = needed == sizes
        for row in np.flatnonzero(~good):
            cause = f"the record has {sizes[row]} bytes, but its fields need {needed[row]}"
            self._add_fault(self._fault(rows.start + row, cause))
        for slot in (slot for slot in self._slots if slot.constant is not None):
            stored = records.stored(slot, self._shapes)
            for row in np.flatnonzero(good & (stored != np.void(slot.constant or b""))):
                good[row] = False
                offset = int(self._offsets[rows.start] + records.offsets_of(slot.key)[row])
                cause = f"expected {slot.constant!r}, found {stored[row].tobytes()!r}"
                self._add_fault(self._fault(rows.start + row, cause, offset))
        for slot in (slot for slot in self._slots if not slot.is_fixed):
            longest = records.counts(slot).max(axis=0, initial=0, where=good[:, None])
            self._shapes[slot.key] = tuple(np.maximum(self._shapes[slot.key], longest).tolist())
        return good

    def _add_fault(self, fault: ProductError) -> None:
        if len(self.faults) == MAX_FAULTS:
            self.faults[0].advice = f"More than {MAX_FAULTS} records are damaged, which is beyond salvage."
            raise self.faults[0]
        self.faults.append(fault)

    def _fault(self, row: int, cause: str, offset: int | None = None) -> ProductError:
        offset = int(self._offsets[row]) if offset is None else offset
        record = int(self._numbers_of(slice(row, row + 1))[0])
        return ProductError(self.source.label, cause, dataset=self.name, record=record, offset=offset)


def _narrowed(values: Array) -> Array:
    return values.astype(np.min_scalar_type(values.max(initial=0)))


def header_group(source: Source, name: str, schema: cs.Construct, offset: int = 0) -> Group:
    """Read one record of a fixed size as a header. It is decoded and checked at once.

    Parameters
    ----------
    source
        The file.
    name
        The name of the header, for messages.
    schema
        Its Struct.
    offset
        Its first byte.

    Returns
    -------
    Group
        A group with the role `header`, whose constants are the fields.

    Raises
    ------
    ProductError
        If the file ends too early, a constant is wrong, or a field cannot be read.
    """
    table = Table(source, name, schema, np.array([offset]), np.array([dtype_of(schema).itemsize]))
    if table.faults:
        raise table.faults[0]
    fields = {name: v for name, v in table.group().read().items() if v.number}
    values = {name: Variable(v.data[0, ...], v.dims[1:], v.attrs, number=v.number) for name, v in fields.items()}
    return Group(role="header", constants=values)
