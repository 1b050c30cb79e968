"""A processor that changes nothing changes no output, also with the row-anomaly mask and selections."""

import pytest

from nadc.testing import check_reader


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("omi-l1b", {"row_anomaly": "strict", "row": "50-55", "wave": "425,430"}),
        ("omi-l1b-uv", {"band": "uv2", "row": "20-39", "wave": "320,325"}),
        ("omi-l2", {"row_anomaly": "lenient", "derive_corners": True, "row": "30-50"}),
    ],
)
def test_the_contract_holds_with_options(kind, options, sample):
    check_reader(sample(kind), **options)
