"""Which database is used, and that no password is printed."""

import os
import traceback
from pathlib import Path

import pytest

from nadc_core.catalogue import Catalogue, CatalogueError, address
from tests.core.catalogue.databases import execute


def write_config(path, **server):
    attributes = " ".join(f'{key}="{value}"' for key, value in server.items())
    Path(path).write_text(f"<configuration><metatables><server {attributes}/></metatables></configuration>")


def test_the_default_needs_no_setting_up_and_a_query_makes_no_file(sample, nadc):
    nadc("db", "query", status=1)
    assert not Path(address.DEFAULT_FILE).exists()
    nadc("db", "ingest", sample("scia-rv2"))
    assert "SCI_RV__2P" in nadc("db", "query", "--db", address.DEFAULT_FILE).out


def test_the_order_of_the_settings(monkeypatch):
    def found(given=None):
        return address.find_url(given).render_as_string(hide_password=False).removeprefix("postgresql+psycopg://")

    write_config(Path(os.environ["HOME"], "nadc.config.xml"), host="home", user="h", passwd="p@ss")
    assert found() == "h:p%40ss@home/nadc"
    write_config("nadc.config.xml", host="here", user="u", passwd="p", port="5")
    assert found() == "u:p@here:5/nadc"
    monkeypatch.setenv("NADC_DB_HOST", "env")
    assert found() == "u:p@env:5/nadc"
    monkeypatch.setenv("NADC_DB_USER", "e")
    monkeypatch.setenv("NADC_DB_NAME", "scia")
    assert found() == "e@env/scia"
    monkeypatch.setenv("NADC_DB_URL", "postgres://url/db")
    assert found() == "url/db"
    assert found("given.db") == "sqlite:///given.db"


def test_the_settings_of_the_original_reach_a_server(server, sample, nadc, monkeypatch):
    execute(server, "CREATE DATABASE nadc")
    write_config("nadc.config.xml", host="127.0.0.1", port=server.port, user="nadc", passwd=server.password)
    printed = nadc("db", "ingest", sample("scia-rv2"))
    assert f"postgresql://nadc@127.0.0.1:{server.port}/nadc: 1 added" in printed.err
    Path("nadc.config.xml").unlink()
    for key, value in {"HOST": "127.0.0.1", "PORT": server.port, "USER": "nadc", "PASSWD": server.password}.items():
        monkeypatch.setenv(f"NADC_DB_{key}", str(value))
    assert "SCI_RV__2P" in nadc("db", "query").out


@pytest.mark.parametrize(
    ("form", "status"),
    [
        ("postgresql://nadc:SECRET@{}/postgres", 1),
        ("postgresql://nadc@{}/postgres?password=SECRET", 1),
        ("postgresql://nadc:a@SECRET@{}/postgres", 2),
        ("postgresql://nadc:SECRET/postgres", 2),
        ("postgresql:/nadc:SECRET@{}/postgres", 2),
        ("nadc:SECRET@{}/postgres", 2),
        ("user=nadc password=SECRET", 2),
        ("mysql://nadc:SECRET@{}/postgres", 2),
        ("sqlite://nadc:SECRET@{}/postgres", 2),
    ],
)
def test_a_password_is_never_printed(form, status, server, sample, nadc):
    words = ("db", "ingest", sample("scia-rv2"), "--db", form.format(f"127.0.0.1:{server.port}"))
    assert "SECRET" not in "".join(nadc(*words, status=status))
    with pytest.raises(Exception, match=r"database|SQLite|authentication") as caught:
        nadc(*words, "--debug")
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))
    assert not list(Path().glob("[!.]*"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<configuration><metatables><server host="h" passwd="SECRET&"/></metatables></configuration>', "no valid XML"),
        ('<configuration><metatables><server passwd="SECRET"/></metatables></configuration>', "lack a host"),
        ('<configuration><metatables><server host="h" port="SECRET"/></metatables></configuration>', "no number"),
        ("<configuration/>", "has no element"),
    ],
)
def test_a_bad_settings_file_is_refused(content, cause, nadc):
    Path("nadc.config.xml").write_text(content)
    message = nadc("db", "query", status=2).err
    assert cause in message
    assert "SECRET" not in message


def test_a_file_that_is_no_database_is_left_alone(sample):
    Path("notes").write_text("words " * 100)
    with Catalogue("notes") as catalogue, pytest.raises(CatalogueError, match="notes: file is not a database"):
        catalogue.ingest(sample("scia-rv2"))
    assert Path("notes").read_text() == "words " * 100
