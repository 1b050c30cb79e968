"""Option M: the factors that make up for the ageing of each light path."""

import glob
import re
from pathlib import Path

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Options, Product, Variable
from nadc_scia.calibration import auxiliary
from nadc_scia.calibration.chain import Spectra, add_step
from nadc_scia.calibration.notation import requested
from nadc_scia.calibration.sensitivity import light_path
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.groups import is_calibrated

FIRST_CORRECTED_PROCESSOR = 8
VALIDITY_BYTES = 32
_FACTORS = {"nadir": "DN", "limb": "DL", "occ": "DL", "diffuser": "CAL"}
_NAMES = ("CAL", "DL", "DN")
_TIME = r"(\d{8}_\d{6})"
_FILE_NAME = re.compile(rf"SCI_MF1.{{7}}{_TIME}_{_TIME}_{_TIME}")


def factors(product: Product, options: Options) -> dict[str, Array]:
    """CAL, DL and DN for the time of the product."""
    if product.start is None or np.isnat(product.start):
        raise ProductError(product.source.label, "step M needs SENSING_START, which is blank")
    start = product.start.astype("datetime64[s]").item().strftime("%Y%m%d_%H%M%S")
    if "+" in requested(options)["M"]:
        return _from_hdf5(auxiliary.find(product, options, "M+", "m-factor_06.00.h5", "m-factor.h5"), start)
    folder = auxiliary.find(product, options, "M", "m-factor_07.01", "m-factor_06.00", variable="SCIA_MFACTOR_DIR")
    product.auxiliary_searches.append(f"{glob.escape(str(folder))}/SCI_MF1*")
    return _from_text(auxiliary.noted(product, _valid_file(folder, start)))


def _valid_file(folder: Path, start: str) -> Path:
    matches = (match for path in folder.glob("SCI_MF1*") if (match := _FILE_NAME.fullmatch(path.name)))
    latest = max(((match[2], match[1], match[3], match[0]) for match in matches if match[2] <= start), default=None)
    if not latest or latest[2] < start:
        raise ProductError(str(folder), f"step M needs a file SCI_MF1* that is valid at {start}, and finds none here")
    return folder / latest[3]


def _from_text(path: Path) -> dict[str, Array]:
    text, found = auxiliary.read_text(path), {}
    for name in _NAMES:
        key = f"_M_FACTOR_{name}="
        numbers = re.match(r"[-+\d.eE\s,;]*", text.partition(key)[2])
        try:
            found[name] = np.array(re.findall(r"[^\s,;]+", numbers[0] if numbers else ""), np.float64)
        except ValueError as error:
            raise ProductError(str(path), f"{key} is followed by something that is no number") from error
        if (abs(found[name]) > auxiliary.LARGEST_FACTOR).any():
            raise ProductError(str(path), f"{key} is followed by a number that is too large for a factor")
        if len(found[name]) != auxiliary.PIXELS:
            raise ProductError(str(path), f"{key} is followed by {len(found[name])} numbers, not {auxiliary.PIXELS}")
    return found


def _from_hdf5(path: Path, start: str) -> dict[str, Array]:
    with auxiliary.Hdf5(path) as file:
        text = file.dataset("VALIDITY_TIME", None)[()].tobytes().decode("latin-1")
        ranges = [
            re.match(f"{_TIME}.{_TIME}", text[n : n + VALIDITY_BYTES]) for n in range(0, len(text), VALIDITY_BYTES)
        ]
        file.require(all(ranges), f"VALIDITY_TIME must hold {VALIDITY_BYTES} characters, two times, for each row")
        rows = [row for row, valid in enumerate(ranges) if valid and valid[1] <= start < valid[2]]
        file.require(rows, f"step M+ needs factors that are valid at {start}, and finds none here")
        return {name: file.read(f"SCIA_M_{name}", len(ranges), auxiliary.PIXELS, part=rows[-1]) for name in _NAMES}


def run(product: Product, options: Options) -> str:
    found = {name: values.astype(np.float32) for name, values in factors(product, options).items()}
    version = re.search(r"\d+(?=\.)", product.native_as(Level1File).mph["software_ver"])
    if version and int(version[0]) >= FIRST_CORRECTED_PROCESSOR:
        product.warn(f"processor {FIRST_CORRECTED_PROCESSOR} and later correct for degradation: step M does so again")

    def step(spectra: Spectra) -> None:
        if path := light_path(spectra.state):
            spectra["signal"] *= found[_FACTORS[path.view]][spectra.pixels]

    def correct_sun(block: Block, rows: slice) -> dict[str, Variable]:
        """The first record is the spectrum from the diffuser."""
        is_first = (block["record_index"].data == 0)[:, None, None]
        factor = np.where(is_first, found["CAL"].reshape(8, -1), np.float32(1))
        comment = "The first record is multiplied by the degradation factor CAL."
        return {"mean_ref_spec": block["mean_ref_spec"].apply(lambda sun: sun * factor, comment=comment)}

    add_step(product, step, applies=is_calibrated)
    if "sun_reference" in product.groups:
        product.groups["sun_reference"] = product["sun_reference"].assign(correct_sun)
    return "M" + requested(options)["M"]
