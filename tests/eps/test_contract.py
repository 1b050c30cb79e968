"""A processor that changes nothing changes no output, also with selections."""

import pytest

from nadc.testing import check_reader


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gome2-l1b", {"kind": "earthshine", "band": "1a,2b,pp", "wave": "270,335", "region": "40,60,0,30"}),
        ("iasi-l1c", {"wavenumber": "980,1000", "channels": "1300-1400", "region": "40,60,0,30"}),
    ],
)
def test_the_contract_holds_with_options(kind, options, sample):
    check_reader(sample(kind), **options)
