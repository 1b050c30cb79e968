"""A PostgreSQL server of our own, for the benchmarks and the tests."""

import os
import secrets
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

HOST, USER = "127.0.0.1", "nadc"


class Server(NamedTuple):
    port: int
    password: str

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://{USER}:{self.password}@{HOST}:{self.port}/{database}"


def programs() -> Path | None:
    """The folder of initdb, which Debian keeps off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


@contextmanager
def temporary_server(folder_of_programs: Path, *settings: str) -> Iterator[Server]:
    """One that listens on loopback only, asks for a password, and is removed afterwards."""
    owner = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    with socket.create_server((HOST, 0)) as probe:
        server = Server(probe.getsockname()[1], secrets.token_hex(8))
    with TemporaryDirectory(prefix="nadc-postgresql-", dir="/tmp") as folder:

        def run(program: str, *arguments: str) -> None:
            command = [str(folder_of_programs / program), "-D", "data", *arguments]
            done = subprocess.run(command, cwd=folder, user=owner, env={}, capture_output=True, text=True, check=False)
            if done.returncode:
                raise RuntimeError(f"{program} failed: {done.stderr}")

        Path(folder, "password").write_text(server.password)
        for path in (folder, f"{folder}/password") if owner else ():
            shutil.chown(path, "nobody")
        run("initdb", "-U", USER, "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "-E", "UTF8")
        own = (f"listen_addresses={HOST}", f"port={server.port}", "unix_socket_directories=", *settings)
        run("pg_ctl", "start", "-w", "-l", "log", "-o", " ".join(f"-c {setting}" for setting in own))
        try:
            yield server
        finally:
            run("pg_ctl", "stop", "-w", "-m", "immediate")
