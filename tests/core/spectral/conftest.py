from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nadc_core.plugin import Group, Product, Reader, SpectralPiece, Spectrometer, Variable, standard_variables
from tests.plugins import plug_in

START = np.datetime64("2010-01-01", "us")


def pieces_of(product, options):
    return [replace(piece, group=product[piece.name]) for piece in product.native]


class Stranger:
    """A stranger's plugin, whose products hold the pieces that a test makes."""

    def __init__(self):
        self.products = {}

    def components(self, **settings):
        def open_product(source, options):
            pieces = self.products[source.head.split()[1].decode()]
            return Product(source, "TOY", lambda product: {piece.name: piece.group for piece in pieces}, native=pieces)

        reader = Reader("toy", "", lambda source: source.head.startswith(b"TOY "), open_product)
        settings = {"pieces": pieces_of} | settings
        spectrometer = Spectrometer("toy", "toys", lambda product: product.type == "TOY", **settings)
        return {"readers": [reader], "spectrometers": [spectrometer]}

    def product(self, *pieces, name="toy"):
        self.products[name] = pieces
        Path(name).write_text(f"TOY {name}")
        return name

    @staticmethod
    def piece(name, starts_s, length_s, axis, radiance, columns=None, units="photons/s/cm2/nm/sr", **settings):
        """A column of two dimensions is spectral. The latitude is the start in seconds, unless `columns` has one."""
        count, columns, kind = len(starts_s), dict(columns or {}), settings.pop("axis_name", "wavelength")
        standard = {
            "time": START + (np.array(starts_s, float) * 1e6).astype("m8[us]"),
            "integration_time": np.broadcast_to(float("nan") if length_s is None else length_s, count).astype(float),
            "latitude": np.array(starts_s, float),
            "longitude": np.zeros(count),
            "solar_zenith_angle": np.full(count, 60.0),
        }
        standard |= {key: np.array(columns.pop(key)) for key in [*standard, "valid"] if key in columns}
        if length_s is None:
            del standard["integration_time"]
        block = standard_variables(("row",), **standard)
        axis = np.array(axis, float)
        columns["radiance"] = np.broadcast_to(np.array(radiance, float), (count, axis.shape[-1]))
        for key, values in columns.items():
            attrs = {"units": units} if key.startswith("radiance") else {}
            block[key] = Variable(np.array(values), ("row", "pixel")[: np.ndim(values)], attrs)
        grid = standard_variables(("row", "pixel")[-axis.ndim :], **{kind: axis})
        whole = Group.from_block(block | grid if axis.ndim == 2 else block)
        # Blocks of three rows, so that averages reach across their edges.
        group = Group(count, whole.load, range(0, count, 3), "row", constants={} if axis.ndim == 2 else grid)
        return SpectralPiece(name, group, **settings)


@pytest.fixture
def stranger(monkeypatch):
    plugin = Stranger()
    plug_in(monkeypatch, **plugin.components())
    return plugin
