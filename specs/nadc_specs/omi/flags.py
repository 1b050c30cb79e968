"""The meanings of OMI's flags, as CF attributes."""

from typing import Any

UNUSED_ROW = 255
ANOMALY_MASK = 7
ACCEPTED_ANOMALY = {"strict": (0,), "lenient": (0, 2, 3, 4)}
GEOLOCATION_ERROR = 64


def _attrs(description: str, *fields: tuple[int, dict[int, str]]) -> dict[str, Any]:
    entries = [(mask, value, meaning) for mask, meanings in fields for value, meaning in meanings.items()]
    masks, values, meanings = zip(*entries, strict=True)
    return {"long_name": description, "flag_masks": masks, "flag_values": values, "flag_meanings": " ".join(meanings)}


def _bits(first: int, *meanings: str) -> list[tuple[int, dict[int, str]]]:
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

FLAGS = {
    "XTrackQualityFlags": XTRACK_QUALITY,
    "GroundPixelQualityFlags": GROUND_PIXEL_QUALITY,
    "Flag_RowAnomaly": ROW_ANOMALY,
}
