"""What a user brings is as good as what is built in: subclasses of each base, and any function in Welch–James."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jaxanova as ja
from benchmarks import own_estimators
from jaxanova import estimators, procedures, resampling, statistics
from jaxanova.procedures.questions import Contrasts, Omnibus
from jaxanova.procedures.recipes import RECIPES
from jaxanova.procedures.stages import answer_all
from tests.support import KEY, close, column, only, padded, skewed_groups

pytestmark = pytest.mark.usefixtures("x64")
GROUPS, B = skewed_groups(), {"n_resamples": 99, "keep_null": True}
RNG = np.random.default_rng(6)
CELLS = [RNG.exponential(size=(n, 3)).round(1) + RNG.normal(size=(n, 1)).round(1) for n in (10, 15)]
INTERACTION = [np.kron([[1, -1]], [[1, -1, 0], [0, 1, -1]])]
PARABOLA = estimators.LEstimator(own_estimators.parabola)


def assert_same(mine, ours, *fields):
    for name in fields or ("statistic", "pvalue", "null", "estimates"):
        close(getattr(mine, name), getattr(ours, name), rtol=1e-7, atol=1e-10)


def test_every_method_is_a_recipe_of_public_names():
    for name, (kind, settings) in RECIPES.items():
        assert kind in procedures.__all__
        assert getattr(procedures, kind)(name=name, **settings) == ja.procedure(name)


class Weighted(estimators.Estimator):
    power: jax.Array

    def estimate(self, x):
        return jnp.average(x, weights=jnp.arange(1.0, len(x) + 1) ** self.power)


def test_a_subclass_of_estimator():
    mine, x = Weighted(jnp.array(1.0)), GROUPS[0]
    close(mine(x), np.average(np.sort(x), weights=np.arange(1, 11)))
    assert eqx.filter_grad(lambda estimator: estimator(x))(mine).power > 0
    flat, means = (ja.BootstrapTest(estimator, **B) for estimator in (Weighted(jnp.array(0.0)), "mean"))
    assert_same(flat(GROUPS, key=KEY), means(GROUPS, key=KEY))
    study = ja.Study(methods=[flat, means], design={"sizes": [[8, 8]], "shifts": [[0, 1]]}, replications=128)
    assert len(set(column(ja.simulate(study), "rate"))) == 1


class LowerHalf(estimators.LinearEstimator):
    def weight_up_to(self, rank, sample):
        return jnp.minimum(rank, (sample.size + 1) // 2).astype(sample.values.dtype)


def test_a_subclass_of_linear_estimator():
    mine = ja.BootstrapTest(LowerHalf(), **B)(padded(GROUPS), key=KEY)
    assert_same(mine, ja.BootstrapTest(lambda x: x[: (len(x) + 1) // 2].mean(), **B)(GROUPS, key=KEY))


class ColumnMedians(estimators.multivariate.MultivariateEstimator):
    def estimate(self, x):
        return jnp.median(x, axis=0)


def test_a_subclass_of_multivariate_estimator():
    close(ColumnMedians()(CELLS[0]), np.median(CELLS[0], axis=0))
    assert_same(*(ja.MultivariateTest(e, statistic="q", **B)(CELLS[1], key=KEY) for e in (ColumnMedians(), "median")))


class SignFlips(resampling.Plan):
    def draw(self, key, x):
        return x.mean() + (x - x.mean()) * jax.random.rademacher(key, x.shape, x.dtype)


def test_a_subclass_of_plan():
    test = ja.BootstrapTest("mean", statistic=lambda t, n: t[0], plan=SignFlips(), n_resamples=4999, keep_null=True)
    close(test(GROUPS, key=KEY).null.std(), GROUPS[0].std() / np.sqrt(10), rtol=0.04)
    apart = [GROUPS[0], GROUPS[1] + 5]
    assert ja.procedure("WJB20", plan=SignFlips(), n_resamples=99)(apart, key=KEY).pvalue == 0.01


def test_the_built_in_parts_are_what_their_names_stand_for():
    for parts, names in (
        ((statistics.between_variance, resampling.Smooth()), ("h", "smooth")),
        ((statistics.Mahalanobis(), resampling.Ordinary()), ("mahalanobis", "ordinary")),
    ):
        tests = (ja.BootstrapTest("median", statistic=statistic, plan=plan, **B) for statistic, plan in (parts, names))
        assert_same(*(test(GROUPS, key=KEY) for test in tests))


class LargestGap(statistics.Distance):
    def __call__(self, gap, cloud):
        return jnp.abs(gap).max(), jnp.abs(cloud).max(0)


def test_a_subclass_of_distance():
    test = ja.BootstrapTest("mean", statistic=LargestGap(), **B)
    assert test(GROUPS[:2], key=KEY).pvalue == ja.BootstrapTest("mean", **B)(GROUPS[:2], key=KEY).pvalue
    assert test.effects([CELLS[0], CELLS[1] + [0, 0, 9]], INTERACTION, key=KEY).pvalue == 0.01


FITS = []


class MeansFit(eqx.Module):
    groups: procedures.Groups
    cost = 100

    def means(self):
        return self.groups.map(estimators.TrimmedMean(0.0).on_sorted)

    def resample(self, draws):
        def one(sample, stream):
            return resampling.Ordinary().estimates(estimators.TrimmedMean(0.0), sample, draws, stream)

        FITS.append("resample")
        return self.groups.map(one, self.groups.streams) - self.means()[:, None]


class RangeOfMeans(procedures.Staged):
    power: int = eqx.field(default=1, static=True)
    evaluation_options = ("power",)

    def fit(self, groups):
        FITS.append("fit")
        return MeansFit(groups)

    def evaluate(self, fit, resamples):
        def statistic(means):
            return jnp.ptp(means, axis=0) ** self.power

        observed = statistic(fit.means())
        p = resampling.pvalue(resamples.map(statistic), observed)
        return procedures.result(observed, p, procedures.data_faults(fit.groups), fit.means())


def test_a_subclass_of_staged_shares_its_work():
    tests = [RangeOfMeans(1, n_resamples=99), RangeOfMeans(2, n_resamples=99), RangeOfMeans(1, n_resamples=49)]
    FITS.clear()
    first, second, _ = jax.jit(lambda x: answer_all([(test, Omnibus()) for test in tests], x, KEY))(GROUPS)
    assert FITS == ["fit", "resample", "resample"]
    close(first.statistic**2, second.statistic)
    ours = ja.BootstrapTest("mean", statistic=lambda t, n: jnp.ptp(t), **B)(GROUPS, key=KEY)
    assert first.pvalue == second.pvalue == ours.pvalue == only(ja.anova(GROUPS, method=tests[0], seed=7))["pvalue"]


class Halved(ja.BootstrapTest):
    def __call__(self, groups, *, key=None):
        outcome = super().__call__(groups, key=key)
        return eqx.tree_at(lambda outcome: outcome.pvalue, outcome, outcome.pvalue / 2)


def test_shared_stages_give_each_method_its_own_answer():
    asked = [(ja.procedure(name, n_resamples=49), Omnibus()) for name in ("WJB20", "WJJB20", "WJ20", "WJB10")]
    asked += [(asked[0][0], Contrasts([[1, 0, -1]])), (Halved("mean", n_resamples=49), Omnibus())]
    together = jax.jit(lambda groups: answer_all(asked, groups, KEY))(GROUPS)
    for (test, question), outcome in zip(asked, together, strict=True):
        assert_same(outcome, question.ask(test, GROUPS, KEY), "statistic", "pvalue")


def test_a_study_sets_the_resamples_only_where_nobody_has():
    methods = [ja.procedure("WJB20").replace(trim=0.1), ja.procedure("WJB20", n_resamples=1999).replace(trim=0.3)]
    study = ja.Study(methods=methods, design={"sizes": [[9, 9]]}, n_resamples=99)
    assert [method.procedure.resamples for method in study.resolved] == [99, 1999]


def test_an_l_estimator_s_weights_are_cell_integrals():
    x = np.sort(GROUPS[1])
    weights = [integrate.quad(own_estimators.parabola, i / 15, (i + 1) / 15)[0] for i in range(15)]
    close(PARABOLA(x), np.average(x, weights=weights))
    close(estimators.LEstimator(lambda u: (u > 0.2) & (u < 0.8))(x), stats.trim_mean(x, 0.2), rtol=1e-12)
    close(estimators.LEstimator(lambda u: 2 - 3 * u)([0.0, 0, 0, 1]), -5 / 16)
    assert np.isnan(estimators.LEstimator(lambda u: u - 0.5)(x))
    with pytest.raises(ja.InputError, match="jax.numpy"):
        estimators.LEstimator(stats.beta(2, 2).pdf)(x)


def test_an_l_estimator_takes_the_matrix_path():
    test = ja.BootstrapTest(PARABOLA, **B)
    assert_same(test(padded(GROUPS), key=KEY), ja.BootstrapTest(lambda x: PARABOLA(x), **B)(GROUPS, key=KEY))
    program = jax.jit(lambda groups: test(groups, key=KEY)).lower(padded(GROUPS)).as_text()
    assert "x32x99xf64>) -> tensor<3x99xf64>" in program
    assert "stablehlo.sort" not in program


@pytest.mark.parametrize("method", ["WJ", "WJHB"])
def test_a_user_s_trimmed_mean_is_yuen_s(method):
    mine, ours = ja.procedure(method, estimator=own_estimators.trimmed_mean, **B), ja.procedure(f"{method}20", **B)
    outcome = mine(GROUPS, key=KEY)
    assert_same(outcome, ours(GROUPS, key=KEY), "statistic", "df2", "pvalue", *["null"] * ours.bootstrap)
    assert not outcome.details["bootstrap_error"]


@pytest.mark.slow
def test_an_l_estimator_s_weights_are_its_derivative():
    known, differentiated = (ja.procedure("WJJB", estimator=e, **B) for e in (PARABOLA, lambda x: PARABOLA(x)))
    assert_same(known(padded(GROUPS[:2]), key=KEY), differentiated(GROUPS[:2], key=KEY))


def test_a_user_s_trimmed_mean_in_a_mixed_design_and_in_comparisons():
    mine, ours = ja.procedure("WJB", estimator=own_estimators.trimmed_mean, **B), ja.procedure("WJB20", **B)
    assert_same(*(test.effects(CELLS, INTERACTION, key=KEY) for test in (mine, ours)))
    assert_same(*(test.compare(GROUPS, key=KEY) for test in (mine, ours)), "ci_low", "pvalue_single_step")


@pytest.mark.slow
def test_padding_units_and_a_shared_plan_change_nothing():
    test = ja.procedure("WJJB", estimator="huber", **B)
    variants = [[scale * x + shift for x in GROUPS] for scale in (1, 1e-12, 1e12, 3) for shift in (0, 1e6 * scale)]
    batch = jax.vmap(lambda groups: test(groups, key=KEY))(tuple(map(np.array, zip(*variants, strict=True))))
    alone = test(padded(GROUPS), key=KEY)
    close(batch.statistic, np.full(8, alone.statistic), rtol=1e-6)
    assert (batch.pvalue == alone.pvalue).all()


def test_a_median_falls_back_on_bootstrap_errors_and_the_report_says_so():
    report = ja.pairwise(GROUPS[1:], method="WJ", estimator=jnp.median)
    errors = [np.median(RNG.choice(x, (20_000, len(x))), axis=1).std() for x in GROUPS[1:]]
    close(only(report)["statistic"], (np.median(GROUPS[1]) - np.median(GROUPS[2])) / np.hypot(*errors), rtol=0.08)
    assert "bootstrap" in str(report).lower()


def test_the_fallback_keeps_the_correlation_of_repeated_measures():
    errors = [
        (lambda found: found.estimate / found.statistic)(test.compare(CELLS[1:], key=KEY))
        for test in (ja.procedure("WJ"), ja.procedure("WJB", standard_error="bootstrap", n_resamples=19))
    ]
    close(errors[1], errors[0] * np.sqrt(14 / 15), rtol=0.08)


def test_a_user_s_estimator_lowers_for_accelerators():
    test, shapes = ja.procedure("WJB", estimator=own_estimators.huber, n_resamples=19), [jnp.zeros((8, 12), "f")] * 2
    with jax.enable_x64(False):
        pvalues = jax.jit(jax.vmap(lambda groups: test(groups, key=KEY).pvalue))
        module = jax.export.export(pvalues, platforms=["cuda", "tpu"])(shapes).mlir_module()
    assert not [word for word in ("custom_call", "f64", "inlineable") if word in module]


def test_degenerate_data_give_a_status():
    test = ja.procedure("WJ", estimator=lambda x: jnp.log(x).mean())
    batch = np.array([[[1, 2, 3, 4], [1, 5, 7, 9]], [[2] * 4, [3] * 4], [[-1, 2, 3, 4], [1, 5, 7, 9]]], float)
    statuses = jax.vmap(lambda x: test(list(x)).status)(batch)
    assert statuses.tolist() == [ja.Status.OK, ja.Status.ZERO_SPREAD, ja.Status.UNDEFINED]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ja.procedure("WJB20", estimator=jnp.mean), "such as WJ or WJB"),
        (lambda: ja.procedure("WJ", estimator=jnp.mean, trim=0.1), "no option 'trim'"),
        (lambda: ja.procedure("WJ", plan="smooth"), "need the bootstrap"),
        (lambda: ja.procedure("WJ", estimator=estimators.Huber), "is a class"),
        (lambda: ja.BootstrapTest(plan=resampling.Smooth), "is a class"),
        (lambda: estimators.Estimator()([1.0, 2]), "must define estimate"),
        (lambda: ja.BootstrapTest(plan=resampling.Plan())(GROUPS, key=KEY), "must define draw"),
    ],
)
def test_bad_parts_are_explained(call, message):
    with pytest.raises(ja.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "estimator",
    [
        jnp.median,
        *(pytest.param(f, marks=pytest.mark.slow) for f in (own_estimators.huber, own_estimators.harrell_davis)),
    ],
)
def test_levels(estimator):
    design = {"sizes": [[20, 20, 20]], "distribution": ["normal", "lognormal"]}
    study = ja.Study(methods=[ja.procedure("WJ", estimator=estimator)], design=design, replications=4096, seed=1)
    assert all(0.025 <= rate <= 0.075 for rate in column(ja.simulate(study), "rate"))
