"""Lets the pages be written for the repository: adapts their links, and opens with the README."""

import re
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
FROM_THE_ROOT = {"index": ROOT / "README.md", "contributing": ROOT / "CONTRIBUTING.md"}
# The examples that the gallery runs, in its order. A link to any other file downloads it.
GALLERY = (
    "quickstart",
    "evaluate",
    "grid_search",
    "two_stage",
    "without_genres",
    "popularity",
    "custom_recommender",
    "custom_solver",
)


class GalleryOrder:
    def __init__(self, folder: str) -> None:
        pass

    def __call__(self, filename: str) -> int:
        return GALLERY.index(Path(filename).stem)


def adapt(app: Sphinx, docname: str, source: list[str]) -> None:
    text = source[0]
    if file := FROM_THE_ROOT.get(docname):
        app.env.note_dependency(file)
        moved = re.sub(r"\]\((?!https?:|#)", "](../", file.read_text("utf-8"))
        text = moved.replace("](../docs/", "](") + "\n" + text
    for page, file in FROM_THE_ROOT.items():
        text = text.replace(f"](../{file.name}", f"]({page}.md")
    text = re.sub(rf"\]\(\.\./examples/({'|'.join(GALLERY)})\.py\)", r"](gallery/\1.rst)", text)
    source[0] = text.replace("](../examples)", "](gallery/index.rst)")


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt)
