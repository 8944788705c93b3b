import jax
import jax.extend.random
import numpy as np
import pytest
from jax import lax
from scipy import stats

from jaxanova.kernels import ordering, selection
from jaxanova.kernels.reductions import inverse_root
from jaxanova.numerics import random
from jaxanova.numerics.groups import Groups
from tests.support import KEY, close, compiled, optimized

pytestmark = pytest.mark.usefixtures("x64")


def test_every_network_sorts():
    rng = np.random.default_rng(0)
    for length in [*range(2, ordering.NETWORK_LENGTH + 1), 129, 200, 513, 1024]:
        x = rng.normal(size=(length, 200))
        expected = np.sort(x, axis=0)
        for partner in ordering.network(length):
            x = np.where((partner > np.arange(length))[:, None], np.minimum(x, x[partner]), np.maximum(x, x[partner]))
        assert (x == expected).all()


@pytest.mark.parametrize("length", [7, 40, 300])
def test_sorting_selecting_and_searching_with_ties(length):
    x = np.random.default_rng(length).normal(size=(3, length, 20)).round(1)
    k = length // 3

    def everything(x):
        return (
            ordering.sort(x),
            selection.neighbors(x, (k,))[0],
            ordering.smallest(x, k),
            ordering.rank_span(x, x < np.inf),
        )

    ordered, pair, smallest, (low, high) = compiled(jax.vmap(everything), x)
    assert (ordered == np.sort(x, axis=1)).all()
    assert (np.stack(pair, axis=1) == ordered[:, k - 1 : k + 1]).all()
    assert (smallest == (stats.rankdata(x, "ordinal", axis=1) <= k)).all()
    close((low + high + 1) / 2, stats.rankdata(x, axis=1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_many_short_columns_sort_in_one_pass(dtype):
    x = np.random.default_rng(0).choice([-np.inf, -1.5, 0, 0, 1e-30, 2, 7, np.inf], (11, 100)).astype(dtype)
    assert (optimized(ordering.sort)(x) == np.sort(x, axis=0)).all()


def test_ranks_of_values_that_float32_cannot_tell_apart():
    x = np.random.default_rng(0).normal(size=30)
    x = np.array([x, 1 + 1e-12 * x, 1e300 * x, 1e-300 * x, x.round(1), np.append(x[:-1], np.nextafter(x[0], 9))])
    valid = np.arange(30) != 7
    for found in (
        compiled(jax.vmap(lambda x: ordering.rank_span(x, valid)), x),
        compiled(lambda x: lax.map(lambda x: ordering.rank_span(x, valid), x), x),
    ):
        assert (found[0][:, valid] + 1 == stats.rankdata(x[:, valid], "min", axis=1)).all()
        assert (found[1][:, valid] == stats.rankdata(x[:, valid], "max", axis=1)).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_order_statistics_of_long_columns_whatever_the_guess(dtype):
    x, ranks = np.random.default_rng(0).normal(size=(301, 200)), (1, 75, 226, 300)
    outlier, infinite = (np.vstack([x[2:], np.full((2, 200), end) * [[1], [-1]]]) for end in (1e30, np.inf))
    select = optimized(lambda x: selection.neighbors(x, ranks))
    for values in (x, x.round(1), x.round(1) * (1 + 1e-15 * x), 0 * x, x + 1e6, np.exp(9 * x), outlier, infinite):
        ordered = np.sort(values.astype(dtype), axis=0)
        assert (np.array(select(values.astype(dtype))) == [ordered[k - 1 : k + 1] for k in ranks]).all()


def test_the_inverse_root_is_exact_to_rounding():
    x = np.append(np.exp(np.random.default_rng(0).uniform(-700, 700, 5000)), np.nan)
    close(compiled(inverse_root, x), 1 / np.sqrt(x), rtol=1e-15, atol=0)
    assert compiled(inverse_root, np.float64(0)) == np.inf


def test_the_generator_is_threefry():
    counters = np.arange(12, dtype=np.uint32)
    ours = compiled(lambda c: random.threefry((KEY[0], KEY[1]), (c[:6], c[6:])), counters)
    assert (np.concatenate(ours) == jax.extend.random.threefry_2x32(KEY, counters)).all()
    assert (random.key_from_seed(2**40 + 5) == jax.random.key_data(jax.random.key(2**40 + 5))).all()


def test_streams_and_neighboring_seeds_are_uniform_and_unrelated():
    draws = [
        np.asarray(random.uniform(random.key_from_seed(seed), (20_000,), np.float64, stream))
        for seed in (0, 1)
        for stream in (0, 1)
    ]
    assert min(stats.kstest(u, "uniform").pvalue for u in draws) > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.03


def test_a_huge_group_does_not_pad_the_small_ones():
    groups = Groups.from_host([np.zeros(n) for n in (8, 100_000, 30, 12)])
    assert sum(stack.size for stack in groups.stacks) < 115_000
    assert np.asarray(groups.map(lambda sample: sample.size)).tolist() == [8, 100_000, 30, 12]


def test_an_accelerator_marks_the_same_smallest_values(monkeypatch):
    monkeypatch.setattr(ordering, "on_cpu", lambda _, elsewhere, *operands: elsewhere(*operands))
    x = np.random.default_rng(0).choice([-np.inf, -1.5, 0, 2, 7, np.inf], (11, 100))
    assert (jax.jit(lambda x: ordering.smallest(x, 4))(x) == (stats.rankdata(x, "ordinal", axis=0) <= 4)).all()
