"""Cluster tests beside MNE, and max-T beside another copy of jaxanova, on one core: python -m benchmarks.clusters.

Times are CPU times. That per resample is the slope between a short and a long run, which leaves out the start. Each
is the least of a few turns.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import ndimage, sparse

import jaxanova as ja

Test = Callable[[int], object]

_TFCE = {"start": 0, "step": 0.2}


def recordings() -> tuple[np.ndarray, sparse.coo_matrix]:
    """40 subjects × 200 times × 64 channels of smooth noise, with an effect in the first 20; and the channels' grid."""
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).standard_normal((40, 200, 8, 8)), (0, 3, 1, 1), mode="wrap"
    )
    data, grid = (noise / noise.std()).reshape(40, 200, 64), np.arange(64).reshape(8, 8)
    data[:20, 80:120, :16] += 0.8
    pairs = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:]), (grid[:-1, :-1], grid[1:, 1:])]
    ends = np.hstack([np.reshape(pair, (2, -1)) for pair in pairs])
    upper = sparse.coo_matrix((np.ones(ends.shape[1]), ends), shape=(64, 64))
    return data, (upper + upper.T).tocoo()


def timed(test: Test, few: int, many: int, turns: int = 3) -> list[float]:
    """The seconds of a first call with `many` resamples, compiling included, and the milliseconds per resample."""

    def seconds(resamples: int) -> float:
        start = time.process_time()
        test(resamples)
        return time.process_time() - start

    first = seconds(many)
    short, long = np.min([(seconds(few), seconds(many)) for _ in range(turns)], axis=0)
    return [first, 1e3 * (long - short) / (many - few)]


def _max_t(resamples: int) -> object:
    y, labels = recordings()[0].reshape(40, -1).T, np.repeat([0, 1], 20)
    return ja.anova_many(y, labels, method="WJ20", adjust="max-t", permute=True, n_resamples=resamples)


def _max_t_of(folder: str) -> list[float]:
    command, environment = [sys.executable, os.path.abspath(__file__), "--alone"], os.environ | {"PYTHONPATH": folder}
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", metavar="FOLDER", help="a checkout of version 0.1.0, for the row of max-T")
    parser.add_argument("--alone", action="store_true", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if flags.alone:
        print(json.dumps(timed(_max_t, 32, 128, 2)))
        return
    import mne

    data, adjacency = recordings()

    def ours(adjust: str) -> Test:
        settings = {"value": 0, "axis": 0, "method": "WJ20", "adjust": adjust, "adjacency": adjacency}
        return lambda resamples: ja.anova_many(data[:20], n_resamples=resamples, **settings)

    def theirs(threshold: dict[str, float] | None) -> Test:
        test, settings = mne.stats.spatio_temporal_cluster_1samp_test, {"n_jobs": 1, "rng": 0, "verbose": "error"}
        return lambda resamples: test(data[:20], threshold, resamples, adjacency=adjacency, **settings)

    peer = f"MNE {mne.__version__}"
    rows = [
        ("cluster mass", timed(ours("cluster"), 256, 1024), peer, timed(theirs(None), 256, 1024)),
        ("TFCE", timed(ours("tfce"), 64, 192), peer, timed(theirs(_TFCE), 16, 48, 2)),
    ]
    if flags.baseline:
        rows.append(("max-T, two groups", timed(_max_t, 256, 1024), "version 0.1.0", _max_t_of(flags.baseline)))
    print("| Test | Ours, ms per resample | Peer | Its ms | Times as fast |\n|---|---:|---|---:|---:|")
    for name, (_, own), other, (_, its) in rows:
        print(f"| {name} | {own:.2f} | {other} | {its:.2f} | {its / own:.1f} |")
    print(f"\nA first cluster test with 1,024 resamples: ours {rows[0][1][0]:.1f} s, {peer} {rows[0][3][0]:.1f} s.")


if __name__ == "__main__":
    main()
