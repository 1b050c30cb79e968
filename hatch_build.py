"""Compiles the kernel of the SCIAMACHY calibration. Without a C compiler nadc installs all the same."""

import os
import shlex
import subprocess
import sysconfig
import zlib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = Path("plugins/scia")
SOURCE = Path("nadc_scia/l1/formulas/kernel.c")
FLAGS = ["-O3", "-funroll-loops", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]


class KernelHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = Path(self.root, PACKAGE, SOURCE)
        library = source.with_name(f"kernel-{zlib.crc32(source.read_bytes()):08x}.so")
        for old in source.parent.glob("kernel-*.so"):
            old.unlink()
        try:
            subprocess.run([*shlex.split(os.environ.get("CC", "cc")), *FLAGS, source, "-o", library], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernel is not built, so numpy will calibrate SCIAMACHY: {error}")
            return
        if version != "editable":
            build_data["force_include"][str(library)] = str(SOURCE.with_name(library.name))
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}
