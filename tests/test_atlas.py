"""The atlas's study files and its measures. Running it is a command of its own."""

import jaxanova as ja
from atlas import design, measures


def test_the_study_files_are_current_and_valid():
    files = design.study_files()
    assert set(files) == set(design.STUDIES.glob("*/*.toml"))
    for path, text in files.items():
        assert path.read_text(encoding="utf-8") == text, path
        assert ja.Study.from_file(path).conditions


def test_power_is_measured_against_the_best_peer_that_holds_its_level():
    cell = {"part": "set", "study": "power-one-way", "sizes": [3, 3], "distribution": "normal", "replications": 100}
    rejections = {"auto": (4, 40), "liberal": (9, 90), "weak": (5, 20), "sound": (7, 50)}
    records = [
        cell | {"method": method, "condition": shift, "shifts": [0, shift], "rejections": counts[shift]}
        for method, counts in rejections.items()
        for shift in (0, 1)
    ]
    assert [(row["peer"], row["ratio"]) for row in measures.powers(records)] == [("sound", 0.8)]
