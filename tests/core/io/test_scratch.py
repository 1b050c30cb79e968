"""What a killed run leaves is cleared by a later one, and nothing else is."""

import gzip
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from nadc_core.plugin import Output, scratch_folder
from nadc_core.system import process_space

KILLED = """
import os, signal
from pathlib import Path
from nadc_core.plugin import Output, scratch_folder
with scratch_folder() as folder, Output(Path("out/killed")) as output:
    Path(folder, "1").touch()
    output.file(".h5").touch()
    output.file(".zarr").mkdir()
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_later_run_clears_only_what_is_surely_abandoned(nadc, sample, monkeypatch, tmp_path):
    def entries():
        return {*Path("out").iterdir(), *Path("tmp").iterdir()}

    for name in ("out", "tmp"):
        Path(name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    killed = subprocess.run([sys.executable, "-c", KILLED], env=os.environ | {"TMPDIR": tempfile.tempdir})
    assert killed.returncode == -signal.SIGKILL
    abandoned = entries()
    assert len(abandoned) == 3
    Path("packed.gz").write_bytes(gzip.compress(sample("scia-rv2").read_bytes()))
    with scratch_folder():
        assert {path.parent.name for path in entries() & abandoned} == {"out"}
    for path in abandoned:
        path.touch()
        Path(str(path).replace(process_space(), "0" * 8)).touch()  # another machine's
        Path(f"{path}.kept").touch()
    Path("out/.download.part").touch()
    Path("tmp/nadc-demo").mkdir()
    kept = entries() - abandoned

    nadc("convert", "packed.gz", "-o", "out/new.h5")
    assert entries() == kept | {Path("out/new.h5")}


def test_the_files_of_a_live_run_stay():
    with Output(Path("first")) as first, scratch_folder() as folder:
        first.file().write_text("whole")
        with Output(Path("second")) as second, scratch_folder():
            second.file().touch()
        assert Path(folder).is_dir()
    assert Path("first").read_text() == "whole"
