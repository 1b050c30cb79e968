"""The parsers to fuzz. Each target takes any bytes, and raises only on a find."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import nadc_core
from fuzz import conditions
from fuzz.attempts import attempt
from fuzz.commands import COMMANDS, original_commands, own_commands
from fuzz.damage import Original
from nadc_core.extension.registry import installed

Target = Callable[[bytes], object]

PRODUCTS = {
    "gome": ("gome-", "qa4ecv-"),
    "scia-l0": ("scia-l0",),
    "scia-l1": ("scia-l1",),
    "scia-l2": ("scia-ol2", "scia-nl2", "scia-rv2"),
    "eps": ("gome2-", "iasi-"),
    "omi": ("omi-",),
    "ground": ("woudc-", "pandonia-"),
}
"""The samples of each parser, by the start of their names."""

NAMES = (*PRODUCTS, "archives", "others", "where")

_CF_UNITS = {"lat": "degrees_north", "lon": "degrees_east", "time": "hours since 2020-01-01", "ozone": "DU"}


def target(name: str, folder: Path) -> Target:
    """For a file, the first byte of the input chooses the file, the second the command, and the rest is the damage."""
    if name == "where":
        return conditions.run
    if name == "archives":
        originals = {kind: Original(content) for kind, content in containers(_sample("scia-rv2", folder)).items()}
    elif name == "others":
        originals = {kind: Original(content) for kind, content in other_products(folder).items()}
    else:
        kinds = [kind for kind in installed().samples if kind.startswith(PRODUCTS[name])]
        originals = {kind: Original.of_product(_sample(kind, folder)) for kind in kinds}

    def run(data: bytes) -> None:
        if len(data) > 2:
            kind = list(originals)[data[0] % len(originals)]
            # Writing takes ten times as long as reading, so most runs only read.
            commands = [*own_commands(kind), *original_commands(kind), *COMMANDS]
            commands += ["check"] * 2 * len(commands)
            attempt(originals[kind].damaged(data[2:]), commands[data[1] % len(commands)])

    return run


def containers(product: Path) -> dict[str, bytes]:
    """The product in each packing, and as our own output."""
    content, zipped, tarred = product.read_bytes(), io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr(zipfile.ZipInfo("folder/product"), content, zipfile.ZIP_DEFLATED)
    with tarfile.open(fileobj=tarred, mode="w") as tar:
        member = tarfile.TarInfo("folder/product é")
        member.size = len(content)
        tar.addfile(member, io.BytesIO(content))
    (converted,) = nadc_core.convert(product, product.with_suffix(".h5"), overwrite=True).files
    packed = {"gz": gzip.compress(content, mtime=0), "bz2": bz2.compress(content), "xz": lzma.compress(content)}
    return packed | {"zip": zipped.getvalue(), "tar": tarred.getvalue(), "hdf5": converted.read_bytes()}


def other_products(folder: Path) -> dict[str, bytes]:
    """A file for each reader that has no sample of its own: HARP's, and CF's in both editions of netCDF."""
    import netCDF4

    nadc_core.convert(_sample("gome2-columns", folder), folder / "harp", to="harp", overwrite=True)
    for name, edition in (("cf", "NETCDF4"), ("cf-netcdf3", "NETCDF3_CLASSIC")):
        with netCDF4.Dataset(folder / name, "w", format=edition) as file:  # type: ignore[arg-type]
            file.createDimension("pixel", 3)
            for key, units in _CF_UNITS.items():
                variable = file.createVariable(key, "f8", ["pixel"])
                variable.units, variable[:] = units, [1, 2, 3]
    return {name: (folder / name).read_bytes() for name in ("harp", "cf", "cf-netcdf3")}


def _sample(kind: str, folder: Path) -> Path:
    installed().samples[kind].write(folder / kind, False, 0)
    return folder / kind
