"""The helpers that procedures written against version 0.1.0 import from here."""

from jaxanova.kernels.arrays import (
    as_float,
    cast,
    chosen,
    drop_noise,
    matmul,
    positions,
    positive_or_one,
    take,
    tie_tolerance,
)
from jaxanova.kernels.fusion import on_cpu
from jaxanova.numerics.settings import option

__all__ = [
    "as_float",
    "cast",
    "chosen",
    "drop_noise",
    "matmul",
    "on_cpu",
    "option",
    "positions",
    "positive_or_one",
    "take",
    "tie_tolerance",
]
