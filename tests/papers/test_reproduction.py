import pytest

import jaxanova as ja
from jaxanova.papers.examples import EXAMPLES
from jaxanova.papers.reasons import REASONS
from jaxanova.papers.reproduction import CONFIGS, printed_cells
from tests.support import column


@pytest.mark.parametrize("paper", EXAMPLES)
def test_every_printed_cell_has_its_place_in_a_study_file(paper):
    cells = printed_cells(paper)
    studies = {path.stem: ja.Study.from_file(path) for path in CONFIGS.glob(f"{paper}*.toml")}
    assert {cell["study"] for cell in cells} == studies.keys()
    for cell in cells:
        study = studies[cell["study"]]
        assert set(cell["method"].split(" / ")) <= {method.label for method in study.resolved}
        assert cell["condition"] in ("mean", "min", "max") or int(cell["condition"]) < len(study.conditions)
        assert float(cell["alpha"]) in study.alphas
        assert cell["reason"] in REASONS


def test_the_2002_study_is_whole():
    study = ja.Study.from_file(CONFIGS / "keselman-2002.toml")
    assert (len(study.resolved), len(study.conditions), study.replications, study.n_resamples) == (56, 12, 5000, 599)


def test_a_table_and_the_examples_get_verdicts(tmp_path):
    report = ja.reproduce("babu-1999", quick=True, tables=["table-2"])
    assert set(column(report, "verdict")) == {"reproduces", "inconclusive"}
    assert column(report, "replications") == [200] * 10
    assert report.plot(path=tmp_path / "agreement.png").axes[0].get_xlabel() == "printed rate"
    differing = [
        (record["printed"], round(record["recomputed"], 2))
        for record in ja.reproduce("wilcox-2016", tables="examples").to_records()
        if record["reason"]
    ]
    assert differing == [(21.46, 36.22)]
