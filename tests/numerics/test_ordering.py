import jax
import jax.extend.random
import numpy as np
import pytest
from scipy import stats

from jaxanova.numerics import ordering, random
from jaxanova.numerics.groups import Groups
from tests.support import KEY, close, compiled

pytestmark = pytest.mark.usefixtures("x64")


def test_every_network_sorts():
    rng = np.random.default_rng(0)
    for length in range(2, ordering.NETWORK_LENGTH + 1):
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
            ordering.neighbors(x, (k,))[0],
            ordering.smallest(x, k),
            ordering.rank_span(x, x < np.inf),
        )

    ordered, pair, smallest, (low, high) = compiled(jax.vmap(everything), x)
    assert (ordered == np.sort(x, axis=1)).all()
    assert (np.stack(pair, axis=1) == ordered[:, k - 1 : k + 1]).all()
    assert (smallest == (stats.rankdata(x, "ordinal", axis=1) <= k)).all()
    close((low + high + 1) / 2, stats.rankdata(x, axis=1))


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
