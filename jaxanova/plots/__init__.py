"""Pictures of reports and of estimators. Matplotlib is imported only when one is drawn."""

import importlib.util
import os
from pathlib import Path
from typing import Any

from jaxanova.errors import InputError

__all__ = ["influence"]

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")


def check_path(path: str | os.PathLike[str] | None) -> None:
    """Refuse before a long run what could not be drawn after it."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("Pictures need Matplotlib, which the plot extra installs. Run pip install matplotlib.")
    if path is not None and Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot tell the format of the picture {os.fspath(path)!r}. End its name with .png, .svg or .pdf."
        )
    if path is not None and not Path(path).parent.is_dir():
        raise InputError(f"The folder of the picture {os.fspath(path)!r} does not exist. Create it first.")


def draw(kind: str, data: dict[str, Any], path: str | os.PathLike[str] | None) -> Any:
    check_path(path)
    from jaxanova.plots import analyses, maps, places, ranks, studies

    name = "feature_map" if kind == "map" else kind
    home = next(module for module in (analyses, maps, places, ranks, studies) if callable(vars(module).get(name)))
    figure = getattr(home, name)(**data)
    if path is not None:
        try:
            figure.savefig(path, dpi=150)
        except OSError as error:
            raise InputError(f"Cannot write the picture {os.fspath(path)!r}: {error.strerror}.") from error
    return figure


def influence(estimators: Any, x: Any, *, path: str | os.PathLike[str] | None = None) -> Any:
    """Draw how far each value of a sample pulls each estimator.

    Parameters
    ----------
    estimators
        An estimator, a list of them, or a dict from labels to estimators.
    x
        A vector of finite values.
    path
        Where to save the picture.

    Returns
    -------
    matplotlib.figure.Figure
        Its legend marks the curves that come from the bootstrap.

    Examples
    --------
    >>> import jaxanova as ja
    >>> figure = ja.plots.influence(["mean", "trimmed-mean"], [1, 2, 3, 4, 100])
    >>> figure.axes[0].get_legend_handles_labels()[1]
    ['means', '20% trimmed means']
    """
    import numpy as np

    from jaxanova.estimators import named, sensitivity
    from jaxanova.runtime.devices import precision

    check_path(path)
    values = np.asarray(x, float)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise InputError("An influence plot needs a vector of two or more finite values. Leave out the missing ones.")
    given = estimators if isinstance(estimators, (list, tuple, dict)) else [estimators]
    if not given:
        raise InputError("There is no estimator to draw. Give one, or a list of them.")
    values, curves = np.sort(values), list[dict[str, Any]]()
    with precision():
        for name in given:
            estimator = named.as_estimator(given[name] if isinstance(given, dict) else name)
            misleads = bool(sensitivity.derivative_misleads(estimator, len(values)))
            pulls = sensitivity.influence(estimator, values, method="bootstrap" if misleads else "derivative")
            label = f"{name if isinstance(given, dict) else estimator.quantity}{' (bootstrap)' * misleads}"
            label += f" {len(curves) + 1}" * any(curve["label"] == label for curve in curves)
            curves.append({"label": label, "values": values, "influence": np.asarray(pulls)})
    return draw("influence", {"curves": curves, "outcome": "value"}, path)
