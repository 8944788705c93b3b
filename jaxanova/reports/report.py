"""The report that every verb returns."""

import copy
import dataclasses
import importlib
import importlib.util
import os
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from jaxanova.errors import InputError, check_choice
from jaxanova.reports import tables
from jaxanova.reports.tables import Record, Table, escape_html, escape_latex, escape_markdown, printable

_LINE = 100


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Report:
    """The results of a verb. It prints as a table and renders in notebooks.

    Attributes
    ----------
    summary
        The results in a paragraph of plain words.
    warnings
        What the reader should know before trusting them.
    facts
        The method, the quantity compared, the resamples and the like, by name.
    citation
        The source of the method.
    """

    title: str
    summary: str
    facts: dict[str, str]
    warnings: list[str]
    citation: str
    _records: Sequence[Record]
    _tables: Sequence[Table]
    # For each kind of picture, the plain data that it is drawn from. The first is the default.
    _pictures: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)

    def to_records(self) -> list[dict[str, Any]]:
        """A list of plain dicts, unrounded, with None where a value does not exist."""
        return [
            {name: copy.copy(value) if isinstance(value, list) else value for name, value in record.items()}
            for record in self._records
        ]

    def to_frame(self, backend: str | None = None) -> Any:
        """The records as a "pandas" or "polars" DataFrame; by default the first of those that is installed."""
        check_choice("backend", backend, (None, "pandas", "polars"))
        for name in [backend] if backend else ["pandas", "polars"]:
            if importlib.util.find_spec(name):
                columns = {
                    column: [record.get(column) for record in self._records]
                    for column in tables.all_columns(self._records)
                }
                return importlib.import_module(name).DataFrame(
                    columns, **({"strict": False} if name == "polars" else {})
                )
        raise InputError(f"to_frame needs {backend or 'pandas or polars'}. Install it with pip, or use to_records().")

    def to_json(self) -> str:
        return tables.to_json(self._records)

    def to_csv(self) -> str:
        return tables.to_csv(self._records)

    def _paragraphs(self, escape: Callable[[str], str]) -> list[str]:
        source = [f"Source: {self.citation}"] if self.citation else []
        return [
            escape(printable(text))
            for text in (self.summary, *(f"Warning: {warning}" for warning in self.warnings), *source)
            if text
        ]

    def _fact_lines(self, escape: Callable[[str], str]) -> list[str]:
        return [escape(printable(f"{name}: {text}")) for name, text in self.facts.items()]

    def __str__(self) -> str:
        facts = (textwrap.fill(line, _LINE, subsequent_indent="  ") for line in self._fact_lines(str))
        paragraphs = (textwrap.fill(text, _LINE, break_on_hyphens=False) for text in self._paragraphs(str))
        return "\n\n".join(
            ["\n".join([printable(self.title), *facts]), *(table.text() for table in self._tables), *paragraphs]
        )

    __repr__ = __str__

    def to_markdown(self) -> str:
        facts = "\n".join(f"- {line}" for line in self._fact_lines(escape_markdown))
        heading = f"**{escape_markdown(printable(self.title))}**"
        return "\n\n".join(
            [heading, facts, *(table.markdown() for table in self._tables), *self._paragraphs(escape_markdown)]
        )

    def to_latex(self) -> str:
        heading = " \\\\\n".join(
            [rf"\textbf{{{escape_latex(printable(self.title))}}}", *self._fact_lines(escape_latex)]
        )
        parts = [heading, *(table.latex() for table in self._tables), *self._paragraphs(escape_latex)]
        return "\n\n".join(rf"\medskip\noindent {part}" for part in parts)

    def _repr_html_(self) -> str:
        heading = "<br>".join(
            [f"<strong>{escape_html(printable(self.title))}</strong>", *self._fact_lines(escape_html)]
        )
        paragraphs = "".join(f"<p>{text}</p>" for text in self._paragraphs(escape_html))
        return f"<div><p>{heading}</p>{''.join(table.html() for table in self._tables)}{paragraphs}</div>"

    @property
    def plot_kinds(self) -> list[str]:
        """The pictures that `plot` can draw of this report; the first is the default."""
        return list(self._pictures)

    def plot(self, kind: str | None = None, *, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw one of `plot_kinds`, save it if `path` is given, and return the Matplotlib figure."""
        if not self._pictures:
            raise InputError("This report has no picture.")
        kind = kind or self.plot_kinds[0]
        check_choice("kind of plot for this report", kind, self.plot_kinds)
        from jaxanova.plots import draw

        return draw(kind, self._pictures[kind], path)
