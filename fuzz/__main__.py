"""Runs atheris on one parser: `python -m fuzz PARSER FOLDER [flags of libFuzzer]`.

FOLDER gets the corpus and, for each new kind of failure, the damaged input's recipe and its traceback.
"""

import os
import random
import sys
import traceback
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

PACKAGES = ["nadc_core", "nadc_specs", "nadc_eps", "nadc_gome", "nadc_omi", "nadc_scia"]
# Their branches say nothing of the input, and counting them slows every run.
NOT_GUIDING = ["nadc_core.cli", "nadc_core.writers.netcdf", "nadc_core.writers.sinks", "nadc_core.model.variable"]
SEEDS = 200
TIMEOUT_S = 300
# atheris never frees the result of a comparison, which here is often an array. One attempt has its own cap.
MOST_MEMORY_MB = 8000


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from fuzz import targets
    from fuzz.damage import EDIT, MAX_EDITS

    if len(sys.argv) < 3 or sys.argv[1] not in targets.NAMES:
        sys.exit(f"usage: python -m fuzz {'|'.join(targets.NAMES)} FOLDER [-max_total_time=SECONDS]")
    name, folder = sys.argv[1], Path(sys.argv[2])
    (corpus := folder / f"{name}-corpus").mkdir(parents=True, exist_ok=True)
    for seed in range(SEEDS):
        (corpus / f"seed-{seed}").write_bytes(random.Random(seed).randbytes(2 + EDIT.size * (1 + seed % 3)))
    with TemporaryDirectory() as scratch:
        target = targets.target(name, Path(scratch))

    def run(data: bytes) -> None:
        """Go on after a find, so that one run finds many."""
        try:
            target(data)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            find = folder / f"{name}-{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}.txt"
            if not find.exists():
                find.write_text(f"{data.hex()}\n{traceback.format_exc()}", "utf-8", "backslashreplace")

    flags = [f"-max_len={2 + MAX_EDITS * EDIT.size}", f"-timeout={TIMEOUT_S}", f"-rss_limit_mb={MOST_MEMORY_MB}"]
    flags += [f"-artifact_prefix={folder}/{name}-", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], *flags, *sys.argv[3:], str(corpus)], run)
    atheris.Fuzz()


# Readers are imported on first use, so the instrumenting must last for the whole run.
with atheris.instrument_imports(include=PACKAGES, exclude=NOT_GUIDING, enable_loader_override=False):
    main()
