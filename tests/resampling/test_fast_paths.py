"""Each fast path against a plain version that sorts, on the same draws."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxanova as ja
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.resampling import plans
from jaxanova.statistics.contrasts import effect
from tests import plain
from tests.support import KEY, close, padded

pytestmark = pytest.mark.usefixtures("x64")
SIZES, B = (10, 15, 20, 25), 199


def scenarios():
    rng = np.random.default_rng(3)
    skewed = [rng.exponential(1 + j, n).round(4) for j, n in enumerate(SIZES)]
    return {
        "skewed": skewed,
        "left-skewed": [-x for x in skewed],
        "likert": [rng.choice([1.0, 2, 3, 4, 5], n, p=[0.15, 0.2, 0.35, 0.2, 0.1]) for n in SIZES],
        "offset 1e9": [x + 1e9 for x in skewed],
        "scale 1e-12": [x * 1e-12 for x in skewed],
        "scale 1e12": [x * 1e12 for x in skewed],
        "outlier 1e30": [np.append(skewed[0][1:], 1e30), *skewed[1:]],
        "mostly zeros": [np.where(np.arange(len(x)) % 5 < 2 + (j == 0), 0, x) for j, x in enumerate(skewed)],
    }


SCENARIOS = scenarios()


def shifted(groups):
    """The plain versions lose digits to an offset, so they get the same data without it."""
    return [x - np.median(groups[0]) for x in groups]


def draws():
    return plans.Draws(KEY, jnp.arange(B, dtype=jnp.int32))


@functools.cache
def indices(sizes=SIZES, bound=None):
    return [np.asarray(plans.draw_indices(draws(), j, n, bound or n)) for j, n in enumerate(sizes)]


def run(method, groups, **options):
    return jax.device_get(ja.procedure(method, n_resamples=B, keep_null=True, **options)(padded(groups), key=KEY))


@functools.cache
def run_abreast(method, pad, **options):
    """All scenarios under one key, and enough of them that a CPU picks rows in place of multiplying."""
    test = ja.procedure(method, n_resamples=B, keep_null=True, **options)
    batch = [np.array(own) for own in zip(*SCENARIOS.values(), strict=True)]
    lowered = jax.jit(jax.vmap(lambda x: test(Groups.in_one_stack(x) if pad else x, key=KEY))).lower(batch)
    assert f"x{len(SCENARIOS)}xf64" in lowered.as_text(), "the data sets are not on the last axis"
    return jax.device_get(lowered.compile()(batch))


def every_route(method, scenario, **options):
    place = list(SCENARIOS).index(scenario)
    batches = [run_abreast(method, pad, **options) for pad in (False, True)]
    return [run(method, SCENARIOS[scenario], **options), *jax.tree.map(lambda x: x[place], batches)]


def same_test(result, statistic, null, scale=1, rtol=1e-7):
    close(result.statistic * scale, statistic, rtol=rtol, atol=0)
    close(result.null * scale, null, rtol=rtol, atol=1e-9 * abs(statistic))
    assert result.pvalue == (1 + np.sum(~(null < statistic * (1 - 1e-9)))) / (B + 1)


@pytest.mark.parametrize("method", ["WJB20", "WJJB10", "WJHB2040"])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_welch_james(method, scenario):
    groups, test = SCENARIOS[scenario], ja.procedure(method)
    results = every_route(method, scenario)
    statistic, null = plain.welch_bootstrap(
        shifted(groups), indices(), *test.estimands[results[0].choice].shares, test.correction
    )
    for result in results:
        same_test(result, statistic, null, result.details["T"] / result.statistic)
        assert result.n_undefined == np.isnan(null).sum()


def test_the_scenarios_reach_the_edge_cases():
    assert run("WJB20", SCENARIOS["likert"]).n_undefined > 0
    assert {int(run("WJHB2040", groups).choice) for groups in SCENARIOS.values()} == {0, 1, 2}


@pytest.mark.parametrize("outlier", [1e30, -1e300])
def test_an_outlier_that_is_trimmed_changes_nothing_even_in_float32(outlier):
    first, *others = SCENARIOS["skewed"]
    test = ja.procedure("WJJB20", n_resamples=B)
    dtype = np.float32 if abs(outlier) < 1e38 else np.float64
    huge, mild = (
        test([x.astype(dtype) for x in (np.append(first[1:], value), *others)], key=KEY)
        for value in (outlier, np.sign(outlier) * 1e7)
    )
    close(huge.statistic, mild.statistic, rtol=1e-6)
    assert (huge.pvalue, huge.status) == (mild.pvalue, 0)


@pytest.mark.parametrize(("estimator", "function"), [("mom", plain.mom), ("median", np.median)])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_h_for_other_estimators(estimator, function, scenario):
    groups = shifted(SCENARIOS[scenario])
    observed = np.array([function(x) for x in groups])
    resampled = np.array(
        [[function(np.sort(x)[rows]) for rows in own.T] for x, own in zip(groups, indices(), strict=True)]
    ).T
    h = [np.average((t - t.mean()) ** 2, weights=SIZES) for t in (observed, *(resampled - observed))]
    for result in every_route("MOMH", scenario, estimator=estimator):
        same_test(result, h[0], np.array(h[1:]))


def test_mahalanobis_depth_equals_the_pseudo_inverse_over_all_pairs():
    groups, pairs = SCENARIOS["skewed"], np.triu_indices(4, 1)
    estimates = np.array(
        [
            [plain.mom(x), *(plain.mom(np.sort(x)[rows]) for rows in own.T)]
            for x, own in zip(groups, indices(), strict=True)
        ]
    )
    delta = (estimates[pairs[0]] - estimates[pairs[1]]).T
    inverse = np.linalg.pinv(np.cov(delta[1:].T), rcond=1e-10)
    same_test(
        run("MOMT", groups), delta[0] @ inverse @ delta[0], np.array([e @ inverse @ e for e in delta[1:] - delta[0]])
    )


@pytest.mark.parametrize(
    ("method", "function"),
    [("smooth-trimmed", plain.interpolated_trimmed), ("smooth-median", plain.median_and_variance)],
)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_smooth_bootstrap(method, function, scenario):
    groups = shifted(SCENARIOS[scenario])
    observed = [function(x) for x in groups]
    resamples = [plain.smooth_resample(x - own[0], u).T for x, own, u in zip(groups, observed, uniforms(), strict=True)]
    null = np.array([plain.sum_abs([function(own[b]) for own in resamples]) for b in range(B)])
    for result in every_route(method, scenario):
        same_test(result, plain.sum_abs(observed), null)


@functools.cache
def uniforms():
    sorted_uniforms = jax.jit(
        lambda: [plans.sorted_uniforms(draws(), j, Sample(jnp.zeros(n), n)) for j, n in enumerate(SIZES)]
    )
    return jax.device_get(sorted_uniforms())


def test_sorted_uniforms_have_the_moments_of_order_statistics():
    ranks = np.arange(1, 26) / 26
    assert np.abs((uniforms()[3].mean(1) - ranks) / np.sqrt(ranks * (1 - ranks) / 27 / B)).max() < 3.5


@pytest.mark.parametrize(("scheme", "ties"), [("II", "half"), ("II", "le"), ("I", "le")])
@pytest.mark.parametrize("scenario", ["skewed", "likert", "scale 1e-12", "mostly zeros"])
def test_centered_mann_whitney(scheme, ties, scenario):
    groups, weight = SCENARIOS[scenario], 0.5 if ties == "half" else 1
    pool, null = np.sort(np.concatenate([plain.aligned(x) for x in groups])), []
    for b in range(B):
        z = [pool[own[:, b]] for own in indices(bound=len(pool))]
        resampled = [own * x.std(ddof=1) for own, x in zip(z, groups, strict=True)]
        null.append(np.abs(plain.mann_whitney_terms(resampled, weight, z if scheme == "I" else None)).sum())
    same_test(
        run("centered-mann-whitney", groups, scheme=scheme, ties=ties),
        np.abs(plain.mann_whitney_terms(groups, weight)).sum(),
        np.array(null),
    )


def test_repeated_measures_resample_whole_subjects():
    rng = np.random.default_rng(5)
    cells, hypothesis = (
        [rng.exponential(size=(n, 3)).round(1) + rng.normal(size=(n, 1)) for n in SIZES[1:3]],
        effect((2, 3), (0, 1)),
    )
    result = ja.procedure("WJB20", n_resamples=B, keep_null=True).effects(cells, [hypothesis], key=KEY)
    statistic, means = plain.johansen(cells, hypothesis, 0.2)
    centered = [cell - mean for cell, mean in zip(cells, means, strict=True)]
    null = [
        plain.johansen(
            [cell[own[:, b]] for cell, own in zip(centered, indices(SIZES[1:3]), strict=True)], hypothesis, 0.2
        )[0]
        for b in range(B)
    ]
    close(result.null[0] / result.statistic[0], np.array(null) / statistic, rtol=1e-7)


@pytest.mark.parametrize("method", ["WJJB20", "MOMH", "smooth-trimmed", "centered-mann-whitney"])
def test_long_groups_in_batches_take_other_routes_to_the_same_values(method, monkeypatch):
    monkeypatch.setattr("jaxanova.numerics.draws.BATCH_ELEMENTS", 40_000)
    sizes, rng = (300, 12), np.random.default_rng(1)
    groups = [rng.exponential(size=n).round(2) for n in sizes]
    result = run(method, groups)
    if method == "WJJB20":
        statistic, null = plain.welch_bootstrap(groups, indices(sizes), 0.2, 0.2, "johnson")
    elif method == "MOMH":
        gaps = [
            plain.mom(np.sort(groups[0])[a]) - plain.mom(np.sort(groups[1])[b])
            for a, b in zip(*(own.T for own in indices(sizes)), strict=True)
        ]
        gap = plain.mom(groups[0]) - plain.mom(groups[1])
        statistic, null = gap**2, (np.array(gaps) - gap) ** 2
    elif method == "smooth-trimmed":
        observed = [plain.interpolated_trimmed(x) for x in groups]
        u = jax.jit(lambda: [plans.sorted_uniforms(draws(), j, Sample(jnp.zeros(n), n)) for j, n in enumerate(sizes)])()
        resamples = [
            plain.smooth_resample(x - own[0], np.asarray(v)).T for x, own, v in zip(groups, observed, u, strict=True)
        ]
        statistic, null = (
            plain.sum_abs(observed),
            np.array([plain.sum_abs(map(plain.interpolated_trimmed, pair)) for pair in zip(*resamples, strict=True)]),
        )
    else:
        pool = np.sort(np.concatenate([plain.aligned(x) for x in groups]))
        resamples = [(pool[own] * x.std(ddof=1)).T for own, x in zip(indices(sizes, len(pool)), groups, strict=True)]
        statistic, *null = (
            abs(plain.mann_whitney_terms(pair, 0.5)[0]) for pair in (groups, *zip(*resamples, strict=True))
        )
    close(result.null / result.statistic, np.array(null) / statistic, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("data_sets", "key_axis"), [(130, None), (10, 0)])
def test_a_wide_vmap_runs_in_blocks_with_the_same_results(data_sets, key_axis):
    test, rng = ja.procedure("WJJB10", n_resamples=19), np.random.default_rng(7)
    groups, keys = list(rng.exponential(size=(2, data_sets, 10))), jax.random.split(KEY, data_sets)
    many = jax.jit(jax.vmap(lambda x, key: test(x, key=key), (0, key_axis)))
    results = many(groups, KEY if key_axis is None else keys)
    for row in (0, data_sets // 2, data_sets - 1):
        alone = test([x[row] for x in groups], key=KEY if key_axis is None else keys[row])
        close(results.statistic[row], alone.statistic)
        assert results.pvalue[row] == alone.pvalue


def test_the_working_memory_of_a_vmap_does_not_hold_every_resample():
    test, data_sets = ja.procedure("WJB20", n_resamples=B), 20_000
    many = jax.jit(jax.vmap(lambda x: test(list(x), key=KEY).pvalue))
    program = many.lower(jax.ShapeDtypeStruct((data_sets, 2, 10), float)).compile()
    assert program.memory_analysis().temp_size_in_bytes < data_sets * B * 8 / 4
