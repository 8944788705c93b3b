"""Pictures of reports. Matplotlib is imported only when one is drawn."""

import importlib.util
import os
from pathlib import Path
from typing import Any

from jaxanova.errors import InputError

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")


def check_path(path: str | os.PathLike[str] | None) -> None:
    """Refuse before a long run what could not be drawn after it."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError('Pictures need Matplotlib. Run pip install ".[plot]" in the jaxanova folder.')
    if path is not None and Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot tell the format of the picture {os.fspath(path)!r}. End its name with .png, .svg or .pdf."
        )
    if path is not None and not Path(path).parent.is_dir():
        raise InputError(f"The folder of the picture {os.fspath(path)!r} does not exist. Create it first.")


def draw(kind: str, data: dict[str, Any], path: str | os.PathLike[str] | None) -> Any:
    check_path(path)
    from jaxanova.plots import analyses, studies

    figure = getattr(studies if kind in ("levels", "power", "agreement") else analyses, kind)(**data)
    if path is not None:
        try:
            figure.savefig(path, dpi=150)
        except OSError as error:
            raise InputError(f"Cannot write the picture {os.fspath(path)!r}: {error.strerror}.") from error
    return figure
