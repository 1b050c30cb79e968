"""The options that the core declares: those of every product, and those that plugins share."""

from nadc_core.extension.options import Option
from nadc_core.model.parsing import interval, words
from nadc_core.model.times import parse_period
from nadc_core.selection.region import Box, Circle


def _steps(value: object) -> str:
    return value if isinstance(value, str) else ",".join(words(value))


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
    Option("datasets", "Only these data sets; * and ? are wildcards.", words, metavar="NAME,..."),
    Option("exclude", "Not these data sets.", words, metavar="NAME,..."),
    Option("fields", "Only these fields or quantities, with their time and position.", words, metavar="NAME,..."),
)

SHARED_OPTIONS = (
    Option("cal", "Calibration steps: a preset, the original's codes, or names.", _steps, metavar="STEPS"),
    Option("kind", "Only these kinds of measurement, such as nadir, limb, sun or pmd.", words, metavar="KIND,..."),
    Option("band", "Only these spectral bands.", words, metavar="BAND,..."),
    Option("wave", "Only these wavelengths, in nm.", interval, metavar="MIN,MAX"),
)
"""Options that more than one plugin takes. Each plugin gives the words its own meaning."""

CORE_OPTIONS = INPUT_OPTIONS + SELECTION_OPTIONS + SHARED_OPTIONS
