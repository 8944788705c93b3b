"""Time to a first result, compiling included, and the gain from stopping early. Also runs alone, with `python -m`.

Each measurement is a new process on one core with empty caches, and counts CPU seconds after the imports.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.scaling import Row, on_cores

ROOT, RELEASE = Path(__file__).parent.parent, "e03c129"
REPLICATIONS = 10_000
GRIDS = {
    "8 size tuples": ({"sizes": [[n, n, 2 * n] for n in (10, 15, 20, 25, 30, 40, 50, 60)]}, 8),
    "200 conditions": (
        {
            "sizes": [[n, n + (n - 8) // 6, 2 * n] for n in range(8, 33)],
            "scales": [[1, 1, 1], [1, 1, 3]],
            "distribution": [{"name": "g-and-h", "g": g, "h": h} for g in (0.2, 0.5) for h in (0.0, 0.2)],
        },
        30,
    ),
}
# Each is called with seeds 0 and 1.
VERBS = {
    "calibrate": """ja.calibrate(
        [np.random.default_rng(n).lognormal(size=n) for n in (12, 18, 25)],
        methods=["classic-f", "WJ", "WJJB10", "WJ20", "WJB20", "smooth-median", "kruskal-wallis"],
        seed=seed,
    )""",
    "sample_size": 'ja.sample_size(shifts=[0, 0, 0.8], method="WJJB10", seed=seed)',
}
# Each method's sizes, resamples and replications, and further fields of its study.
COSTLY = {
    "depth-trimmed-q": ([30], 500, 32, {"within": {"condition": 4}, "center": "none"}),
    "centered-mann-whitney": ([20, 20, 20], 499, 4224, {}),
    "MOMH": ([10, 15, 20, 25], 599, 16_384, {}),
}

_PRELUDE = """
import json, time, numpy as np, jax, jaxanova as ja
ja.simulate, ja.calibrate, ja.sample_size
def timed(run):
    start = time.process_time()
    run()
    print(json.dumps(time.process_time() - start))
"""
# The baseline tests 20% trimmed means without a correction, which is a little less work than ours.
_NUMPY = """
from benchmarks.yardstick import numpy_vectorized
for sizes in {sizes}:
    data = [np.sort(np.random.default_rng(0).normal(size=({sample}, n))) for n in sizes]
    timed(lambda: numpy_vectorized(data))
"""
_NUMPY_SAMPLE = 128


def _seconds(script: str, package: Path = ROOT) -> list[float]:
    """Of each `timed` call in the script."""
    output = on_cores(1, "-P", "-c", _PRELUDE + script, PYTHONPATH=str(package), JAX_ENABLE_COMPILATION_CACHE="false")
    return [json.loads(line) for line in output.splitlines()]


def _row(work: str, ours: float, baseline: str, theirs: float | None, target: float | None = None) -> Row:
    return {
        "work": work,
        "ours s": float(f"{ours:.3g}"),
        "baseline": baseline,
        "its s": theirs and float(f"{theirs:.3g}"),
        "ratio": theirs and float(f"{theirs / ours:.3g}"),
        "target": target and theirs and f"{target:g}×, {'met' if theirs / ours >= target else 'missed'}",
    }


def _grid(name: str) -> Row:
    design, target = GRIDS[name]
    study = f'ja.Study(methods=["WJJB10"], design={design}, n_resamples=599, replications={REPLICATIONS})'
    script = f"timed(lambda: ja.simulate({study}))" + _NUMPY.format(sizes=design["sizes"], sample=_NUMPY_SAMPLE)
    ours, *by_sizes = _seconds(script)
    each_size = len(design.get("scales", [1])) * len(design.get("distribution", [1])) * REPLICATIONS
    work = f"WJJB10, {name} × {REPLICATIONS:,} replications"
    return _row(work, ours, "NumPy", sum(by_sizes) * each_size / _NUMPY_SAMPLE, target)


def _unpacked_release(folder: str) -> Path | None:
    """None without git, or in a clone whose history is cut short."""
    try:
        archive = subprocess.run(["git", "archive", RELEASE, "jaxanova"], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder)


def _verb(name: str) -> Iterator[Row]:
    script = f"for seed in (0, 1):\n    timed(lambda: {VERBS[name]})"
    with tempfile.TemporaryDirectory() as folder:
        release = _unpacked_release(folder)
        ours, theirs = _seconds(script), _seconds(script, release) if release else [None, None]
    yield _row(f"a first {name}", ours[0], "version 0.1.0", theirs[0], 3)
    yield _row(f"{name} again", ours[1], "version 0.1.0", theirs[1])


def first_results(names: tuple[str, ...] = (*GRIDS, *VERBS)) -> Iterator[Row]:
    for name in names:
        yield from [_grid(name)] if name in GRIDS else _verb(name)


def early_stopping() -> Iterator[Row]:
    """Under a true null, once compiled."""
    for name, (sizes, resamples, replications, fields) in COSTLY.items():
        script = f"""
from jaxanova.simulation import stopping
stopping.FEWEST_SECONDS = 0  # a study this short would not repay the longer compilation
study = ja.Study(
    methods=["{name}"], design={{"sizes": [{sizes}]}}, n_resamples={resamples}, replications={replications}, **{fields}
)
for stop in (False, False, True, True):
    timed(lambda: ja.simulate(study, stop_early=stop))
"""
        first, whole, first_stopping, stopping = _seconds(script)
        yield {
            "workload": name,
            "whole µs": float(f"{1e6 * whole / replications:.3g}"),
            "stopping µs": float(f"{1e6 * stopping / replications:.3g}"),
            "gain": float(f"{whole / stopping:.2g}"),
            "further compile s": round(first_stopping - stopping - (first - whole), 1),
        }


if __name__ == "__main__":
    chosen = tuple(sys.argv[1:]) or (*GRIDS, *VERBS, "early_stopping")
    for part in chosen:
        for found in early_stopping() if part == "early_stopping" else first_results((part,)):
            print(found, flush=True)
