"""Chooses the output format by the ending of the output's name, where the user names none."""

import os
from pathlib import Path

from nadc_core.errors import UsageError
from nadc_core.extension.registry import installed
from nadc_core.io.inputs import PathLike
from nadc_core.io.output import names_folder

_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".h5": "hdf5", ".hdf5": "hdf5", ".he5": "hdf5"}
_TEXT = ".txt .asc .tsv"
_TABLES = ".json .jsonl .geojson .xml .yaml .html .xls .xlsx .ods .arrow .feather .orc .sqlite .db .gpkg .shp .kml .kmz"
_ARRAYS = ".zarr .h4 .hdf4 .he4 .nc3 .grib .grb .grib2 .grb2 .bufr .fits .mat .sav .npy .npz .pkl .pickle"
_PICTURES = ".png .jpg .jpeg .gif .svg .pdf .tif .tiff .geotiff"
_PACKED = ".gz .bz2 .xz .zst .zip .tar .tgz .7z"
_OTHER_FORMATS = {
    ending: advice
    for endings, advice in {
        _TEXT: "For text, end the name in .csv, or give --to ascii.",
        _TABLES: "For a table, end the name in .csv or .parquet.",
        _ARRAYS: "End the name in .h5, .nc, .csv or .parquet.",
        _PICTURES: "`nadc quicklook` draws pictures, and GDAL reads a grid written with --to netcdf.",
        _PACKED: "--compress makes HDF5 and netCDF smaller, and .parquet is always compressed.",
    }.items()
    for ending in endings.split()
}


def format_for(output: PathLike | None, default: str = "hdf5") -> str:
    """Name the writer that an output's ending asks for. `default` is for a folder, .nc and any ending without meaning.

    Raises
    ------
    UsageError
        If the ending promises a format that no writer has.
    """
    ending = Path(output or "").suffix.lower()
    of_plugins = [writer.name for writer in installed().writers.values() if writer.suffix.lower() == ending]
    if ending in _OTHER_FORMATS and of_plugins and not names_folder(output, ending):
        return of_plugins[0]
    if names_folder(output):
        return default
    if ending in _OTHER_FORMATS:
        cause = f"{os.fspath(output or '')}: nadc writes no {ending} files"
        raise UsageError(f"{cause}\n{_OTHER_FORMATS[ending]} With --to, any name is taken.")
    return _FORMATS.get(ending, default)
