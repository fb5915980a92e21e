"""A page for each example, with its diagram, its figure and its file, and the gallery that leads to them."""

import logging
import warnings
from pathlib import Path

from sphinx.application import Sphinx

from estiflow.framework import EstiflowWarning, export, run
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.graph.graph import document_of

_INTRODUCTION = """\
# Gallery of examples

Each example comes with estiflow. `estiflow gui NAME` opens it in the editor, `estiflow run NAME` runs it, and
`estiflow examples NAME > mine.yaml` makes a copy that you can change. [Running graphs](/running.md#examples) lists
what can be set in each.
"""


def write_gallery(app: Sphinx) -> None:
    logging.getLogger("fontTools").setLevel(logging.WARNING)  # the theme turns on every library's chatter
    folder = app.srcdir / "generated" / "examples"
    folder.mkdir(parents=True, exist_ok=True)
    examples = dict(sorted((path.stem, path) for path in registry().built_in_examples.values()))
    cards = []
    for name, source in examples.items():
        _write_page(name, source, folder)
        title = document_of(source).title
        cards.append(f"- [![The figure of {name}]({name}.png)]({name}.md)\n\n  [{title}]({name}.md)\n\n  `{name}`\n")
    gallery = "\n".join(["```{container} gallery", *cards, "```", "```{toctree}", ":hidden:", *examples, "```"])
    (folder / "index.md").write_text(f"{_INTRODUCTION}\n{gallery}\n", encoding="utf-8")


def _write_page(name: str, source: Path, folder: Path) -> None:
    page, example = folder / f"{name}.md", document_of(source)
    if page.exists() and page.stat().st_mtime > source.stat().st_mtime:
        return
    export(source, "svg", folder / f"{name}.svg")
    with warnings.catch_warnings(action="ignore", category=EstiflowWarning):  # the figure carries them
        run(source, record=False, folder=folder).plot(folder / f"{name}.png")
    parts = [
        f"# {example.title}",
        example.description.replace("*", "\\*"),
        f"```sh\nestiflow gui {name} --run\n```",
        f"![The block diagram]({name}.svg)",
        f"![What its scopes draw]({name}.png)",
        "## The graph file",
        f"```yaml\n{source.read_text(encoding='utf-8')}```\n",
    ]
    page.write_text("\n\n".join(parts), encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_gallery)
    return {"parallel_read_safe": True}
