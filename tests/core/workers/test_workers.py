"""The default workers. Batches and maps test those of `jobs` and `scheduler`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import json, os, sys, threading
from nadc.process import command_process
with command_process():
    import nadc, nadc_core.workers.pool as pool
    pool.default_jobs = lambda: 2
    if sys.argv[1] == "threads":
        threading.Thread(target=threading.Event().wait, daemon=True).start()
    def square(number):
        if number == 3:
            raise nadc.ProductError("three", "it is odd")
        return [number**2, os.getpid() == parent]
    parent = os.getpid()
    with nadc.workers.Workers() as workers:
        print(json.dumps(dict(workers.map(square, range(9))), default=str))
"""


@pytest.mark.parametrize("kind", ["forks", "threads"])
def test_each_item_gets_its_result_or_its_error(kind):
    printed = subprocess.run([sys.executable, "-c", SCRIPT, kind], capture_output=True, check=True).stdout
    is_here = kind == "threads" or not Path("/proc/self/task").is_dir()
    assert json.loads(printed) == {str(n): [n**2, is_here] for n in range(9)} | {"3": "three: it is odd"}
