"""Compiles the kernel of the SCIAMACHY calibration. Without a C compiler nadc installs all the same."""

import os
import platform
import shlex
import subprocess
import sysconfig
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = Path("plugins/scia")
SOURCE = Path("nadc_scia/calibration/formulas/kernel.c")
FLAGS = ["-O3", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
# The best one is chosen when nadc runs, which may be on another processor.
VARIANTS = ["plain", "avx2", "avx512bw"] if platform.machine() == "x86_64" else ["plain"]


class KernelHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source, compiler = Path(self.root, PACKAGE, SOURCE), shlex.split(os.environ.get("CC", "cc"))
        self._scratch = TemporaryDirectory()
        folder = source.parent if version == "editable" else Path(self._scratch.name)
        for old in folder.glob("kernel-*.so"):
            old.unlink()
        libraries = {name: folder / f"kernel-{zlib.crc32(source.read_bytes()):08x}-{name}.so" for name in VARIANTS}
        try:
            for variant, library in libraries.items():
                flags = [] if variant == "plain" else [f"-m{variant}"]
                subprocess.run([*compiler, *FLAGS, *flags, source, "-o", library], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernel is not built, so numpy will calibrate SCIAMACHY: {error}")
            return
        if version != "editable":
            build_data["force_include"] |= {str(path): str(SOURCE.with_name(path.name)) for path in libraries.values()}
            system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data |= {"pure_python": False, "tag": f"py3-none-{system}"}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
