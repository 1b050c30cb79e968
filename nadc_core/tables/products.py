"""Goes through many products, one open at a time."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from nadc_core.errors import NothingSelected, ProductError, UnsupportedProduct, UsageError
from nadc_core.extension.options import Options
from nadc_core.model.product import Product
from nadc_core.pipeline import Input, PathLike, find_inputs, open_headers, parse_options, process


class Products:
    """The products that a user has named. It opens them, and collects what they report.

    Parameters
    ----------
    inputs
        Files, folders and patterns, as `nadc.pipeline.find_inputs` takes them.
    options
        The parsed options with which each product is opened and processed. By default none is given.
    also_used
        The names of options that need not apply to every product.

    Attributes
    ----------
    paths : list of Path
        Each file once.
    named : set of Path
        Those that the user named themselves, and that did not only come with a folder or a pattern.
    warnings, steps, auxiliary_files : list of str
        Those of the products that have been read, each once. A warning begins with its file.

    Raises
    ------
    ProductError
        If a folder has no files. A pattern without a match fails when it is opened, as a missing file does.
    UsageError
        If there are no inputs.

    Examples
    --------
    >>> options = nadc.pipeline.parse_options({"region": "30,90,0,20"})
    >>> products = nadc.tables.Products(["omi_l2.he5", "gome.lv2"], options)
    >>> for path in products.paths:
    ...     with products.passing_over(path), products.open(path) as product:
    ...         groups = list(product)
    """

    def __init__(
        self, inputs: PathLike | Iterable[PathLike], options: Options | None = None, also_used: Iterable[str] = ()
    ) -> None:
        files: dict[str, Input] = {}
        for name in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
            try:
                for item in find_inputs(name):
                    files.setdefault(os.path.realpath(item.path), item)
            except NothingSelected:
                cause = "the folder has no files" if Path(name).is_dir() else "no file matches"
                raise ProductError(os.fspath(name), cause) from None
        if not files:
            raise UsageError("there are no files among the inputs")
        self.paths = [item.path for item in files.values()]
        self.named = {item.path for item in files.values() if not item.is_found}
        self.warnings: list[str] = []
        self.steps: list[str] = []
        self.auxiliary_files: list[str] = []
        self._options, self._also_used = options or parse_options({}), list(also_used)

    @contextmanager
    def open(self, path: Path) -> Iterator[Product]:
        """Open and process a product. What it reports is collected when the `with` block ends without an error.

        Parameters
        ----------
        path
            One of `paths`. It may be opened more than once.

        Yields
        ------
        Product
            The product, which is closed after the block.

        Raises
        ------
        ProductError, UsageError, NothingSelected
            As `nadc.open` does.
        """
        with open_headers(path, self._options) as product:
            process(product, self._options, self._also_used)
            yield product
            _add_new(self.warnings, [f"{path}: {warning}" for warning in product.warnings])
            _add_new(self.steps, product.steps)
            _add_new(self.auxiliary_files, product.auxiliary_files)

    @contextmanager
    def passing_over(self, path: Path) -> Iterator[None]:
        """End the `with` block with a warning, and not an error, if a file turns out to have nothing to give.

        Parameters
        ----------
        path
            The one of `paths` that the block works on.

        Raises
        ------
        UnsupportedProduct
            If the block raises it for a file that the user named itself.
        NothingSelected
            If the block raises it for the only file.
        """
        try:
            yield
        except (UnsupportedProduct, NothingSelected) as error:
            if path in self.named if isinstance(error, UnsupportedProduct) else len(self.paths) == 1:
                raise
            _add_new(self.warnings, [f"{str(error).splitlines()[0]}; passed over"])


def _add_new(known: list[str], lines: Iterable[str]) -> None:
    known += [line for line in dict.fromkeys(lines) if line not in known]
