"""Reads products that describe themselves, in HDF5, HDF-EOS5 or netCDF, from a declaration.

A `Declaration` says how to recognise a product. A `Layout` says, for one group of measurements, where time, position,
corners and quantities are, and what makes a measurement valid. Every stored field is passed on, with fills masked and
scales applied. No library for a file format is loaded until a file is opened, so a plugin may import this at once.

Examples
--------
>>> from nadc.netcdf import Declaration, Layout, decode_time
>>> ozone = Layout(
...     "ozone",
...     folders=["HDFEOS/SWATHS/ColumnAmountO3"],
...     time=lambda block: decode_time(block["Time"], "s since 1993-01-01"),
...     variables={"solar_zenith_angle": "SolarZenithAngle"},
...     valid={"XTrackQualityFlags": lambda flags, options: flags == 0},
...     main="ColumnAmountO3",
...     quantities={"o3_column": ("ColumnAmountO3", "ColumnAmountO3Precision")},
... )
>>> mine = Declaration(
...     recognise={"HDFEOS/ADDITIONAL/FILE_ATTRIBUTES/InstrumentName": "OMI"},
...     metadata=lambda file: {"type": "OMDOAO3", "instrument": "OMI"},
...     layouts=[ozone],
... )
>>> reader = Reader("mine", "my ozone swaths", mine.recognises, mine.open)
>>> with reader.open(Source(Path("omi_l2.he5")), nadc.pipeline.parse_options({})) as product:
...     product.quantity("o3_column").variables["o3_column"].dims
('scanline', 'row')
"""

from nadc_core.netcdf.corners import checked_corners
from nadc_core.netcdf.declaration import Declaration
from nadc_core.netcdf.fields import Field
from nadc_core.netcdf.grouping import group_of
from nadc_core.netcdf.layout import Layout
from nadc_core.netcdf.times import decode_time
from nadc_core.netcdf.tree import File

__all__ = ["Declaration", "Field", "File", "Layout", "checked_corners", "decode_time", "group_of"]
