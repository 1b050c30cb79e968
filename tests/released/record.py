"""Records a release: `python -m tests.released.record FOLDER`, run with that release installed.

The products are simulated. The batch and the catalogue store absolute paths, so they are made in `ARCHIVE`,
which must be possible to create.
"""

import json
import shutil
import subprocess
import sys
import tarfile
from contextlib import chdir
from importlib import metadata
from pathlib import Path

import nadc_core
from nadc_core.cli import main
from nadc_core.extension.registry import installed
from tests.released.surface import printed_by, surface

ARCHIVE = Path("/archive")
KEPT_INPUTS = ("gome-l2", "scia-nl2", "scia-rv2", "omi-l2-zoom", "scia-l1c")
OUTPUTS = {
    "gome-l2": "",
    "scia-nl2": "--compress",
    "scia-rv2": "",
    "omi-l2-zoom": "--near 52.1,5.2,500",
    "scia-l1c": "--kind nadir --chan 1",
    "gome-l1": "--cal gdp --band 2b --wave 325,326 --kind nadir",
    "gome2-l1b": "--kind earthshine --wave 325,335 --fields radiance",
    "iasi-l1c": "--channels 1-3 --datasets mdr/spectra",
    "omi-l1b": "--wave 425,426 --row 20-21",
    "omi-l3": "--region 40,60,0,20",
    "scia-l0-damaged": "--datasets packets,states",
    "scia-l1b": "--cal atbd --kind nadir --clus 1 --datasets nadir/cluster*",
    "scia-ol2": "--datasets nad_uv0_o3 --compress",
}
QUERIES = ["", "--pixels --near 52.1,5.2,100", "--type GOM* --best", "--region 30,90,-180,180"]


def run(line):
    return printed_by(main, line.split())


def write_files():
    """The files that users store, in the working folder. Returns the answers to the catalogue queries."""
    for folder in ("inputs", "outputs"):
        Path(folder).mkdir()
    for kind, options in OUTPUTS.items():
        run(f"sample {kind} -o inputs/{kind}")
        run(f"convert inputs/{kind} {options} -o outputs/{kind}.h5")
        if kind not in KEPT_INPUTS:
            Path("inputs", kind).unlink()
    Path("stations.csv").write_text("name,latitude,longitude\nDe Bilt,52.1,5.2\n")
    for ending in ("h5", "csv"):
        run(f"collocate inputs/omi-l2-zoom stations.csv --radius 300 -o outputs/collocation.{ending}")
    run("convert inputs/gome-l2 inputs/scia-rv2 -o batch")
    run("db ingest inputs --db catalogue.sqlite")
    return {query: json.loads(run(f"db query {query} --json --db catalogue.sqlite")) for query in QUERIES}


def record(target):
    project = Path(nadc_core.__file__).parent.parent
    files = subprocess.run(["git", "ls-files", "*.py"], cwd=project, capture_output=True, text=True, check=True)
    sources = [Path(name) for name in files.stdout.split() if name.startswith(("nadc", "specs", "plugins"))]
    parts = [[part for part in path.with_suffix("").parts if part != "__init__"] for path in sources]
    paths = [".".join(names[next(n for n, name in enumerate(names) if name.startswith("nadc")) :]) for names in parts]
    facts = surface() | {
        "version": nadc_core.__version__,
        "module_paths": [path for path in paths if not path.endswith("__main__")],
        "entry_points": sorted(point.value for point in metadata.distribution("nadc").entry_points),
        "processor_order": {name: processor.order for name, processor in installed().processors.items()},
        "conversions": {kind: OUTPUTS[kind] for kind in KEPT_INPUTS},
    }
    target.mkdir()
    (target / "surface.json").write_text(json.dumps(facts, separators=(",", ":")).replace('},"', '},\n"') + "\n")
    shutil.copy(project / "examples/nadc-doris/nadc_doris.py", target)
    ARCHIVE.mkdir()
    with chdir(ARCHIVE), tarfile.open(target / "files.tar.xz", "w:xz") as packed:
        Path("queries.json").write_text(json.dumps(write_files()))
        for path in sorted(Path().iterdir()):
            packed.add(path)
    shutil.rmtree(ARCHIVE)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
