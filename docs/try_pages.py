"""Runs the examples of pages as a user would type them: the shell's in bash, and Python's as scripts.

    python docs/try_pages.py [--pictures] PAGE...

The examples run in the working folder, which should be empty. Together the pages are one shell session, so a later page
has the venv that an earlier one has activated. Examples that call `make` are for a checkout, and are left out.
"""

import argparse
import re
import subprocess
from pathlib import Path

IMAGES = Path(__file__).parent / "images"
WIDEST_PICTURE_PIXELS = 1000


def examples(text: str) -> list[tuple[str, str]]:
    """Return the language and the text of each example."""
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", text, re.M | re.S)
    return [(language, code) for language, code in blocks if not code.startswith("make ")]


def picture_names(text: str) -> list[str]:
    """Return the names of the pictures that a page shows."""
    return re.findall(r"^!\[.*\]\((?:docs/)?images/(.+)\)", text, re.M)


def shell_script(text: str, install: bool) -> str:
    """Return a page's examples as commands for bash."""
    return "".join(
        code if language == "sh" else f"python - <<'END_OF_EXAMPLE'\n{code}END_OF_EXAMPLE\n"
        for language, code in examples(text)
        if install or "pip install" not in code
    )


def store_picture(name: str) -> None:
    """Copy a picture that an example has drawn to the manual, with fewer pixels and colours to keep it small."""
    from PIL import Image

    (drawn,) = Path().rglob(name)
    picture = Image.open(drawn).convert("RGB")
    picture.thumbnail((WIDEST_PICTURE_PIXELS, picture.height), Image.Resampling.LANCZOS)
    if name.endswith(".png"):
        picture = picture.quantize(256, dither=Image.Dither.NONE)
    picture.save(IMAGES / name, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--pictures", action="store_true", help="use the nadc on the PATH, and replace the pictures")
    arguments = parser.parse_args()
    texts = [page.read_text("utf-8") for page in arguments.pages]
    script = "".join(shell_script(text, install=not arguments.pictures) for text in texts)
    if subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script]).returncode:
        raise SystemExit("an example failed")
    if arguments.pictures:
        for name in picture_names("".join(texts)):
            store_picture(name)


if __name__ == "__main__":
    main()
