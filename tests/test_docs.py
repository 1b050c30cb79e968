"""Runs what the manual shows, in a copy of the demo's folder.

A ```python block is run as it stands, and so is each `nadc` line of a ```sh block. Indented blocks
are for commands that need real products or a server.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from docs import format_reference
from nadc_core.extension.registry import installed
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {page: re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S) for page in PAGES}
# test_recipes.py runs these, and checks their results too.
RECIPES = [ROOT / "README.md", ROOT / "docs/recipes.md"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLES[page] and page not in RECIPES], ids=lambda page: page.name
)
def test_examples_run(page, demo, nadc):
    shutil.copytree(demo, ".", dirs_exist_ok=True)
    namespace = {}
    for language, text in EXAMPLES[page]:
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else ():
            words = shlex.split(line, comments=True)
            if words[:1] == ["nadc"]:
                nadc(*words[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_option_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    flags = [option.flag.removeprefix("--") for option in installed().options.values()]
    assert [flag for flag in flags if not re.search(rf"--(no-)?{flag}\b", manual)] == []


def test_the_format_reference_follows_the_schemas():
    stored = {path.name: path.read_text("utf-8") for path in Path(ROOT, "docs/formats").glob("*.md")}
    assert stored == format_reference.pages(), "run `make docs`"
