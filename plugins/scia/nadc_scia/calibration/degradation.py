"""Step M: the factors that make up for the ageing of each light path.

    S *= m

For each detector pixel, m is the factor DN of the nadir path, DL of the limb and occultation paths, or CAL of the
diffuser. The solar spectrum is multiplied by CAL. The formula and the layout of the files are those of scia_nl1. ESA's
page "SCIAMACHY Auxiliary Data" says that processor 8 and later have made this correction already.
"""

import glob
import re
from pathlib import Path

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Options, Product, Variable
from nadc_scia.calibration import auxiliary
from nadc_scia.calibration.chain import ClusterSpectra, add_step
from nadc_scia.calibration.notation import requested
from nadc_scia.calibration.sensitivity import light_path
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.groups import is_calibrated

FIRST_CORRECTED_PROCESSOR = 8
VALIDITY_BYTES = 32
_FACTOR_OF_VIEW = {"nadir": "DN", "limb": "DL", "occ": "DL", "diffuser": "CAL"}
_FACTOR_NAMES = ("CAL", "DL", "DN")
_TIME = r"\d{8}_\d{6}"
_FILE_NAME = re.compile(rf"SCI_MF1.{{7}}(?P<created>{_TIME})_(?P<begin>{_TIME})_(?P<end>{_TIME})")
_VALIDITY = re.compile(rf"(?P<begin>{_TIME}).(?P<end>{_TIME})")


def factors(product: Product, options: Options) -> dict[str, Array]:
    """Return the factors CAL, DL and DN that are valid at the start of the product."""
    if product.start is None or np.isnat(product.start):
        raise ProductError(product.source.label, "step M needs SENSING_START, which is blank")
    start = product.start.astype("datetime64[s]").item().strftime("%Y%m%d_%H%M%S")
    if "+" in requested(options)["M"]:
        return _from_hdf5(auxiliary.find(product, options, "M+", "m-factor_06.00.h5", "m-factor.h5"), start)
    folder = auxiliary.find(product, options, "M", "m-factor_07.01", "m-factor_06.00", variable="SCIA_MFACTOR_DIR")
    product.auxiliary_searches.append(f"{glob.escape(str(folder))}/SCI_MF1*")
    return _from_text(auxiliary.noted(product, _valid_file(folder, start)))


def _valid_file(folder: Path, start: str) -> Path:
    """Return the newest file whose validity begins last, but not after `start`. It must still be valid then."""
    matches = (match for path in folder.glob("SCI_MF1*") if (match := _FILE_NAME.fullmatch(path.name)))
    begun = (match for match in matches if match["begin"] <= start)
    latest = max(begun, key=lambda match: (match["begin"], match["created"], match["end"], match.string), default=None)
    if not latest or latest["end"] < start:
        raise ProductError(str(folder), f"step M needs a file SCI_MF1* that is valid at {start}, and finds none here")
    return folder / latest.string


def _from_text(path: Path) -> dict[str, Array]:
    """Read the factors from an SCI_MF1 file, in which each list of numbers follows its keyword."""
    text, by_name = auxiliary.read_text(path), {}
    for name in _FACTOR_NAMES:
        key = f"_M_FACTOR_{name}="
        numbers = re.match(r"[-+\d.eE\s,;]*", text.partition(key)[2])
        try:
            by_name[name] = np.array(re.findall(r"[^\s,;]+", numbers[0] if numbers else ""), np.float64)
        except ValueError as error:
            raise ProductError(str(path), f"{key} is followed by something that is no number") from error
        if (abs(by_name[name]) > auxiliary.LARGEST_FACTOR).any():
            raise ProductError(str(path), f"{key} is followed by a number that is too large for a factor")
        if len(by_name[name]) != auxiliary.PIXELS:
            raise ProductError(str(path), f"{key} is followed by {len(by_name[name])} numbers, not {auxiliary.PIXELS}")
    return by_name


def _from_hdf5(path: Path, start: str) -> dict[str, Array]:
    """Read the factors of M+ from the last row that is valid at `start`."""
    with auxiliary.Hdf5(path) as file:
        text = file.dataset("VALIDITY_TIME", None)[()].tobytes().decode("latin-1")
        ranges = [_VALIDITY.match(text[n : n + VALIDITY_BYTES]) for n in range(0, len(text), VALIDITY_BYTES)]
        file.require(all(ranges), f"VALIDITY_TIME must hold {VALIDITY_BYTES} characters, two times, for each row")
        rows = [row for row, valid in enumerate(ranges) if valid and valid["begin"] <= start < valid["end"]]
        file.require(rows, f"step M+ needs factors that are valid at {start}, and finds none here")
        return {
            name: file.read(f"SCIA_M_{name}", len(ranges), auxiliary.PIXELS, part=rows[-1]) for name in _FACTOR_NAMES
        }


def run(product: Product, options: Options) -> str:
    """Add step M, and correct the group `sun_reference` too."""
    by_name = {name: values.astype(np.float32) for name, values in factors(product, options).items()}
    version = re.search(r"\d+(?=\.)", product.native_as(Level1File).mph["software_ver"])
    if version and int(version[0]) >= FIRST_CORRECTED_PROCESSOR:
        product.warn(f"processor {FIRST_CORRECTED_PROCESSOR} and later correct for degradation: step M does so again")

    def step(spectra: ClusterSpectra) -> None:
        if path := light_path(spectra.state):
            spectra["signal"] *= by_name[_FACTOR_OF_VIEW[path.view]][spectra.pixels]

    def correct_sun(block: Block, rows: slice) -> dict[str, Variable]:
        """Correct the first record, which is the spectrum from the diffuser."""
        is_first = (block["record_index"].data == 0)[:, None, None]
        factor = np.where(is_first, by_name["CAL"].reshape(8, -1), np.float32(1))
        comment = "The first record is multiplied by the degradation factor CAL."
        return {"mean_ref_spec": block["mean_ref_spec"].apply(lambda sun: sun * factor, comment=comment)}

    add_step(product, step, applies=is_calibrated)
    if "sun_reference" in product.groups:
        product.groups["sun_reference"] = product["sun_reference"].assign(correct_sun)
    return "M" + requested(options)["M"]
