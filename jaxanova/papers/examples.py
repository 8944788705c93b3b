"""The papers' worked examples, recomputed through the verbs."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, optimize, stats

from jaxanova import datasets
from jaxanova.analysis.anova import anova
from jaxanova.analysis.pairwise import pairwise
from jaxanova.analysis.scale_test import scale_test
from jaxanova.analysis.trend import trend
from jaxanova.distributions import GAndH
from jaxanova.statistics import asymptotic_efficiency

_ROOT_TWO = 2**0.5
_PAIRS = ("1–2", "1–3", "2–3")


class Example(NamedTuple):
    item: str
    printed: str  # as printed, since its digits set the tolerance
    recomputed: float
    reason: str = ""


def _first(report: Any) -> dict[str, Any]:
    return report.to_records()[0]


def _keselman() -> Iterator[Example]:
    record = _first(anova(datasets.load("appendix-2002"), method="WJ1020"))
    yield Example("appendix, Q2", "3.0573", record["Q2"])
    yield Example("appendix, Q1", "2.1330", record["Q1"])


def _babu_1999() -> Iterator[Example]:
    rats = datasets.load("rats")
    for (label, x), printed in zip(rats.items(), ("240.75", "111.75", "151.88"), strict=True):
        yield Example(f"rats, mean deviation of {label}", printed, float(np.abs(x - np.median(x)).mean()))
    for method, factor, statistics, critical, reasons in (
        ("smooth-median", 1, ("0.43", "0.32", "0.016"), ("0.94",), ("rats-1999", "rats-1999")),
        ("games-howell", _ROOT_TWO, ("0.86", "3.79", "7.64"), ("3.96", "3.804", "3.765"), ("", "range-table")),
        ("steel-dwass", _ROOT_TWO, ("4.21", "17.65", "26.95"), ("3.3144",), ("wilcoxon-scaling", "range-table")),
    ):
        records = pairwise(rats, method=method, n_resamples=19_999).to_records()
        for pair, record, printed in zip(_PAIRS, records, statistics, strict=True):
            yield Example(f"rats, {method} statistic {pair}", printed, factor * abs(record["statistic"]), reasons[0])
        for pair, record, printed in zip(_PAIRS, records, critical, strict=False):
            yield Example(
                f"rats, {method} critical value" + f" {pair}" * (len(critical) > 1),
                printed,
                factor * record["critical"],
                reasons[1],
            )


def _hill() -> Iterator[Example]:
    for name, scaled, reason in (("lung-standard", "-0.17", ""), ("lung-test", "-0.0019", "test-therapy")):
        data = datasets.load(name)
        record, size = (
            _first(trend(data, method="adaptive-rank", alternative="two-sided")),
            sum(map(len, data.values())),
        )
        if not reason:
            yield Example(f"{name}, V", "-99.46", record["V"])
            yield Example(f"{name}, two-sided p", "0.058", record["pvalue"])
        yield Example(f"{name}, V / N^1.5", scaled, record["V"] / size**1.5, reason)
        yield Example(f"{name}, variance", "0.008", (record["V"] / record["statistic"]) ** 2 / size**3)
    for scores, versus, population, printed in (
        ("ML", "t", stats.uniform(), "3.33"),
        ("L", "t", stats.uniform(), "2.00"),
        ("ML", "t", stats.norm(), "0.80"),
        ("L", "t", stats.norm(), "0.88"),
        ("SR", "W", stats.expon(), "1.8"),
    ):
        yield Example(
            f"efficiency of {scores} against {versus}, {population.dist.name}",
            printed,
            asymptotic_efficiency(scores, population, versus),
        )
    even = optimize.brentq(
        lambda sigma: asymptotic_efficiency("SR", stats.lognorm(sigma), "W") - 1, 0.1, 0.5, xtol=1e-7
    )
    yield Example("lognormal sigma from which SR beats W", "0.2017", even, "slip")


def _babu_2007() -> Iterator[Example]:
    for name, location, scale in (("gravity", "3.25", "168"), ("skin-resistance", "1.015", "116")):
        data = datasets.load(name)
        yield Example(
            f"{name}, T_U",
            location,
            _first(anova(data, method="centered-mann-whitney", scheme="I", ties="le"))["statistic"],
            "examples-2007",
        )
        yield Example(
            f"{name}, Fligner–Killeen", scale, _first(scale_test(data, permutation=False))["statistic"], "fligner-scale"
        )


def _wilcox() -> Iterator[Example]:
    z = np.linspace(-30, 30, 6001)
    for g, h, *printed in (
        (0, 0, "0.00", "3.00"),
        (0, 0.2, "0.00", "21.46"),
        (0.2, 0, "0.61", "3.68"),
        (0.2, 0.2, "2.81", "155.98"),
    ):
        centered = (np.expm1(g * z) / g if g else z) * np.exp(h * z * z / 2) - GAndH(g, h).mean
        second, third, fourth = (integrate.trapezoid(centered**power * stats.norm.pdf(z), z) for power in (2, 3, 4))
        yield Example(f"Table 1, skewness at g = {g}, h = {h}", printed[0], round(third / second**1.5, 9) + 0.0)
        yield Example(f"Table 1, kurtosis at g = {g}, h = {h}", printed[1], fourth / second**2, "slip")


EXAMPLES: dict[str, Callable[[], Iterator[Example]]] = {
    "keselman-2002": _keselman,
    "babu-1999": _babu_1999,
    "hill-1988": _hill,
    "babu-2007": _babu_2007,
    "wilcox-2016": _wilcox,
}
