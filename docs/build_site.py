"""Builds the manual into a site with search, which works from a folder: `make docs`.

The pages are plain Markdown, and the README's table is their only index. Sphinx gets a copy of them, with the
navigation and the pages of the API reference added.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from nadc_core import __version__
from nadc_core.aliases import PUBLIC_MODULES

ROOT = Path(__file__).resolve().parent.parent
API_MODULES = sorted(["nadc", "nadc.legacy.layout", "nadc_specs.envisat", *(f"nadc.{m}" for m in PUBLIC_MODULES)])
# Both `nadc` and `nadc.plugin` have these, and each thing may be described only once.
MODEL_CLASSES = ("Product", "Group", "Variable")

SETTINGS = {
    "project": "nadc",
    "release": __version__,
    "extensions": ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "include_patterns": ["index.md", "docs/**.md", "docs/**.rst"],
    "myst_heading_anchors": 4,
    "highlight_language": "none",
    "smartquotes": False,  # it would turn the -- of a flag into a dash
    "default_role": "py:obj",
    "autodoc_typehints": "description",
    "autodoc_member_order": "bysource",
    # A word in a docstring, such as `options`, may be the name of several things. That is no broken link.
    "suppress_warnings": ["ref.python"],
    "napoleon_use_ivar": True,
    "toc_object_entries_show_parents": "hide",
    "html_theme": "furo",
    "html_title": f"nadc {__version__}",
    "html_static_path": ["docs/site.css"],
    "html_css_files": ["site.css"],
    "html_show_search_summary": False,  # a browser does not let a page in a folder read the others
    "html_copy_source": False,
    "html_show_copyright": False,
}


def build(site: Path) -> int:
    """Build the site, and return the exit status. After a warning, such as a broken link, `site` stays as it was."""
    with TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        _copy_pages(source)
        _add_navigation(source)
        _add_api_reference(source)
        (source / "conf.py").write_text("".join(f"{name} = {value!r}\n" for name, value in SETTINGS.items()), "utf-8")
        sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--doctree-dir", "doctrees"]
        status = subprocess.run([*sphinx, "source", "html"], cwd=scratch).returncode
        if status == 0:
            shutil.rmtree(site, ignore_errors=True)
            shutil.move(Path(scratch, "html"), site)
            print(f"The manual is at {site / 'index.html'}")
    return status


def _copy_pages(source: Path) -> None:
    """The README becomes the home page. The examples come along, since pages link to their files."""
    for folder in ("docs", "examples"):
        shutil.copytree(ROOT / folder, source / folder)
    shutil.copy(ROOT / "README.md", source / "index.md")
    for page in (source / "docs").glob("*.md"):
        page.write_text(page.read_text("utf-8").replace("](../README.md", "](../index.md"), "utf-8")


def _add_navigation(source: Path) -> None:
    """Each page is listed under the one whose table begins a row with a link to it."""
    for index in (source / "index.md", source / "docs/formats/README.md"):
        rows = re.findall(r"^\| \[([^]]+)\]\(([^)#]+\.md)\)", index.read_text("utf-8"), re.M)
        _append_contents(index, [f"{title} <{page}>" for title, page in rows])


def _add_api_reference(source: Path) -> None:
    (source / "docs/api").mkdir()
    for module in API_MODULES:
        text = f"{module}\n{'=' * len(module)}\n\n.. automodule:: {module}\n   :members:\n   :undoc-members:\n"
        if module == "nadc.plugin":
            text += f"   :exclude-members: {', '.join(MODEL_CLASSES)}\n\n"
            text += f"It also has {', '.join(f'`nadc.{name}`' for name in MODEL_CLASSES)}.\n"
        (source / f"docs/api/{module}.rst").write_text(text, "utf-8")
    _append_contents(source / "docs/api.md", [f"api/{module}" for module in API_MODULES], ":maxdepth: 1")


def _append_contents(page: Path, entries: list[str], option: str = ":hidden:") -> None:
    with page.open("a", encoding="utf-8") as file:
        file.write("\n".join(["", "```{toctree}", option, *entries, "```", ""]))


if __name__ == "__main__":
    sys.exit(build(ROOT / "site"))
