"""MkDocs hooks that add to docs/ the pages kept elsewhere: the README, the reference and the notebooks.

Pages are written for a git host, so their links are rewritten here to the site's layout.
"""

import logging
import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from manual import notebooks, reference  # noqa: E402
from manual.public import packages  # noqa: E402

# Griffe reads private modules too, and stumbles on the annotation of a function that stands in for a failed import.
logging.getLogger("mkdocs.plugins.griffe").addFilter(
    lambda record: "Could not resolve alias" not in record.getMessage()
)

_FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "LICENSE": "license.md"}
_NOTEBOOKS = sorted(notebooks.FOLDER.glob("*.ipynb"))


def _on_site(target: str) -> str:
    """Where a path from the repository's root lies in the site."""
    path, mark, anchor = target.partition("#")
    path = {**_FROM_ROOT, "notebooks": "notebooks/index.md"}.get(path, path)
    return path.removeprefix("docs/").replace(".ipynb", ".md") + mark + anchor


def _gallery() -> dict[str, str | bytes]:
    contents: dict[str, str | bytes] = {}
    cards = []
    for path in _NOTEBOOKS:
        markdown, pictures = notebooks.as_page(path)
        contents |= {f"{path.stem}.md": markdown, path.name: path.read_bytes(), **pictures}
        title = markdown.partition("\n")[0].removeprefix("# ")
        cover = "".join(f"![]({name})" for name in list(pictures)[:1])
        cards.append(f"- [**{title}** {cover}]({path.stem}.md)")
    contents["index.md"] = "\n".join(["# Gallery\n", '<div class="grid cards" markdown>\n', *cards, "\n</div>"])
    return {f"notebooks/{name}": content for name, content in contents.items()}


def on_config(config: Any) -> None:
    sections = {title: pages for item in config.nav for title, pages in item.items()}
    sections["Notebooks"] += [f"notebooks/{path.stem}.md" for path in _NOTEBOOKS]
    sections["Reference"] += map(reference.page_path, packages())


def on_files(files: Files, config: Any) -> None:
    contents = _gallery() | {reference.page_path(package): reference.page(package) for package in packages()}
    for name, page in _FROM_ROOT.items():
        text = (ROOT / name).read_text(encoding="utf-8")
        contents[page] = re.sub(r"(?<=\]\()[^):]+(?=\))", lambda link: _on_site(link[0]), text)
    contents |= {name: (ROOT / name).read_bytes() for name in ("CITATION.cff", "manual/site.css")}
    for name, content in contents.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    markdown = re.sub(r"(?<=\]\()\.\./([^)]+)", lambda link: _on_site(link[1]), markdown)
    return reference.with_links(markdown) if page.file.src_uri == "api.md" else markdown
