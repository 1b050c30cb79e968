"""Opens a product: unpacks the file, finds its reader by its content, and reads the headers."""

import logging
import warnings
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from nadc_core.errors import NadcError, PluginWarning, ProductError, UnsupportedProduct, UsageError, unknown_name
from nadc_core.extension.components import Reader
from nadc_core.extension.options import Options
from nadc_core.extension.registry import Registry, installed
from nadc_core.io.archives import each_source, open_source
from nadc_core.io.diagnosis import refuse_changed_line_ends, unrecognised
from nadc_core.io.inputs import Input, PathLike
from nadc_core.io.source import Source
from nadc_core.model.product import Product

logger = logging.getLogger(__name__)


def parse_options(given: Mapping[str, Any]) -> Options:
    """Parse options of `nadc convert`, those of the installed plugins included.

    Parameters
    ----------
    given
        Values by keyword, as `nadc.open` takes them or a `Command` gets them.

    Returns
    -------
    Options
        The value of every option.

    Raises
    ------
    UsageError
        If a name is unknown, or a value is wrong.
    """
    return Options(installed().options, given)


def open_headers(path: PathLike, options: Options | None = None) -> Product:
    """Open a product as its reader gives it: no group is loaded, no processor run, and no fault refused.

    Parameters
    ----------
    path
        The product, plain or packed.
    options
        The parsed options; by default none is given.

    Returns
    -------
    Product
        The open product, for `process`. Use it in a `with` block, or close it.

    Raises
    ------
    ProductError
        If the file is damaged, or no reader knows it.
    UsageError
        If several readers claim it, or it is an archive of several products.
    """
    options = options or parse_options({})
    return read_headers(open_source(Path(path), is_product, options["member"]), options)


def each_product(path: PathLike, options: Options | None = None) -> Generator[Product | ProductError, None, None]:
    """Open the products of an archive in turn, as `open_headers` would. Only one is unpacked at a time.

    Parameters
    ----------
    path
        An archive, such as one for which `open_headers` has raised `SeveralProducts`.
    options
        The parsed options; by default none is given.

    Yields
    ------
    Product or ProductError
        Each product, which is closed when the next is asked for, or the error of one that cannot be opened.

    Raises
    ------
    ProductError
        If the archive itself is damaged.
    """
    options = options or parse_options({})
    for source in each_source(Path(path), is_product, options["member"]):
        try:
            product = read_headers(source, options)
        except ProductError as error:
            yield error
        else:
            with product:
                yield product


def read_headers(source: Source, options: Options) -> Product:
    """Do the work of `open_headers` on a plain file. The source is closed with the product, or at once on an error."""
    with ExitStack() as on_failure:
        on_failure.enter_context(closing(source))
        try:
            reader = choose_reader(source, installed(), options["reader"])
            product = reader.open(source, options)
        except ProductError:
            refuse_changed_line_ends(source)
            raise
        if product.faults:
            refuse_changed_line_ends(source)
        product.reader = reader.name
        logger.info("%s: reader %s opens it as %s", source.label, reader.name, product.type)
        on_failure.pop_all()
        return product


def is_product(source: Source) -> bool:
    """Say whether a file is a product.

    Parameters
    ----------
    source
        A plain file.

    Returns
    -------
    bool
        Whether any reader claims it, if only to say that it is damaged.
    """
    return any(_claim(reader, source, installed()) for reader in installed().readers.values())


def is_stray(item: Input, error: Exception, options: Options) -> bool:
    """Say whether an input that failed should only be passed over.

    Parameters
    ----------
    item
        The input.
    error
        What opening or processing it raised.
    options
        The options that it was opened with.

    Returns
    -------
    bool
        Whether it merely lay in a folder and is no product. One of an unknown version is a failure instead.
    """
    if not (item.is_found and isinstance(error, UnsupportedProduct)):
        return False
    try:
        with open_headers(item.path, options) as product:
            return installed().readers[product.reader].fallback
    except NadcError:
        return True


def choose_reader(source: Source, registry: Registry, name: str | None = None) -> Reader:
    """Return the one reader that claims a file, or the reader of this name if that does."""
    if name is not None and name not in registry.readers:
        raise unknown_name("reader", name, registry.readers)
    readers = registry.readers.values() if name is None else [registry.readers[name]]
    for fallback in (False, True):
        claims = [(reader, _claim(reader, source, registry)) for reader in readers if reader.fallback == fallback]
        claimants = [reader for reader, claim in claims if claim is True]
        if len(claimants) == 1:
            return claimants[0]
        if claimants:
            both = " and ".join(f"'{reader.name}' of plugin {registry.owner(reader)}" for reader in claimants)
            raise UsageError(f"{source.label}: claimed by readers {both}\nChoose one with --reader NAME.")
        for _, claim in claims:
            if isinstance(claim, ProductError):
                raise claim
    if name is not None:
        raise UnsupportedProduct(source.label, f"reader '{name}' does not recognise this file")
    raise unrecognised(source)


def _claim(reader: Reader, source: Source, registry: Registry) -> bool | ProductError:
    """Ask a reader about a file. An error of the product counts only if no other reader claims the file."""
    try:
        return bool(reader.recognises(source))
    except ProductError as error:
        return error
    except Exception as error:  # one faulty reader must not keep the others from their files
        culprit = f"reader '{reader.name}' of plugin '{registry.owner(reader)}'"
        warnings.warn(f"{culprit} failed to test a file: {type(error).__name__}: {error}", PluginWarning, stacklevel=1)
        return False
