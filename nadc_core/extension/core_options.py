"""The options that the core declares: those of every product, and those that plugins share."""

from nadc_core.extension.options import Option
from nadc_core.model.parsing import interval, words
from nadc_core.model.times import parse_period
from nadc_core.model.units import parse_units
from nadc_core.selection.conditions import parse_condition
from nadc_core.selection.region import Box, Circle


def _steps(value: object) -> str:
    return value if isinstance(value, str) else ",".join(words(value))


def _fractions(value: object) -> tuple[float, float]:
    low, high = interval(value)
    if low < 0 or high > 1:
        raise ValueError("a cloud fraction lies between 0 and 1")
    return low, high


INPUT_OPTIONS = (
    Option("salvage", "Keep the whole records of a cut-off or damaged product.", default=False),
    Option("member", "The product to take from an archive that holds several.", metavar="NAME"),
    Option("reader", "The reader to use where several claim the file.", metavar="NAME"),
)

SELECTION_OPTIONS = (
    Option(
        "time",
        "Measurements that start at or after START and before END, in UTC.",
        parse_period,
        metavar="START END",
        values=2,
    ),
    Option(
        "region",
        "Measurements whose footprint, or else centre, meets this box. W > E crosses the date line.",
        Box.parse,
        metavar="S,N,W,E",
    ),
    Option(
        "near",
        "Measurements whose centre is within KM of a point, or whose footprint covers it.",
        Circle.parse,
        metavar="LAT,LON,KM",
    ),
    Option(
        "where",
        'Measurements for which a condition holds, such as "cloud_fraction < 0.3 and scan_direction == forward".',
        parse_condition,
        metavar="EXPR",
    ),
    Option("datasets", "Only these data sets; * and ? are wildcards.", words, metavar="NAME,..."),
    Option("exclude", "Not these data sets.", words, metavar="NAME,..."),
    Option("fields", "Only these fields or quantities, with their time and position.", words, metavar="NAME,..."),
)

UNITS = Option(
    "units", "Results in these units, such as DU, mol/m2, kg/m2 or molecules/cm2.", parse_units, metavar="UNIT"
)

RANGE_OPTIONS = {
    "cloud_fraction": Option("cloud", "This range of cloud fraction, from 0 to 1.", _fractions, metavar="MIN,MAX"),
    "solar_zenith_angle": Option("sunz", "This range of solar zenith angle, in degrees.", interval, metavar="MIN,MAX"),
}
"""Short forms of `--where`, by the variable that they test."""

SHARED_OPTIONS = (
    Option(
        "cal",
        "Calibration: a preset (gdp for GOME, atbd or sron for SCIAMACHY, none), reflectance, "
        "radiance (alone, that is the one step), or steps by their names or the original's codes.",
        _steps,
        metavar="STEP,...",
    ),
    Option("kind", "Only these kinds of measurement, such as nadir, limb, sun or pmd.", words, metavar="KIND,..."),
    Option("band", "Only these spectral bands.", words, metavar="BAND,..."),
    Option("wave", "Only these wavelengths, in nm.", interval, metavar="MIN,MAX"),
)
"""Options that more than one plugin takes. Each plugin gives the words its own meaning."""

CORE_OPTIONS = (*INPUT_OPTIONS, *SELECTION_OPTIONS, *RANGE_OPTIONS.values(), UNITS, *SHARED_OPTIONS)
