"""Finds the catalogue's database. No message here repeats the user's text, which may hold a password."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from nadc_core import UsageError

DEFAULT_FILE = "nadc-catalogue.sqlite"
DEFAULT_DATABASE = "nadc"
CONFIG_FILE = "nadc.config.xml"
POSTGRESQL = "postgresql+psycopg"

_DRIVERS = {"sqlite": "sqlite", "postgres": POSTGRESQL, "postgresql": POSTGRESQL}
_SETTINGS = ("host", "port", "user", "passwd", "name")
_FORMS = "Give a file name, sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/DATABASE."


def find_url(given: str | None) -> URL:
    """Return the URL that is given, or else that of NADC_DB_URL, the original's settings or the default file."""
    if given is None:
        given = os.environ.get("NADC_DB_URL") or None
    if given is not None:
        return _parse(given)
    return _from_settings() or _parse(DEFAULT_FILE)


def label(url: URL) -> str:
    """Return the database's name for messages, without any password."""
    if url.drivername != POSTGRESQL:
        return url.database or ""
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()


def _parse(text: str) -> URL:
    unclear = UsageError(f"the database is named neither by a file nor by a URL\n{_FORMS}")
    if "://" not in text:
        if not text.strip() or re.search(r":.*@|^(sqlite|postgres(ql)?):|\b(password|host|dbname)\s*=", text):
            raise unclear
        return URL.create("sqlite", database=str(Path(text).expanduser()))
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise unclear from None
    driver = _DRIVERS.get(url.get_backend_name().lower())
    if driver is None:
        raise UsageError(f"the catalogue is kept in SQLite or PostgreSQL only\n{_FORMS}")
    # Otherwise the rest of the password would pass for a host or a database, and be printed as such.
    if driver == POSTGRESQL and text.count("@") > 1:
        raise UsageError("the database URL has more than one @\nWrite an @ in a name or password as %40.")
    if driver != POSTGRESQL and (url.host or url.username or url.query or url.database in (None, "", ":memory:")):
        raise unclear
    return url.set(drivername=driver)


def _from_settings() -> URL | None:
    settings = {key: value for key in _SETTINGS if (value := os.environ.get(f"NADC_DB_{key.upper()}"))}
    # As in the original, a host and a user in the environment make the file needless.
    if not {"host", "user"} <= settings.keys():
        settings = _config_file() | settings
    if not settings:
        return None
    if not settings.get("host"):
        raise UsageError(f"the database settings lack a host\nSet NADC_DB_HOST, or `host` in {CONFIG_FILE}.")
    port = settings.get("port", "").strip()
    if port and not port.isdecimal():
        raise UsageError(f"the database port is no number\nCorrect NADC_DB_PORT, or `port` in {CONFIG_FILE}.")
    return URL.create(
        POSTGRESQL,
        settings.get("user", "").strip() or None,
        settings.get("passwd") or None,
        settings["host"].strip(),
        int(port) if port else None,
        settings.get("name", DEFAULT_DATABASE),
    )


def _config_file() -> dict[str, str]:
    paths = (Path(CONFIG_FILE), Path(os.path.expanduser("~"), CONFIG_FILE))  # noqa: PTH111 (never raises)
    path = next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113 (likewise)
    if path is None:
        return {}
    try:
        root = ElementTree.fromstring(path.read_bytes())
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from error
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise UsageError(f"{path}: is no valid XML: {error}\nIn a value, write & as &amp; and < as &lt;.") from None
    server = root.find(".//{*}metatables/{*}server")
    if server is None or not server.attrib:
        raise UsageError(f"{path}: has no element configuration/metatables/server with a host")
    return {key: value for key, value in server.attrib.items() if key in ("host", "port", "user", "passwd")}
