"""Pixel masks, factor files and settings, as editors and spreadsheets save them. Station lists are in core/."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core.catalogue.address import find_url
from nadc_scia.calibration import degradation
from nadc_scia.calibration.auxiliary import PIXELS, number_per_pixel

FACTORS = 1 + np.arange(PIXELS) / PIXELS
LINES = "".join(f"{factor}\n" for factor in FACTORS)
SETTINGS = """<?xml version="1.0" encoding="{}"?>
<configuration><metatables><server host="localhost" user="rené"/></metatables></configuration>
"""

each_encoding = pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
each_line_end = pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])


@each_encoding
@each_line_end
def test_a_number_for_each_pixel_is_read_however_it_was_saved(encoding, end):
    Path("file").write_text(f"# corrigé\n{LINES} \n", encoding, newline=end)
    np.testing.assert_array_equal(number_per_pixel(Path("file")), FACTORS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("factor\n" + LINES, "line 1: 'factor' is not a number"),
        (LINES.replace(".", ","), "line 1: '1,0' is not a number\n.*decimal point"),
        (LINES.replace("\n", ";"), "line 1: .*\nWrite one number on each line"),
        (LINES.replace("1.5\n", "\n"), "has 8191 numbers"),
        (LINES.replace("1.5\n", "1e39\n"), "line 4097: '1e39'"),
        (f"{PIXELS}\n{LINES}", "has 8193 numbers"),
    ],
    ids=["header", "decimal commas", "one row", "empty cell", "overflow", "count"],
)
def test_a_doubtful_list_of_numbers_is_refused(text, message):
    Path("file").write_text(text)
    with pytest.raises(nadc_core.ProductError, match=f"^file: {message}"):
        number_per_pixel(Path("file"))


@each_encoding
@each_line_end
def test_degradation_factors_are_read_however_they_were_saved(encoding, end):
    text = "".join(f"_M_FACTOR_{name}={LINES}" for name in ("CAL", "DL", "DN"))
    Path("file").write_text(text, encoding, newline=end)
    np.testing.assert_array_equal(list(degradation._from_text(Path("file")).values()), [FACTORS] * 3)
    Path("file").write_text(text.replace(".", ","), encoding, newline=end)
    with pytest.raises(nadc_core.ProductError, match="16384 numbers, not 8192"):
        degradation._from_text(Path("file"))


@each_encoding
@each_line_end
def test_the_settings_are_read_however_they_were_saved(encoding, end, monkeypatch):
    for name in ("URL", "HOST", "USER"):
        monkeypatch.delenv(f"NADC_DB_{name}", raising=False)
    Path("nadc.config.xml").write_text(SETTINGS.format(encoding.removesuffix("-sig")), encoding, newline=end)
    url = find_url(None)
    assert (url.host, url.username) == ("localhost", "rené")
