import numpy as np
import pytest
from scipy import stats

from jaxanova.decisions.multiplicity import adjust, rejects, rom_thresholds
from tests.support import close

P = np.random.default_rng(0).beta(0.3, 4, (300, 6))


def stepwise(p, thresholds, up):
    """The textbook rule, with thresholds for the smallest p-value first."""
    passed = np.sort(p) <= thresholds
    count = (np.flatnonzero(passed).max(initial=-1) + 1) if up else np.argmin([*passed, False])
    return stats.rankdata(p, "ordinal") <= count


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.2])
def test_adjusted_p_values_give_the_stepwise_decisions(alpha):
    steps = np.arange(6, 0, -1)
    rules = {
        "holm": (alpha / steps, False),
        "hochberg": (alpha / steps, True),
        "rom": (rom_thresholds(alpha, 6)[::-1], True),
        "bonferroni": (alpha / 6, False),
    }
    for method, rule in rules.items():
        assert (rejects(adjust(P, method), alpha) == [stepwise(p, *rule) for p in P]).all(), method


def test_benjamini_hochberg_and_roms_table():
    close(adjust(P, "fdr_bh"), stats.false_discovery_control(P, axis=1))
    assert [float(f"{value:.3g}") for value in rom_thresholds(0.05, 6)] == [
        0.05,
        0.025,
        0.0169,
        0.0127,
        0.0102,
        0.00851,
    ]


@pytest.mark.parametrize("method", ["holm", "hochberg", "rom", "bonferroni", "fdr_bh"])
def test_an_undefined_p_value_leaves_the_others_alone(method):
    close(adjust(np.insert(P[0], 2, np.nan), method), np.insert(adjust(P[0], method), 2, np.nan))
    assert (adjust(P, method) >= P * (1 - 1e-12)).all()


def test_a_p_value_that_equals_alpha_rejects_in_both_widths():
    assert rejects(np.float32(0.05), 0.05)
    assert rejects(3 * (1 / 60), 0.05)
    assert not rejects(0.0500001, 0.05)
