"""Simple effects, one-sided comparisons and the interaction plot."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.cli.main import main
from jaxanova.procedures.families import bootstrap_t_family
from jaxanova.reports.tables import to_csv
from tests.support import close, column, only, skewed_groups

DOSES, TIMES = ("none", "low", "high"), (0, 4)
VALUES = np.random.default_rng(3).exponential(size=(3, 2, 10)) + np.outer([0, 1, 3], [0, 1])[:, :, None]
ROWS = [
    {"id": f"{dose}{n}", "dose": dose, "time": time, "sex": "fm"[n % 2], "y": float(y)}
    for dose, own in zip(DOSES, VALUES, strict=True)
    for time, values in zip(TIMES, own, strict=True)
    for n, y in enumerate(values)
]
TABLE = {name: [row[name] for row in ROWS] for name in ROWS[0]}
MIXED = {"dv": "y", "between": "dose", "within": "time", "subject": "id", "order": {"dose": DOSES}}
FACTORIAL = {"dv": "y", "between": ["dose", "time"], "order": {"dose": DOSES}}
GROUPS = skewed_groups(step=0.6)


@pytest.mark.parametrize("roles", [MIXED, FACTORIAL], ids=["mixed", "factorial"])
def test_simple_comparisons_are_yuens_tests_in_one_family(roles):
    report = ja.pairwise(TABLE, **roles, by="time", control="none", method="WJ20", adjust="bonferroni")
    assert list(zip(column(report, "by"), column(report, "a"), strict=True)) == [
        (t, d) for t in TIMES for d in DOSES[1:]
    ]
    tests = [stats.ttest_ind(VALUES[d, t], VALUES[0, t], equal_var=False, trim=0.2) for t in (0, 1) for d in (1, 2)]
    close(column(report, "statistic"), [test.statistic for test in tests])
    close(column(report, "pvalue_adjusted"), [min(4 * test.pvalue, 1) for test in tests])
    assert report.facts["Family"] == "the 4 comparisons at all levels of time together"
    assert "at time = 4" in report.summary


def test_a_repeated_factor_within_each_cell_of_two_others():
    roles = MIXED | {"between": ["dose", "sex"]}
    report = ja.pairwise(TABLE, **roles, by=["sex", "dose"], contrasts=[-1, 1], method="WJ")
    assert column(report, "by") == [f"{sex}:{dose}" for sex in "fm" for dose in DOSES]
    tests = [stats.ttest_rel(own[1, sex::2], own[0, sex::2]) for sex in (0, 1) for own in VALUES]
    close(column(report, "pvalue"), [test.pvalue for test in tests])


@pytest.mark.parametrize("method", ["WJ20", "box-weighted"])
def test_a_simple_effect_is_the_test_of_its_slice(method):
    report = ja.anova(TABLE, **FACTORIAL, by="time", method=method)
    assert (column(report, "effect"), column(report, "by")) == (["dose"] * 2, list(TIMES))
    close(column(report, "pvalue"), [only(ja.anova(list(VALUES[:, t]), method=method))["pvalue"] for t in (0, 1)], 1e-7)


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        (ja.pairwise, {"by": "sex"}, "not a factor of this design"),
        (ja.pairwise, {"by": ["dose", "time"]}, "no factor to compare"),
        (ja.pairwise, {"by": "time", "effect": "dose:time"}, "both in effect and in by"),
        (ja.pairwise, {"alternative": "increasing"}, "'greater', 'less'"),
        (ja.anova, {"by": "time", "method": ja.CustomTest(lambda groups, key: 1.0)}, "no simple effects"),
    ],
)
def test_refusals(verb, options, message):
    with pytest.raises(ja.InputError, match=message):
        verb(TABLE, **MIXED, **options)


@pytest.mark.parametrize(("alternative", "limit"), [("greater", "ci_low"), ("less", "ci_high")])
def test_one_sided_welch_comparisons_match_scipy(alternative, limit):
    report = ja.pairwise(GROUPS, method="WJ", control=2, alternative=alternative, adjust="single-step")
    tests = [stats.ttest_ind(x, GROUPS[1], equal_var=False, alternative=alternative) for x in GROUPS[::2]]
    close(column(report, "pvalue"), [test.pvalue for test in tests])
    limits = [test.confidence_interval(0.975) for test in tests]
    close(np.transpose([column(report, "ci_low"), column(report, "ci_high")]), limits, 1e-7)
    assert column(report, "reject") == [(x > 0) == (alternative == "greater") for x in column(report, limit)]
    assert not report.warnings


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
@pytest.mark.usefixtures("x64")
def test_a_skewed_null_is_read_in_its_own_tail(alternative, sign):
    null, estimate = 1 - np.random.default_rng(0).exponential(size=(2, 199)), np.array([0.9, -2.0])

    def family(null, estimate):
        return bootstrap_t_family(estimate, jnp.ones(2), null, 0.05, "plus-one", [], estimate, alternative=alternative)

    found, largest = jax.jit(family)(null, estimate), (sign * null).max(0)
    close(found.pvalue, (1 + (sign * null >= sign * estimate[:, None]).sum(1)) / 200)
    close(found.pvalue_single_step, (1 + (largest >= sign * estimate[:, None]).sum(1)) / 200)
    bound, other = (found.ci_low, found.ci_high)[::sign]
    close(bound, estimate - sign * np.sort(largest)[189])
    assert np.all(sign * other == np.inf)


ONE_SIDED = [entry["name"] for entry in ja.methods() if "pairwise" in entry["verbs"] and entry["name"][:2] != "WJ"]


@pytest.mark.parametrize(
    "method",
    [
        name if name in ("auto", "steel-dwass") else pytest.param(name, marks=pytest.mark.slow)
        for name in (*ONE_SIDED, "WJB20", "WJ1020")
    ],
)
def test_less_mirrors_greater_and_bounds_agree_with_decisions(method):
    procedure = ja.procedure(method, n_resamples=199)
    within = None if "one-way" in procedure.designs["pairwise"] else True
    data, rows = (
        [x[:10] + j for j, x in enumerate(GROUPS)] if within else GROUPS,
        np.array([[-1, 1, 0], [-1, 0, 1], [0, 1, -1]]),
    )
    options = {"within": within, "method": procedure, "adjust": "single-step"}
    greater = ja.pairwise(data, contrasts=rows, alternative="greater", **options)
    less = ja.pairwise(data, contrasts=-rows, alternative="less", **options)
    close(column(greater, "pvalue_adjusted"), column(less, "pvalue_adjusted"))
    assert [p < 0.5 for p in column(greater, "pvalue")] == [True, True, False]
    assert any(column(greater, "reject"))
    if procedure.has_intervals:
        null = procedure.null_value
        close(np.subtract(column(greater, "ci_low"), null), np.subtract(null, column(less, "ci_high")))
        assert column(greater, "reject") == [low > null for low in column(greater, "ci_low")]


def test_one_sided_ranks_and_own_tests_match_scipy():
    def wilcoxon(groups, key, alternative="two-sided"):
        return stats.mannwhitneyu(*groups, alternative=alternative, method="asymptotic", use_continuity=False)

    expected = [wilcoxon((x, GROUPS[1]), None, "greater").pvalue for x in GROUPS[::2]]
    for method in ("steel-dwass", ja.CustomTest(wilcoxon, host=True)):
        close(column(ja.pairwise(GROUPS, method=method, control=2, alternative="greater"), "pvalue"), expected)


def test_code_that_knows_no_sides_stays_two_sided():
    class Evaluated(ja.procedures.WelchJames):
        def evaluate_contrasts(self, fit, resamples, contrasts, alpha):
            return super().evaluate_contrasts(fit, resamples, contrasts, alpha)

    class Compared(ja.procedures.Box):
        def compare(self, groups, contrasts=None, *, key=None, alpha=0.05):
            return super().compare(groups, contrasts, key=key, alpha=alpha)

    for method in (Evaluated(), Compared(), ja.CustomTest(lambda groups, key: 0.01, host=True)):
        assert only(ja.pairwise(GROUPS[:2], method=method))["status"] == "ok"
        with pytest.raises(ja.InputError, match="no one-sided comparisons"):
            ja.pairwise(GROUPS, method=method, alternative="less")


def test_studies_take_by_and_alternative():
    methods = [
        {"name": "WJ", "label": "greater", "alternative": "greater"},
        {"name": "WJ", "label": "less", "alternative": "less"},
        {"name": "WJ", "label": "omnibus", "verb": "anova"},
    ]
    design = {"sizes": [[10] * 4], "shifts": [[3, 0, 0, 0]]}
    study = ja.Study(
        methods=methods, verb="pairwise", by="b", between={"a": 2, "b": 2}, design=design, replications=512
    )
    greater, less, first, second = (report := ja.simulate(study)).to_records()
    assert column(report, "measure") == ["power", "level", "power", "level"]
    assert (greater["by"], greater["alternative"], second["effect"]) == ("b", "greater", "a at b = 2")
    assert min(greater["rate"], first["rate"]) > 0.99
    # One of the two comparisons is at the edge of its null, and is tested at alpha / 2.
    assert less["familywise_error"] == less["rate"] == pytest.approx(0.025, abs=0.02)
    assert greater["coverage"] == pytest.approx(0.95, abs=0.03)
    assert (greater["interval_length"], greater["unbounded"]) == (None, 0)
    with pytest.raises(ja.InputError, match='add verb = "pairwise"'):
        study.replace(methods=["WJ"], verb=None, alternative="greater")


def drawn(report):
    (ax,) = report.plot().axes
    bars = [[segment[:, 1] for segment in own.get_segments()] for own in ax.collections]
    return np.array([line.get_ydata() for line in ax.lines]), np.array(bars)


def test_the_interaction_plot_shows_each_cell_with_its_interval():
    estimates, limits = drawn(ja.anova(TABLE, **MIXED, method="WJ"))
    close(estimates, VALUES.mean(2))
    close(limits, np.moveaxis(stats.ttest_1samp(VALUES, 0, axis=2).confidence_interval(), 0, 2))


@pytest.mark.slow
def test_the_interaction_plot_of_an_own_estimator_survives_pickling():
    report = ja.anova(TABLE, **MIXED, method="percentile-bootstrap", estimator=lambda x: jnp.median(x), n_resamples=99)
    estimates, limits = drawn(pickle.loads(pickle.dumps(report)))
    close(estimates, np.median(VALUES, 2))
    assert np.all((limits[..., 0] < estimates) & (estimates < limits[..., 1]))


def test_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(ja, "enable_compilation_cache", lambda: None, raising=False)
    (path := tmp_path / "trial.csv").write_text(to_csv(ROWS))
    flags = "--dv y --between dose --within time --subject id --by time --control none --alternative greater"
    assert main(["pairwise", str(path), *flags.split(), "--plot", str(tmp_path / "bounds.png")]) == 0
    assert "high is above none" in " ".join(capsys.readouterr().out.split())
