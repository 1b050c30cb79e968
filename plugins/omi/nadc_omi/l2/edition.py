"""Finds the swaths, grids and attributes of a product, in whichever form the archive has served it.

The forms are HDF-EOS5 and its subsets with groups, OPeNDAP's subsets without groups, and the products made as netCDF.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from nadc_core.netcdf import Field, File
from nadc_omi import odl
from nadc_omi.hdf5 import safe_name
from nadc_omi.swath import find_name
from nadc_specs.omi import l2

_FLAT_ATTRIBUTE = re.compile(r"_*HDFEOS_+ADDITIONAL_+FILE_ATTRIBUTES_+(\w+)")
_NODE_PATH = re.compile(r"/?HDFEOS/(SWATHS|GRIDS)/([^/]+)/")
_GRANULE = re.compile(r"OMI-Aura_L\w+-(?P<type>[A-Za-z0-9]+)_\w+(-o(?P<orbit>\d+))?_v(?P<collection>\d+)")
# OMPS and level 1B have names that start alike.
_SHORT_NAME = re.compile(r"OM(?!PS|L1B)[A-Z0-9]\w*")
_OTHER_INSTRUMENT = re.compile(r"\b(OMPS|TEMPO|GEMS|TROPOMI|GOME|SCIAMACHY)", re.I)


@dataclass(frozen=True)
class SwathOrGrid:
    """A swath or grid: its name, the paths that hold its fields, those fields, and its attributes."""

    name: str
    is_grid: bool
    paths: list[str]
    fields: list[Field]
    attrs: Mapping[str, Any]

    def field(self, wanted: str) -> Field | None:
        """Return the first field of this name, in any spelling."""
        name = find_name([original_name(field) for field in self.fields], wanted)
        return next((field for field in self.fields if original_name(field) == name), None)


def original_path(field: Field) -> str:
    """Return where a field was before a server flattened the groups."""
    return str(field.stored_attrs.get("fullnamepath") or field.path.replace("__", "/"))


def original_name(field: Field) -> str:
    """Return the name that a field had before a server flattened the groups."""
    is_renamed = "/" not in field.path and field.dims != (field.name,) and _NODE_PATH.match(original_path(field))
    return safe_name(original_path(field).rpartition("/")[2]) if is_renamed else field.name


class Edition:
    """One file, in any of these forms, seen as the HDF-EOS5 product that it is or stands for."""

    _open: ClassVar[dict[File, "Edition"]] = {}

    @classmethod
    def of(cls, file: File) -> "Edition":
        """Return the one edition of an open product, which the functions of its declaration share."""
        if file not in cls._open:
            cls._open[file] = cls(file)
            file.source.resources.callback(cls._open.pop, file)
        return cls._open[file]

    def __init__(self, file: File) -> None:
        self.file = file
        self.warnings: list[str] = []
        self.root = {key: value for key, value in file.attributes().items() if not key.startswith("_") or "__" in key}
        flat = {match[1]: value for key, value in self.root.items() if (match := _FLAT_ATTRIBUTE.fullmatch(key))}
        self.file_attrs = file.attributes(l2.FILE_ATTRIBUTES) or flat
        self.is_hdf_eos = bool(self.file_attrs) or "HDFEOS" in file

    def attr(self, wanted: str) -> Any:
        """Return an attribute of the whole file in any spelling, or None."""
        attrs = self.root | self.file_attrs
        return attrs.get(find_name(attrs, wanted) or "")

    def is_omi(self) -> bool:
        """Say whether the file is an OMI product of level 2, 2G or 3."""
        if self.is_hdf_eos:
            is_named = str(self.attr("InstrumentName")).strip() == "OMI" and re.match("L?[23]", self._stated_level)
            # DOMINO, made outside the mission's ground segment, does not name its instrument.
            return bool(is_named) or f"{l2.SWATHS}/DominoNO2" in self.file
        if self._stated_type or _GRANULE.match(str(self.attr("LocalGranuleID|GranuleID|id"))):
            return not self.product_type.startswith("OML1B") and bool(self.nodes)
        # The same retrieval team gives other instruments this layout too, but none of them has 60 rows.
        latitude = self.file.field("geolocation/latitude") if "key_science_data" in self.file else None
        description = " ".join(
            str(value) for key, value in self.root.items() if re.search("instrum|sensor|title", key, re.I)
        )
        if latitude is None or _OTHER_INSTRUMENT.search(description):
            return False
        return bool(re.search(r"\bOMI\b", description)) or latitude.shape[1:] == (l2.ROWS,)

    @cached_property
    def nodes(self) -> list[SwathOrGrid]:
        """The swaths and grids."""
        if not self.is_hdf_eos:
            return self._netcdf_nodes()
        nodes = []
        for folder in (l2.SWATHS, l2.GRIDS):
            for name in self.file.groups(folder):
                path = f"{folder}/{name}"
                paths = [f"{path}/{l2.GEOLOCATION_FIELDS}", f"{path}/{l2.DATA_FIELDS}", path]
                fields = list(dict.fromkeys(field for part in paths for field in self.file.fields(part)))
                # With groups, OPeNDAP leaves the coordinates that it adds in the root.
                added = [field for name in ("lat", "lon") if folder == l2.GRIDS and (field := self.file.field(name))]
                paths += [field.path for field in added]
                nodes.append(SwathOrGrid(name, folder == l2.GRIDS, paths, fields + added, self.file.attributes(path)))
        return nodes or self._flat_nodes()

    def _flat_nodes(self) -> list[SwathOrGrid]:
        """Return the swaths and grids of a subset without groups, from the paths that its fields once had."""
        origins = {field: _NODE_PATH.match(original_path(field)) for field in self.file.fields()}
        names = dict.fromkeys((origin[1], origin[2]) for origin in origins.values() if origin)
        if origins and not names and "HDFEOS" not in self.file:
            stated = (re.fullmatch(r"HDFEOS_(SWATHS|GRIDS)_(\w+)_(GridSpan|VerticalCoordinate)", k) for k in self.root)
            fallback = ("SWATHS", "swath") if self.level == "2" else ("GRIDS", "grid")
            names = {next(((match[1], match[2]) for match in stated if match), fallback): None}
        nodes = []
        for kind, name in names:
            fields = [field for field, origin in origins.items() if not origin or origin[2] == name]
            start = f"HDFEOS_{kind}_{safe_name(name)}_"
            attrs = {key.removeprefix(start): value for key, value in self.root.items() if key.startswith(start)}
            nodes.append(SwathOrGrid(name, kind == "GRIDS", [field.path for field in fields], fields, attrs))
        return nodes

    def _netcdf_nodes(self) -> list[SwathOrGrid]:
        """Return the one swath or grid of a product that was made as netCDF."""
        fields = self.file.fields()
        whole = SwathOrGrid(self.product_type, False, [""], fields, {})
        latitude, longitude = whole.field("latitude|lat"), whole.field("longitude|lon")
        if not (latitude and longitude):
            return []
        is_grid = len(latitude.shape) == 1 and latitude.dims != longitude.dims
        return [SwathOrGrid(self.product_type, is_grid, [""], fields, {})] if is_grid or len(latitude.shape) > 1 else []

    @cached_property
    def metadata(self) -> dict[str, Any]:
        """The texts of HDF-EOS, and the attributes of the root."""
        texts = {field.name: "\n".join(map(str, field.read().ravel())) for field in self.file.fields(l2.INFORMATION)}
        others = {key: value for key, value in self.root.items() if not _FLAT_ATTRIBUTE.fullmatch(key)}
        return texts | self.file.attributes(l2.INFORMATION) | others

    def structure(self, node: SwathOrGrid) -> str:
        """Return what StructMetadata says of a swath or grid."""
        return odl.structure(odl.texts_of(self.metadata)[0], node.name)

    def _inventory_value(self, name: str) -> str | None:
        return odl.inventory_value(odl.texts_of(self.metadata)[1], name)

    @cached_property
    def _granule(self) -> Mapping[str, str | None]:
        """The parts of the product's own file name. A subset has lost its inventory, but its history has that name."""
        texts = [self._inventory_value("LOCALGRANULEID"), self.attr("LocalGranuleID|GranuleID|id")]
        match = _GRANULE.search(" ".join(map(str, [*texts, self.attr("history"), self.attr("history_json")])))
        return match.groupdict() if match else {}

    @property
    def _file_name(self) -> Mapping[str, str | None]:
        match = _GRANULE.search(self.file.source.name)
        return match.groupdict() if match else {}

    @property
    def _stated_level(self) -> str:
        return str(self.attr("ProcessLevel|ProcessingLevel") or "").strip()

    @property
    def level(self) -> str:
        """The processing level, such as 2, 2G, 3 or 3e."""
        return re.sub(r"^(Level|L)\s*|A$", "", self._stated_level) or "2"

    @property
    def _stated_type(self) -> str | None:
        names = (str(self.attr(key)).strip() for key in ("ShortName", "ProductGenerationAlgorithm"))
        return next(filter(_SHORT_NAME.fullmatch, names), None)

    @cached_property
    def product_type(self) -> str:
        """The short name under which the archive lists the product."""
        if name := self._inventory_value("SHORTNAME") or self._stated_type or self._granule.get("type"):
            return name
        kinds = [kind for node in self.nodes if (kind := l2.kind_of(node.name)).name] if self.is_hdf_eos else []
        if kinds:
            return kinds[0].name + {"3": "d", "3d": "d", "3e": "e", "2G": "G"}.get(self.level, "")
        return self._file_name.get("type") or f"OMI_L{self.level}"

    @property
    def collection(self) -> str:
        """The number of the collection, or an empty text if the file does not tell."""
        # A grid is of the collection that it was made from.
        inputs = _GRANULE.search(str(self.attr("InputPointer")))
        stated = self._inventory_value("VERSIONID"), self.attr("VersionID"), self._granule.get("collection")
        number = _first_number(*stated, self._file_name.get("collection"), inputs and inputs["collection"])
        return "" if number is None else str(number)

    @property
    def orbit(self) -> int | None:
        """The orbit of a swath."""
        if any(node.is_grid for node in self.nodes):
            return None
        stated = self._inventory_value("ORBITNUMBER"), self.attr("OrbitNumber|orbit")
        return _first_number(*stated, self._granule.get("orbit"), self._file_name.get("orbit"))


def _first_number(*candidates: object) -> int | None:
    return next((int(text) for text in map(str, candidates) if text.isdecimal()), None)
