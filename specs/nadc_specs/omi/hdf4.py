"""The table of contents of an HDF4 file: a chain of blocks of descriptors, after the four magic bytes."""

from construct import Int16ub, Int32sb, Struct

from nadc_core.schema import field

FIRST_BLOCK_OFFSET = 4
UNUSED_TAG, DATA_SET_TAG, VDATA_TAG, VGROUP_TAG = 1, 720, 1962, 1965
VERSION_TAG, NUMBER_TYPE_TAG = 30, 106

BLOCK = Struct(
    field("count", Int16ub, "number of descriptors that follow"),
    field("next", Int32sb, "offset of the next block; 0 in the last"),
)

DESCRIPTOR = Struct(
    field("tag", Int16ub, "kind of element"),
    field("ref", Int16ub, "number of the element among its kind"),
    field("offset", Int32sb, "offset of the element; -1 if it is empty"),
    field("length", Int32sb, "bytes of the element"),
)
