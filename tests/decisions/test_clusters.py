import numpy as np
import pytest
from scipy import sparse, stats

from jaxanova.decisions import multiplicity
from jaxanova.decisions.adjacency import edges_of
from jaxanova.decisions.clusters import Enhancement, Mass
from jaxanova.decisions.sequential import EXCEEDANCES, settle
from tests.support import close, reference


@pytest.mark.parametrize("case", reference("clusters")["maps"], ids=lambda case: case["name"])
def test_maps_match_mne(case):
    shape, values, adjacency = tuple(case["shape"]), np.array(case["statistic"], float), None
    if pairs := case["channel_edges"]:
        adjacency = sparse.coo_array((np.ones(len(pairs)), np.transpose(pairs)), shape=[shape[-1]] * 2)
    edges, values[case["exclude"]] = edges_of(shape, adjacency, case["max_step"]), np.nan
    several = np.column_stack([values * 0, values, values[::-1], values])
    for expected in case["cluster"]:
        rule = Mass(abs(expected["threshold"]), expected["t_power"], expected["tail"])
        members, masses = rule.clusters(values, edges)
        assert [own.tolist() for own in members] == expected["members"]
        close(masses, expected["masses"], 1e-8)
        close(rule.largest(several, edges)[[0, 1, 3]], np.array([0, 1, 1]) * np.abs(masses).max(initial=0))
    for expected in case["tfce"]:
        rule = Enhancement(**{name: abs(x) for name, x in expected["threshold"].items()}, tail=expected["tail"])
        close(rule.scores(several, edges)[:, 1], expected["scores"], 1e-8)
        close(rule.largest(several, edges)[[0, 3]], [0, np.abs(expected["scores"]).max()], 1e-8)


def test_a_graph_over_all_features_can_say_what_a_lattice_does():
    lattice = edges_of((4, 5))
    graph = sparse.coo_array((np.ones(lattice.shape[1]), lattice[::-1]), shape=(20, 20))
    assert sorted(edges_of((4, 5), graph.toarray() + np.eye(20)).T.tolist()) == sorted(lattice.T.tolist())


def _settled(p, adjust, seed):
    rng = np.random.default_rng(seed)

    def resample(rows, done):
        return rng.binomial(size := max(done // 2, 50), p[rows]), size

    return settle(p * 0, np.ones(p.shape, bool), resample, adjust, 0.05, seed)


def test_a_null_outcome_stops_at_its_tenth_exceedance_with_a_valid_pvalue():
    runs = [_settled(np.random.default_rng(100 + seed).random((300, 1)), "holm", seed) for seed in range(60)]
    p = np.concatenate([run.pvalue[~run.is_bound] for run in runs])
    close(p, EXCEEDANCES / np.concatenate([run.resamples[~run.is_bound] for run in runs]))
    close([(p <= level).mean() for level in (0.01, 0.05, 0.25, 0.5)], [0.01, 0.05, 0.25, 0.5], 0.1, 0.002)


@pytest.mark.parametrize("adjust", ["fdr_bh", "holm"])
def test_exactly_the_rejected_pvalues_may_be_bounds(adjust):
    p = stats.norm.sf(np.random.default_rng(0).normal(size=(2000, 1)) + 4.5 * (np.arange(2000) < 100)[:, None])
    found = _settled(p, adjust, 1)
    rejected, ideal = (multiplicity.adjust(own[:, 0], adjust) <= 0.05 for own in (found.pvalue, p))
    assert rejected[found.is_bound[:, 0]].all()
    assert (rejected != ideal).sum() <= 6 < ideal.sum()
