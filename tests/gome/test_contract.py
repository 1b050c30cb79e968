"""A processor that changes nothing changes no output, also with calibration and selections."""

import pytest

from nadc.testing import check_reader


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gome-l1", {"cal": "gdp", "band": "1,pmd", "ipixel": "2:20"}),
        ("gome-l1-v1", {"cal": "gdp,albedo", "kind": "nadir", "wave": "325,335", "xpixel": "ECW"}),
        ("gome-l2", {"cloud": "0,0.5", "sunz": "0,80", "ipixel": "4:100", "xpixel": "EC"}),
    ],
)
def test_the_contract_holds_with_options(kind, options, sample):
    check_reader(sample(kind), **options)
