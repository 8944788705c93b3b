"""A process that compiles many programs drops them before Linux refuses it further memory mappings."""

import math
import sys

import jax
import numpy as np
import pytest

import jaxanova as ja
from jaxanova.runtime import mappings, programs


@pytest.fixture(autouse=True)
def counted_at_every_call(monkeypatch):
    monkeypatch.setattr(mappings, "_SECONDS_BETWEEN_COUNTS", 0)


def test_mappings_of_other_code_clear_the_programs_only_once(monkeypatch):
    cleared = []
    monkeypatch.setattr(jax, "clear_caches", lambda: None)
    watch = mappings.Watch(lambda: cleared.append(used))
    for used in (100, 700, 800, 800, 900, 960, 100, 800):
        monkeypatch.setattr(mappings, "_usage", lambda used=used: (used, 1000))
        watch.make_room()
    assert cleared == [800, 960, 800]


def test_a_system_that_does_not_count_them_has_no_limit(monkeypatch, tmp_path):
    monkeypatch.setattr(mappings, "_LIMIT", tmp_path / "absent")
    assert mappings._usage() == (0, math.inf)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this limit")
@pytest.mark.parametrize(
    "pvalue",
    [
        lambda groups: ja.anova(groups, method="WJ20").to_records()[0]["pvalue"],
        lambda groups: ja.procedure("WJ20")(groups).pvalue,
    ],
    ids=["verb", "procedure"],
)
def test_programs_stay_within_the_limit(pvalue, monkeypatch, tmp_path):
    groups = list(np.random.default_rng(0).normal(size=(10, 12)))
    first = pvalue(groups[:2])
    programs._PROGRAMS.clear()
    jax.clear_caches()
    pvalue(groups[:2])
    start = mappings._usage()[0]
    pvalue(groups[:3])
    limit = start + 6 * (mappings._usage()[0] - start)
    (tmp_path / "limit").write_text(str(limit))
    monkeypatch.setattr(mappings, "_LIMIT", tmp_path / "limit")
    monkeypatch.setattr(programs, "_MAPPINGS", mappings.Watch(programs._PROGRAMS.clear))
    for count in range(4, 11):
        pvalue(groups[:count])
        assert mappings._usage()[0] < limit
    assert pvalue(groups[:2]) == first
