"""Fixtures of the catalogue's tests: both databases, and products made from arrays."""

import os
import pickle
from pathlib import Path

import numpy as np
import psycopg
import pytest

from benchmarks import postgresql
from nadc_core.catalogue import Catalogue
from nadc_core.extension.registry import installed
from nadc_core.plugin import Group, Product, Reader, Variable
from tests.support import slow_but

NOON = np.datetime64("2009-07-14T12:00:00", "us")
SECOND = np.timedelta64(1, "s")


@pytest.fixture(autouse=True)
def no_settings_of_the_user(monkeypatch, tmp_path_factory):
    for name in list(os.environ):
        if name.startswith(("NADC_DB_", "PG")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path_factory.mktemp("home")))


@pytest.fixture(scope="session")
def server():
    if not (programs := postgresql.programs()):
        pytest.skip("needs PostgreSQL's initdb")
    with postgresql.temporary_server(programs, "fsync=off") as started:
        yield started


def execute(server, statement):
    with psycopg.connect(server.url(), autocommit=True) as connection:
        connection.execute(statement)


@pytest.fixture(params=slow_but(["sqlite", "postgresql"], "sqlite"))
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/.catalogue"
    server = request.getfixturevalue("server")
    execute(server, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return server.url()


@pytest.fixture
def catalogue(url):
    with Catalogue(url) as opened:
        yield opened


@pytest.fixture
def make(monkeypatch):
    """Writes a product of a stranger's plugin. Each group is a dict of arrays, whose `value` is its main result."""

    def group(name, arrays):
        block = {key: Variable(np.asarray(v), ("record", "corner")[: np.ndim(v)]) for key, v in arrays.items()}
        made = Group.from_block(block, "annotation" if name == "states" else "measurement")
        return made.assign(lambda block, rows: {}, **({"main_variable": "value"} if "value" in block else {}))

    def read(source, options):
        groups, facts = pickle.loads(source.path.read_bytes().removeprefix(b"ARRAYS"))
        return Product(source, load_groups=lambda product: {n: group(n, a) for n, a in groups.items()}, **facts)

    def write(name, groups=None, **facts):
        groups = groups or {"data": {"time": [NOON], "latitude": [0.0], "longitude": [0.0]}}
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(b"ARRAYS" + pickle.dumps((groups, {"type": "ARRAYS"} | facts)))
        return Path(name)

    reader = Reader("arrays", "", lambda source: source.head.startswith(b"ARRAYS"), read)
    monkeypatch.setitem(installed().readers, "arrays", reader)
    return write
