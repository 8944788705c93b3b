"""The peak memory of anova_many on a million features: python -m benchmarks.many_memory ADJUST."""

import argparse
import resource
import time

import numpy as np

import jaxanova as ja


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("adjust", choices=["fdr_bh", "max-t", "cluster", "tfce"])
    parser.add_argument("--n-resamples", type=int)
    flags = parser.parse_args()
    y = np.random.default_rng(0).normal(size=(40, 100, 100, 100))
    y[:20, :20, :20, :20] += 1.5
    start = time.process_time()
    found = ja.anova_many(y, np.repeat([0, 1], 20), axis=0, adjust=flags.adjust, n_resamples=flags.n_resamples)
    rejected, seconds = found.to_array("reject").sum(), time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"{flags.adjust}: {rejected:,} rejected in {seconds:.0f} CPU seconds, with a peak of {peak:.2f} GB")


if __name__ == "__main__":
    main()
