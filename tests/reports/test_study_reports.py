"""What a study's report says, from tallies alone."""

from jaxanova.simulation.summary import study_report


def report_of(*rejections, measure="level"):
    """A condition for each count out of 1,000."""
    row = {"method": "WJ20", "verb": "anova", "block": 1, "resamples": None, "alpha": 0.05, "measure": measure}
    conditions = [{"columns": {"scales": [1, n], "shifts": [0, 0]}, "rows": 0} for n in range(1, len(rejections) + 1)]
    manifest = {"study": {}, "rows": [[row]], "conditions": conditions, "target_mcse": None}
    tallies = [[{"replications": 1000, "undefined": 0, "rejections": count}] for count in rejections]
    return study_report(manifest | {"replications": 1000, "dtype": "float64"}, tallies)


def test_the_table_says_whether_a_level_holds():
    report = report_of(50, 70, 90, 10)
    rows = [line for line in str(report).splitlines() if line.startswith("1, ")]
    assert [row.rsplit("  ", 1)[1] for row in rows] == ["holds (±10%)", "holds (±50%)", "too high", "too low"]
    assert "liberal" not in str(report)
    assert [record["bradley_liberal"] for record in report.to_records()] == [True, True, False, False]


def test_one_row_is_not_a_range():
    assert report_of(90).summary.startswith(
        "The level of WJ20 is 0.090 (Monte Carlo error 0.009) at alpha 0.05. That is too high"
    )
    assert report_of(800, measure="power").summary.startswith("The power of WJ20 is 0.800")


def test_the_levels_plot_names_its_conditions():
    labels = report_of(50, 70).plot().axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["scales 1, 1", "scales 1, 2"]
    named = [text.get_text() for text in report_of(*[50] * 69, 200).plot().legends[0].get_texts()]
    assert (named[2], named[-1]) == ("scales 1, 70", "other conditions")
