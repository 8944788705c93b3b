"""Conditions share compiled programs, and still count what version 0.1.0 counted."""

import json

import numpy as np
import pytest

import jaxanova as ja
from jaxanova.numerics.cells import PaddedCells
from jaxanova.simulation import widths
from jaxanova.simulation.chunks import Job, Runner
from tests.simulation import recorded
from tests.support import KEY, close, skewed_groups


@pytest.mark.parametrize(
    "name", ["populations", "mixed", *(pytest.param(name, marks=pytest.mark.slow) for name in ("factorial", "within"))]
)
def test_padded_grids_give_the_released_counts(name):
    assert recorded.counts(name) == json.loads((recorded.FOLDER / "counts.json").read_text())[name]


def grid(sizes, values, **fields):
    design = {
        "sizes": sizes,
        "distribution": [{"name": "g-and-h", "g": value, "h": value / 4} for value in values],
        **(
            {"correlation": values}
            if "within" in fields
            else {"shifts": [[value] + [0] * (len(sizes[0]) - 1) for value in values]}
        ),
    }
    return ja.Study(methods=["WJ20"], design=design, replications=128, center="none", **fields)


@pytest.mark.parametrize(
    ("cells", "fields"), [(3, {}), (4, {"between": {"a": 2, "b": 2}}), (2, {"within": {"time": 3}})]
)
def test_further_conditions_compile_nothing(cells, fields, compilations):
    ja.simulate(grid([[9] * cells], [0.1], **fields))
    assert len(compilations) <= 3
    compilations.clear()
    report = ja.simulate(grid([list(range(n, n + cells)) for n in (5, 8, 12)], [0, 0.3], **fields))
    assert report.to_records()[-1]["condition"] == 11
    assert not compilations


def test_replays_and_calibrations_of_other_sizes_and_data_compile_nothing(compilations):
    def use(sizes, seed):
        ja.replay(grid([sizes], [seed / 10]), seed)
        ja.calibrate(skewed_groups(sizes, seed), methods=["classic-f"], replications=128)

    use((9, 12), 1)
    compilations.clear()
    use((14, 7), 2)
    assert not compilations


def test_a_search_for_a_sample_size_compiles_its_method_once(compilations):
    report = ja.sample_size(shifts=[0, 0.9], method="classic-f", replications=512)
    assert len(report.to_records()) > 4
    assert len(compilations) <= 3


def test_long_studies_keep_their_exact_sizes_and_small_groups_their_own_width():
    def shapes(sizes, replications):
        study = ja.Study(methods=["WJB20"], design={"sizes": sizes}, replications=replications, n_resamples=599)
        return set(widths.shapes(study).values())

    assert {shape.widths for shape in shapes([[10, 15], [20, 25]], 10**7)} == {(10, 15), (20, 25)}
    assert len(shapes([[n, n, 2 * n] for n in range(5, 65)], 2000)) <= 3
    (lopsided,) = shapes([[5, 3000], [6, 3000]], 100)
    assert lopsided.widths[0] < 100
    assert np.all(np.array(lopsided.widths) >= (6, 3000))


@pytest.mark.parametrize(("population", "subjects"), [("normal", 48), (["normal", "exponential", "normal"], 64)])
def test_a_long_grid_draws_few_spare_subjects_and_the_same_data(population, subjects):
    design = {"sizes": [[n, 19 - n // 2, 8] for n in range(9, 21)], "distribution": [population]}
    study = ja.Study(methods=["WJB20"], design=design, replications=40_000, n_resamples=599)
    job = Job.of(study, "", "float32", 1, 1)
    (shape,) = set(job.shapes.values())
    assert shape.subjects == subjects
    roomy = job._replace(shapes=dict.fromkeys(job.shapes, shape._replace(subjects=128)))
    found, expected = (Runner(own, 11).data(np.zeros(1, np.int32), 8)[0].stacks[0][:8] for own in (job, roomy))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", ["auto", "box-weighted", pytest.param("quantile-bootstrap", marks=pytest.mark.slow)])
def test_padding_the_subjects_changes_no_result(name, x64):
    cells = tuple(np.round(np.random.default_rng(n).exponential(size=(n, 2)), 2) for n in (11, 14))
    padded = PaddedCells(
        tuple(np.pad(x, ((0, 16 - len(x)), (0, 0)), "edge") for x in cells), np.array([11, 14], np.int32)
    )
    test, hypotheses = ja.procedure(name, n_resamples=39), [np.array([[1.0, -1, -1, 1]])]
    exact, found = (test.effects(data, hypotheses, key=KEY) for data in (cells, padded))
    assert test.accepts_padded_cells
    assert not exact.status.any()
    for field in ("statistic", "pvalue", "df2", "estimates", "choice"):
        close(getattr(found, field), getattr(exact, field))
