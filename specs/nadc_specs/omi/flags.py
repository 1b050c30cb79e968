"""The meanings of OMI's flags, as CF attributes."""

from typing import Any

# These fills reject nothing: they mark the rows that zoom mode leaves unused, but also every pixel of some years.
ANOMALY_FILLS = (255, 65535, -1, -127)
ANOMALY_MASK = 7
ACCEPTED_ANOMALY = {"strict": (0,), "lenient": (0, 2, 3, 4)}
ANOMALY_FIELDS = ("XTrackQualityFlags", "Flag_RowAnomaly", "xtrack_quality")
GEOLOCATION_ERROR = {"GroundPixelQualityFlags": 64, "ground_pixel_quality": 32}
UNUSABLE_SAMPLE = 7
# These patterns find the same bits in files that name their own, as those of collection 4 do.
GEOLOCATION_ERROR_MEANING = "geo_?location_error"
UNUSABLE_SAMPLE_MEANING = "missing|bad_pixel|processing_error"


def _attrs(description: str, *fields: tuple[int, dict[int, str]]) -> dict[str, Any]:
    """Return the CF attributes of a word of flags. Each field is a mask with the meanings of its values."""
    entries = [(mask, value, meaning) for mask, meanings in fields for value, meaning in meanings.items()]
    masks, values, meanings = zip(*entries, strict=True)
    return {"long_name": description, "flag_masks": masks, "flag_values": values, "flag_meanings": " ".join(meanings)}


def _bits(first: int, *meanings: str) -> list[tuple[int, dict[int, str]]]:
    """Return the fields of single bits that follow each other from bit `first` on."""
    return [(1 << bit, {1 << bit: meaning}) for bit, meaning in enumerate(meanings, first)]


XTRACK_QUALITY = _attrs(
    "row anomaly; 255 marks a row that is not in use",
    (
        ANOMALY_MASK,
        {
            0: "unaffected",
            1: "unusable",
            2: "slightly_affected",
            3: "partly_corrected",
            4: "corrected",
            7: "correction_failed",
        },
    ),
    *_bits(4, "wavelength_shift", "blockage", "stray_sunlight", "stray_earthshine"),
)

GROUND_PIXEL_QUALITY = _attrs(
    "surface and viewing conditions; bits 8 to 14 give snow and ice",
    (
        15,
        {
            0: "ocean_0",
            1: "land",
            2: "inland_water_2",
            3: "coast",
            4: "inland_water_4",
            5: "inland_water_5",
            6: "ocean_6",
            7: "ocean_7",
        },
    ),
    *_bits(4, "glint_possible", "eclipse", "geolocation_error"),
)

ROW_ANOMALY = _attrs("row anomaly", (255, {0: "unaffected", 1: "affected"}))

_UNUSABLE_BITS = _bits(0, "missing", "bad_pixel", "processing_error")
PIXEL_QUALITY = _attrs(
    "quality of the sample; the first three bits make it unusable",
    *_UNUSABLE_BITS,
    *_bits(3, "transient", "random_telegraph_signal", "saturation_possible"),
    *_bits(7, "dark_current"),
)
CHANNEL_QUALITY = _attrs("quality of the sample; the first three bits make it unusable", *_UNUSABLE_BITS)
GROUND_QUALITY = _attrs(
    "viewing conditions", *_bits(1, "glint_possible"), *_bits(3, "night"), *_bits(5, "geolocation_error")
)

FLAGS = {
    "XTrackQualityFlags": XTRACK_QUALITY,
    "GroundPixelQualityFlags": GROUND_PIXEL_QUALITY,
    "Flag_RowAnomaly": ROW_ANOMALY,
}
