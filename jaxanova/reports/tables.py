"""Tables of records as text, Markdown, LaTeX, HTML, CSV and JSON. Labels stay text in every one."""

import csv
import html
import io
import json
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

Record = dict[str, Any]

_HEADINGS = {"pvalue": "p", "pvalue_adjusted": "adjusted p", "ci_low": "lower", "ci_high": "upper", "kendall_w": "W"}
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "–": "--",
        "“": "``",
        "”": "''",
    },
    **{
        "−": "$-$",
        "×": r"$\times$",
        "·": r"$\cdot$",
        "±": r"$\pm$",
        "∞": r"$\infty$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "²": "$^2$",
        "…": r"\dots{}",
    },
    **{"α": r"$\alpha$", "ε": r"$\varepsilon$", "ξ": r"$\xi$", "χ": r"$\chi$"},
}


def plain(value: Any) -> Any:
    """A Python value in place of a NumPy one, and None in place of NaN."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(
        c.encode("unicode_escape").decode()
        if unicodedata.category(c) in ("Cc", "Cs") or "\u202a" <= c <= "\u202e"
        else c
        for c in str(text)
    )


def show(value: Any, digits: int = 4) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(show, value))
    if isinstance(value, float):
        if math.isinf(value):
            return "∞" if value > 0 else "-∞"
        return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return printable(value)


def escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#$~&])", r"\\\1", text)


def escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def escape_html(text: str) -> str:
    # Notebooks would typeset what lies between two dollar signs.
    return html.escape(text).replace("$", "<span>$</span>")


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


class Table(NamedTuple):
    """Records with the columns to display. Only the display rounds."""

    records: Sequence[Record]
    columns: Sequence[str]
    labels: Sequence[str] = ()  # columns that name things, whose numbers are never rounded

    def _grid(self) -> tuple[list[list[str]], list[bool]]:
        """The heading row and the rows as text, and which columns hold numbers. Empty columns are left out."""
        columns = [name for name in self.columns if any(record.get(name) is not None for record in self.records)]
        digits = [15 if name in self.labels else 2 if name.endswith("mcse") else 4 for name in columns]
        rows = [[show(record.get(name), d) for name, d in zip(columns, digits, strict=True)] for record in self.records]
        numeric = [
            name not in self.labels and any(type(record.get(name)) in (int, float) for record in self.records)
            for name in columns
        ]
        return [
            [
                printable(name if name in self.labels else _HEADINGS.get(name, name.replace("_", " ")))
                for name in columns
            ],
            *rows,
        ], numeric

    def text(self) -> str:
        grid, numeric = self._grid()
        widths = [max(map(_width, column)) for column in zip(*grid, strict=True)]
        grid.insert(1, ["-" * width for width in widths])

        def pad(cell: str, width: int, right: bool) -> str:
            space = " " * (width - _width(cell))
            return space + cell if right else cell + space

        return "\n".join("  ".join(map(pad, row, widths, numeric)).rstrip() for row in grid)

    def markdown(self) -> str:
        grid, numeric = self._grid()
        rows = [[escape_markdown(cell) for cell in row] for row in grid]
        rows.insert(1, ["---:" if right else "---" for right in numeric])
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)

    def latex(self) -> str:
        grid, numeric = self._grid()
        heading, *rows = (" & ".join(map(escape_latex, row)) + r" \\" for row in grid)
        alignment = "".join("r" if right else "l" for right in numeric)
        return "\n".join(
            [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", heading, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        )

    def html(self) -> str:
        grid, numeric = self._grid()

        def row(cells: list[str], tag: str) -> str:
            sides = ("right" if right else "left" for right in numeric)
            return (
                "<tr>"
                + "".join(
                    f'<{tag} style="text-align:{side}">{escape_html(cell)}</{tag}>'
                    for cell, side in zip(cells, sides, strict=True)
                )
                + "</tr>"
            )

        body = "".join(row(cells, "td") for cells in grid[1:])
        return f"<table><thead>{row(grid[0], 'th')}</thead><tbody>{body}</tbody></table>"


def all_columns(records: Sequence[Record]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list):
        return printable(json.dumps(value, ensure_ascii=False, default=str))
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    # A spreadsheet runs text that starts like a formula; the apostrophe keeps it text.
    guard = "'" * (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    return guard + (value if value.isprintable() else re.sub(r"[^\t\n]+", lambda run: printable(run[0]), value))


def to_csv(records: Sequence[Record]) -> str:
    out, columns = io.StringIO(), all_columns(records)
    csv.writer(out, lineterminator="\n").writerows(
        [map(_csv_cell, columns), *([_csv_cell(record.get(name)) for name in columns] for record in records)]
    )
    return out.getvalue()


def to_json(records: Sequence[Record]) -> str:
    """Strict JSON has no infinity, so an unbounded limit is null."""
    finite = [
        {name: None if isinstance(value, float) and math.isinf(value) else value for name, value in record.items()}
        for record in records
    ]
    return json.dumps(finite, indent=1, allow_nan=False, default=str)
