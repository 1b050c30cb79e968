"""The solar spectrum that a product holds in SUN_REFERENCE."""

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Product
from nadc_scia.calibration.frame import settings, table
from nadc_scia.l1.file import Level1File
from nadc_specs.scia.l0 import CHANNELS

DOPPLER_REFERENCE_NM = 500


class ReferenceSpectrum:
    """The solar spectrum, with each channel from the record that `level_2_smr` names. Messages name the step `code`."""

    def __init__(self, product: Product, code: str) -> None:
        self._label, self._table = product.source.label, table(product, "sun_reference", code)
        file, count = product.native_as(Level1File), len(self._table["mean_ref_spec"].data)
        parameters = file.descriptors.get("instrument_params")
        if file.is_level_1c and not (parameters and parameters.records):
            self._records = np.zeros(CHANNELS, int)
            if count > 1:
                product.warn(f"the product lacks INSTRUMENT_PARAMS: the first of its {count} solar spectra is taken")
        else:
            self._records = settings(product, code)["level_2_smr"]
        if self._records.max() >= count:
            cause = f"level_2_smr names record {self._records.max()} of SUN_REFERENCE, which has {count}"
            raise ProductError(self._label, cause, dataset="instrument_params")

    def field(self, name: str) -> Array:
        """Return a field, with the channel as its first axis."""
        values = self._table[name].data
        return values[self._records] if values.ndim == 1 else values[self._records, np.arange(CHANNELS)]

    def wavelengths(self, checked: list[bool], *, shifted: bool = False) -> Array:
        """Return the wavelengths as (channel, pixel). Those of the `checked` channels must ascend.

        Nadir needs them `shifted` for the Doppler effect, by the factor 1 + `dopp_shift_500nm` / 500 nm.
        """
        with np.errstate(invalid="ignore"):
            values = self.field("wvlen_sun_meas").astype(np.float64)
            ascends = (np.diff(values) > 0).all(axis=1)
            if shifted:
                values *= 1 + self.field("dopp_shift_500nm").astype(np.float64)[:, None] / DOPPLER_REFERENCE_NM
        if len(faulty := np.flatnonzero(np.array(checked) & ~ascends)):
            cause = f"the wavelengths of channel {faulty[0] + 1} do not ascend"
            raise ProductError(self._label, cause, dataset="sun_reference")
        return values
