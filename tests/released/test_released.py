"""A program written against version 0.1.0 keeps working, with the same numbers."""

import json

import jax
import jax.numpy as jnp
import pytest

import jaxanova as ja
from jaxanova.numerics.arrays import option
from jaxanova.procedures.base import Resampling, data_faults
from jaxanova.procedures.results import result
from jaxanova.resampling.plans import map_resamples, sorted_resamples
from jaxanova.resampling.pvalues import pvalue
from tests.released import cases
from tests.support import close, only

PINNED = json.loads(cases.PINNED.read_text())
CASES = cases.cases([{"name": name, **entry} for name, entry in PINNED["catalog"].items()])
WORDING = ("quantity", "reason")
QUICK = (
    *(f"anova one-way {name}" for name in ("WJJB10", "WJ20", "yuen", "WJH1020", "MOMH", "centered-mann-whitney")),
    "anova mixed WJB10",
    "pairwise one-way WJB10",
    "trend one-way smooth-trimmed",
    "scale_test one-way brown-forsythe",
    "describe",
    "effect_size akp",
    "anova_many",
    "simulate",
    "estimates",
)


def assert_holds(now, then, where=""):
    """Records may have gained fields, and wording may have changed."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert name in now, f"{where} lost {name}"
            if name not in WORDING:
                assert_holds(now[name], value, f"{where}.{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{place}]")
    else:
        assert now == (pytest.approx(then, rel=1e-7, abs=1e-11, nan_ok=True) if type(then) is float else then), where


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_numbers_and_fields(name):
    now, then = cases.plain(CASES[name]()), PINNED["results"][name]
    # One resample of these tied data depends on JAX's version: 0.1.0 gives 0.25 with JAX 0.10, and 0.255 with 0.12.
    if name == "anova within depth-trimmed-q" and now[0]["pvalue"] > then[0]["pvalue"]:
        then = [then[0] | {"pvalue": 0.255}]
    if name == "effect_size xi":
        # A correction: the lower limit of 0.1.0 ignored the bias that several groups give to ξ.
        assert 0 <= now[0]["ci_low"] < then[0]["ci_low"]
        then = [then[0] | {"ci_low": 0.0}]
    assert_holds(now, then)


def test_names_and_arguments():
    for module, names in PINNED["names"].items():
        for name, arguments in names.items():
            assert name in cases.module(module).__all__
            now = cases.parameters(getattr(cases.module(module), name))
            for argument, place in arguments.items():
                assert argument in now, (name, argument)
                assert place in (None, now[argument]), (name, argument)


def test_flags():
    now = cases.flags()
    for command, flags in PINNED["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_catalog():
    now = {entry["name"]: entry for entry in ja.methods()}
    for name, entry in PINNED["catalog"].items():
        assert now[name]["resamples"] == entry["resamples"]
        assert_holds(cases.options(name), entry["options"], name)
        for verb, designs in entry["supports"].items():
            assert set(designs) <= set(now[name]["supports"][verb]), name


class RangeOfMeans(Resampling):
    """Written as version 0.1.0's architecture page says."""

    power: float = option(1.0)
    title = "Range of means"
    citation = "No paper."

    @property
    def designs(self):
        return {"anova": ("one-way",)}

    @property
    def estimands(self):
        return (ja.estimators.TrimmedMean(0.0),)

    def fit(self, groups):
        return groups.map(self.estimands[0].on_sorted)

    def _test(self, groups, key):
        means = self.fit(groups)

        def resample(draws):
            drawn = groups.transform(lambda x, stream: sorted_resamples(draws, stream, x).values, groups.streams)
            return jnp.ptp(self.fit(drawn) - means[:, None], axis=0) ** self.power

        observed, null = jnp.ptp(means) ** self.power, map_resamples(resample, key, self.n_resamples, 100)
        return result(observed, pvalue(null, observed), data_faults(groups), means, null=null)


def test_a_subclass_of_procedure():
    report = ja.anova(cases.GROUPS[:2], method=RangeOfMeans(), **cases.B)
    close(only(report)["statistic"], abs(cases.GROUPS[0].mean() - cases.GROUPS[1].mean()))
    same = ja.anova(cases.GROUPS[:2], method="MOMH", estimator="mean", **cases.B)
    assert only(report)["pvalue"] == only(same)["pvalue"]
    assert "Range of means" in str(report)
    assert [method.procedure.resamples for method in cases.study([RangeOfMeans()]).resolved] == [99]


def test_a_procedure_can_be_an_argument_of_jit():
    test, key = ja.procedure("WJB20", n_resamples=19), jax.random.key(2)
    with jax.enable_x64(True):
        found = jax.jit(lambda test: test(cases.GROUPS, key=key))(test)
    then = PINNED["results"]["procedure calls"][0]
    close([found.statistic, found.pvalue], [then["statistic"], then["pvalue"]])
