import tarfile

import pytest

from tests.support import shared


@pytest.fixture(scope="session")
def auxiliary(tmp_path_factory):
    """The folder of the auxiliary files that the reference calibrations were made with."""
    folder = tmp_path_factory.mktemp("auxiliary")
    with tarfile.open(shared("reference", "scia_l1", "auxiliary.tar.xz")) as archive:
        # The first releases of Python 3.11 have no filters.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder
