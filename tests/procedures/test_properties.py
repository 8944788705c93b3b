"""What must hold for every procedure."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.numerics.groups import Groups
from tests.support import KEY, close, comparing_groups, only, padded, skewed_groups

pytestmark = pytest.mark.usefixtures("x64")
CATALOG = comparing_groups()
# One of each kind of program; the others differ from these only in constants.
DISTINCT = [name for name in CATALOG if not name.startswith(("WJ", "yuen")) and name != "adaptive-rank-2"] + [
    "WJ20",
    "WJB10",
    "WJHB1020",
]
RUN = [
    name
    for name in DISTINCT
    if name
    not in (
        "percentile-bootstrap",
        "smooth-trimmed",
        "smooth-median",
        "skipped-grand-mean",
        "tukey-kramer",
        "trimmed-f",
    )
]


def small(name):
    return ja.procedure(name, n_resamples=49, **({"starts": 20} if name == "depth-trimmed-q" else {}))


def test_the_catalog_holds_the_56_procedures():
    trimmings = ("10", "15", "20", "1010", "1515", "2020", "1020", "1530", "2040")
    assert {f"WJ{c}{b}{t}" for c in ("", "J", "H") for b in ("", "B") for t in trimmings} | {
        "MOMH",
        "MOMT",
        "WJ",
    } <= CATALOG.keys()
    assert CATALOG["smooth-median"]["verbs"] == ["anova", "pairwise", "trend"]


@pytest.mark.parametrize("name", RUN)
def test_invariance_batching_float32_and_statuses(name):
    groups = skewed_groups((12, 12, 12))
    broken = [np.append(groups[0][1:], np.nan), *groups[1:]]
    variants = [groups, [1e3 * x + 1e5 for x in groups], [x[::-1] for x in groups], [np.ones(12)] * 3, broken]
    batch, test = tuple(np.array(own) for own in zip(*variants, strict=True)), small(name)
    found = jax.vmap(lambda groups: test(groups, key=KEY))(batch)
    within = "one-way" not in CATALOG[name]["designs"]
    alone = test(
        [x.astype(np.float32) for x in groups] if within else Groups.from_host([x.astype(np.float32) for x in groups]),
        key=KEY,
    )
    assert alone.pvalue.dtype == alone.statistic.dtype == np.float32
    close(alone.statistic, found.statistic[0], rtol=2e-3)
    close(alone.pvalue, found.pvalue[0], rtol=1e-3, atol=0.021 * bool(test.resamples))
    # Subjects are resampled by position, so only the verbs, which sort them, ignore their order.
    close(found.pvalue[1 : 2 if within else 3], found.pvalue[0], rtol=1e-7)
    assert (found.status[:3] == 0).all()
    assert found.status[3] in (ja.Status.ZERO_SPREAD, ja.Status.SINGULAR)
    assert found.status[4] == ja.Status.NOT_FINITE
    assert np.isnan(found.pvalue[3:]).all()


@pytest.mark.parametrize("name", [*DISTINCT, "mve", "ogk", "median-ball", "translated-biweight"])
def test_lowering_for_accelerators_in_float32(name):
    test = small(name) if name in CATALOG else ja.procedure("skipped-mahalanobis", estimator=name, n_resamples=49)
    designs = test.designs

    def every_verb(groups, cells, key):
        found = [test(groups, key=key)]
        found += [test.trend(groups, key=key)] if "trend" in designs else []
        found += [test.compare(groups, key=key)] if "one-way" in designs.get("pairwise", ()) else []
        return found + (
            [test.effects(cells, [np.kron([[1, -1]], [[1, -1]])], key=key)]
            if "mixed" in designs.get("anova", ())
            else []
        )

    shapes = [jax.ShapeDtypeStruct((8, 12), jnp.float32)] * 3, [jax.ShapeDtypeStruct((8, 9, 2), jnp.float32)] * 2
    with jax.enable_x64(False):
        pvalues = jax.vmap(lambda *arguments: [own.pvalue for own in every_verb(*arguments)], in_axes=(0, 0, None))
        module = jax.export.export(jax.jit(pvalues), platforms=["cuda", "tpu"])(*shapes, KEY).mlir_module()
    assert "custom_call" not in module, "no callbacks, and no LAPACK"
    assert "f64" not in module
    assert "inlineable" not in module, "a CPU trick reached the accelerators"
    assert "dot_general" in module or not name.startswith(("WJB", "smooth"))


def test_composition_as_documented():
    test, key = ja.procedure("WJB20", n_resamples=599), jax.random.key(3)
    batch = tuple(np.random.default_rng(n).normal(size=(4, n)) for n in (10, 15))

    def run(groups, key):
        return test(groups, key=key).pvalue

    keys = jax.random.split(key, 4)
    own, shared = jax.vmap(run)(batch, keys), jax.vmap(run, in_axes=(0, None))(batch, key)
    for row in range(4):
        groups = tuple(x[row] for x in batch)
        assert (own[row], shared[row]) == (run(groups, keys[row]), jax.jit(run)(groups, key))
    assert only(ja.anova(groups, method=test, seed=3))["pvalue"] == shared[3]
    # With one key, the plan has no axis for the data sets.
    shared_plan, own_plans = (
        str(jax.make_jaxpr(jax.vmap(run, (0, axis)))(batch, k)) for axis, k in ((None, key), (0, keys))
    )
    assert [bool(re.search(r"\[(4,1|1,4),15,599\]", text)) for text in (shared_plan, own_plans)] == [False, True]


def test_an_estimator_statistic_and_plan_of_your_own():
    groups = skewed_groups()
    mine = ja.BootstrapTest(estimator=lambda x: jnp.quantile(x, 0.25), n_resamples=199)
    ours = ja.BootstrapTest(ja.estimators.Quantile(0.25), n_resamples=199)
    close(
        *([only(ja.anova(groups, method=method))[name] for name in ("statistic", "pvalue")] for method in (mine, ours))
    )
    custom = ja.BootstrapTest(
        jnp.mean,
        statistic=lambda estimates, n: jnp.ptp(estimates),
        plan=lambda key, x: jax.random.choice(key, x, x.shape),
    )
    record = only(ja.anova([groups[0], groups[1], groups[2] + 5], method=custom))
    close(record["statistic"], groups[2].mean() + 5 - min(x.mean() for x in groups))
    assert record["pvalue"] == 1 / 2000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: ja.procedure("WJB20")(g), "needs a key"),
        (lambda g: ja.procedure("WJ20")(g[:1]), "only one group"),
        (lambda g: ja.procedure("WJ20")([np.ones((3, 4))] * 2), "vmap"),
        (lambda g: ja.procedure("WJ20").trend(g), "cannot do that"),
        (lambda g: ja.procedure("WJ20").compare(g, [[1, 1, -1]]), "add up to 0"),
        (lambda g: ja.procedure("WJB2O"), "Did you mean 'WJB20'"),
        (lambda g: ja.procedure("WJ20", trimm=0.1), "Did you mean 'trim'"),
        (lambda g: ja.procedure("MOMH", trim=0.1), "trimmed-mean"),
        (lambda g: ja.procedure("skipped-projection", n_resamples=10**5), "at most 5,000"),
        (lambda g: ja.BootstrapTest(np.median)(g, key=KEY), "jax.numpy"),
        (lambda g: ja.BootstrapTest(lambda x: x[:2])(g, key=KEY), "one number"),
    ],
)
def test_bad_calls_are_explained(call, message):
    with pytest.raises(ja.InputError, match=message):
        call(skewed_groups())


def test_classical_comparators_match_scipy():
    groups = [x.round(1) for x in skewed_groups()]
    for name, theirs in (("classic-f", stats.f_oneway), ("kruskal-wallis", stats.kruskal)):
        result = ja.procedure(name)(padded(groups))
        close([result.statistic, result.pvalue], theirs(*groups))
    tukey, ours, pairs = (
        stats.tukey_hsd(*groups),
        ja.procedure("tukey-kramer").compare(padded(groups)),
        np.triu_indices(3, 1),
    )
    close(
        [ours.pvalue_single_step, ours.ci_low], [tukey.pvalue[pairs], tukey.confidence_interval().low[pairs]], rtol=1e-6
    )
    close(
        ja.procedure("linear-trend").trend(groups[:2]).pvalue, stats.ttest_ind(*groups[:2], alternative="less").pvalue
    )


def test_rank_methods_on_long_groups():
    x, y = (np.random.default_rng(n).exponential(size=n).round(2) for n in (3000, 4000))
    found = ja.procedure("steel-dwass").compare([x, y])
    close(found.pvalue, stats.mannwhitneyu(x, y, use_continuity=False).pvalue)
    assert found.estimate[0] == np.median(x[:, None] - y)
