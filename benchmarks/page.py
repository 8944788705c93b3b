"""The generated tables of docs/performance.md. Each stands between two comments that name it."""

from pathlib import Path

from jaxanova.reports.tables import Record, Table, all_columns

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def markdown(rows: list[Record]) -> str:
    return Table(rows, all_columns(rows)).markdown().replace("\\", "")


def replace(name: str, text: str) -> None:
    mark = f"<!-- {name} -->"
    before, _, after = PAGE.read_text(encoding="utf-8").split(mark)
    PAGE.write_text(mark.join([before, f"\n{text}\n", after]), encoding="utf-8")
