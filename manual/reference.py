"""The site's reference: a page per public package, from the docstrings."""

import collections
import inspect
import re
from types import ModuleType

from manual.public import Entry, entries, packages

_WIDTH = 80


def page_path(package: ModuleType) -> str:
    return f"reference/{package.__name__}.md"


def _call(entry: Entry) -> str:
    """The signature without its annotations, which the list of parameters shows."""
    if entry.signature is None:
        return ""
    bare = [parameter.replace(annotation=parameter.empty) for parameter in entry.signature.parameters.values()]
    arguments = str(inspect.Signature(bare))[1:-1]
    arguments = re.sub(r"(\w+)\([^()]*\)", r"\1()", " ".join(arguments.split()))
    lines = [f"{entry.name}("]
    for argument in re.split(r"(?<=,) ", arguments + ")"):
        if len(lines[-1]) + len(argument) > _WIDTH:
            lines.append("   ")
        lines[-1] += " " * (not lines[-1].endswith("(")) + argument
    return "\n".join(["```python", *lines, "```"])


def page(package: ModuleType) -> str:
    parts = [f"# {package.__name__}", inspect.getdoc(package) or ""]
    for entry in entries(package):
        level = "###" if "." in entry.name else "##"
        parts += [f"{level} `{entry.name}` {{#{entry.name.replace('__', '')}}}", _call(entry), f"::: {entry.home}"]
    return "\n\n".join(parts)


def with_links(markdown: str) -> str:
    """Link each public name in the first two columns of a page's tables to its entry."""
    homes = collections.defaultdict(list)
    for package in packages():
        homes[package.__name__.removeprefix("jaxanova.")].append(page_path(package))
        for entry in entries(package):
            homes[entry.name].append(f"{page_path(package)}#{entry.name}")

    def linked(code: re.Match[str]) -> str:
        found = homes.get(code[1].replace("test.", "Procedure."), [])
        return f"[{code[0]}]({found[0]})" if len(found) == 1 else code[0]

    def row(line: re.Match[str]) -> str:
        first, second = line[1], line[2]
        lists_names = first.strip(" `") in homes and "#" not in homes[first.strip(" `")][0]
        return f"|{spans.sub(linked, first)}|{spans.sub(linked, second) if lists_names else second}|"

    spans = re.compile(r"(?<!\[)`([\w.]+)(?:\([^`]*\))?`(?!\])")
    return re.sub(r"^\|([^|]*)\|([^|]*)\|", row, markdown, flags=re.MULTILINE)
