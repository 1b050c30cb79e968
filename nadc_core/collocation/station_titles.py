"""Finds the units and the quantity in the title of a column of stations, such as `o3_column [DU]` or `O3 (DU)`."""

import re
import unicodedata
from contextlib import suppress

from nadc_core import UsageError
from nadc_core.pipeline import parse_options
from nadc_core.plugin import Block, Group, Quantity

_IN_BRACKETS = re.compile(r"(.*?) *(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_POWER_OF_TEN = re.compile("(?<=10)(?=[\u207b\u00b9\u00b2\u00b3\u2070\u2074-\u2079])")
_PLAIN_SIGNS = str.maketrans("\u2212\u03bc\u00b7\u00d7", "-u *")
_SPELLINGS = {
    r"(?i)^(d\.?u\.?|dobsons?( units?)?|m[ -]?atm[ -]?cm)$": "DU",
    r"(?i)^m ?a\.?(m\.?)?s\.?l\.?$": "m",
    r"^-$": "1",
    r"^(deg|degrees|°)$": "degree",
    r"^°C$": "degC",
    r"(?i)\b(molecules?|molecs?|molc|mlc)\b\.?": "molecules",
    r"(?i)^p(molec(?:ules?)?)\b\.?": "1e15 molecules",
    r"^[x*]? ?10(?:\^|\*\*)(-?\d+)[ *]*": r"1e\1 ",
}
# To the units library, 10e15 is ten times what people mean by it, and 1015 is what a paste makes of a superscript.
_DOUBTFUL_FACTOR = re.compile(r"^10(?:[eE]|\d\d|-\d)")
# Asking the library about these would make every list with an altitude slower to read.
_USUAL_UNITS = ("1", "%", "m", "km", "hPa", "K", "degC", "degree", "ppb", "ppm")
_UNCERTAINTY = re.compile(r"(.*) (?:uncertainty|unc|error|err)")
# Of other gases, a bare name leaves open whether the column is the total or the tropospheric one.
_TOTAL_OZONE = re.compile(r"(?:total )?(?:column )?(?:o3|ozone)(?: total)?(?: column)?")


def words(title: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def without_units(title: str) -> str:
    match = _IN_BRACKETS.fullmatch(_plain(title))
    return match[1] if match else _plain(title)


def units_of(title: str) -> str | None:
    """Return the units in the brackets that end a title, unless those hold something else, as in `ozone (Brewer)`."""
    if not (match := _IN_BRACKETS.fullmatch(_plain(title))):
        return None
    units = (match[2] or match[3] or "").strip()
    for spelling, plain in _SPELLINGS.items():
        units = re.sub(spelling, plain, units)
    if re.fullmatch(r"(mol|molecules|kg)[/ ]c?m[-^]*2", units.lower()):
        units = units.lower()
    if units in _USUAL_UNITS:
        return units
    with suppress(UsageError):
        # `min` is more often a minimum than minutes.
        if re.search("[A-Za-z]", units) and units != "min" and not _DOUBTFUL_FACTOR.match(units):
            return str(parse_options({"units": units})["units"])
    return None


def quantities_of(table: Block, group: str) -> list[Quantity]:
    """Declare the columns whose title names a quantity, and whose units fit it. Of two for one, neither counts."""
    columns: dict[tuple[str, bool], list[str]] = {}
    for name, variable in table.items():
        if "units" in variable.attrs and (title := variable.attrs.get("long_name")):
            named = words(without_units(title))
            uncertainty = _UNCERTAINTY.fullmatch(named)
            columns.setdefault(
                (_quantity_name(uncertainty[1] if uncertainty else named), bool(uncertainty)), []
            ).append(name)
    single = {key: names[0] for key, names in columns.items() if len(names) == 1}
    quantities = []
    for quantity_name, value in (
        (name, value) for (name, is_uncertainty), value in single.items() if not is_uncertainty
    ):
        error = single.get((quantity_name, True))
        is_relative = error is not None and table[error].attrs["units"] == "%"
        # The uncertainty's units may be wrong where the value's are right.
        for origins in ((value, error, is_relative), (value, None, False)):
            with suppress(ValueError, UsageError):
                quantity = Quantity(quantity_name, group, *origins)
                quantity.add_to(Group.from_block(table))
                quantities.append(quantity)
                break
    return quantities


def column_named(table: Block, name: str) -> str | None:
    """Find the one column that a user means by its title, with or without the units."""
    titles = {key: str(variable.attrs["long_name"]) for key, variable in table.items()}
    matches = [key for key, title in titles.items() if words(name) in (words(title), words(without_units(title)))]
    return matches[0] if len(matches) == 1 else None


def _plain(title: str) -> str:
    """Write superscripts, subscripts and the like in ASCII."""
    return unicodedata.normalize("NFKC", _POWER_OF_TEN.sub("^", title)).translate(_PLAIN_SIGNS)


def _quantity_name(title_words: str) -> str:
    if _TOTAL_OZONE.fullmatch(title_words):
        return "o3_column"
    if match := re.fullmatch(r"(?:total|(tropospheric)) (\w+)(?: column)?", title_words):
        return "_".join(filter(None, [match[1], match[2].replace("ozone", "o3"), "column"]))
    return title_words.replace(" ", "_")
