"""Cores, start-up, large samples and memory. Each measurement is a process of its own."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

Row = dict[str, Any]
CORES = sorted(os.sched_getaffinity(0))

_PRELUDE = """
import json, resource, time, numpy as np, jaxanova as ja
def timed(run, repeats, summary=min):
    def once():
        start = time.perf_counter()
        run()
        return time.perf_counter() - start
    seconds = summary([once() for _ in range(repeats)])
    print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20]))
def study(replications):
    design = {"sizes": [[10, 15, 20, 25]]}
    return ja.Study(methods=["WJB20"], design=design, n_resamples=599, replications=replications)
rng = np.random.default_rng(0)
"""


def on_cores(cores: int, *command: Any, **environment: str) -> str:
    def pin() -> None:
        os.sched_setaffinity(0, CORES[:cores])

    return subprocess.run(
        [sys.executable, *command],
        env=os.environ | environment,
        preexec_fn=pin,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout


def measure(script: str, cores: int = 1) -> list[list[float]]:
    """Seconds and peak gigabytes for each `timed` call in the script."""
    return [json.loads(line) for line in on_cores(cores, "-c", _PRELUDE + script).splitlines()]


def row(what: str, value: float, detail: str, most: float | None = None, least: float | None = None) -> Row:
    met = value <= most if most else value >= (least or 0)
    target = f"{f'at most {most:g}' if most else f'at least {least:g}'}, {'met' if met else 'missed'}"
    return {"measure": what, "value": float(f"{value:.3g}"), "target": target, "detail": detail}


def replications() -> Iterator[Row]:
    # The long run is timed once, so the short one is averaged and not the best of its runs.
    script = "ja.simulate(study(10**4)); timed(lambda: ja.simulate(study(10**5)), 5, np.mean)"
    script += "; timed(lambda: ja.simulate(study(10**6)), 1)"
    # One core and two take turns, so that a slow spell of the machine falls on both.
    rounds = [[measure(script, cores) for cores in (1, 2)[: len(CORES)]] for _ in range(3)]
    medians = np.median(rounds, axis=0).tolist()
    (short, small), (long, large) = medians[0]
    yield row("time for 10⁶ over 10⁵ replications", long / short, f"{long:.1f} s and {short:.2f} s", most=11)
    yield row("GB at 10⁶ replications", large, f"{small:.2f} GB at 10⁵", most=1.5)
    if len(CORES) > 1:
        for count, alone, (both, _) in zip(("10⁵", "10⁶"), (short, long), medians[1], strict=True):
            yield row(f"speed of two cores over one, {count} replications", alone / both, f"{both:.2f} s", least=1.7)


def first_answer() -> Iterator[Row]:
    def seconds(*command: Any, **environment: str) -> float:
        start = time.perf_counter()
        on_cores(len(CORES), *command, **environment)
        return time.perf_counter() - start

    # pip does this for JAX and for an installed jaxanova, but not for an editable checkout.
    compileall.compile_dir(Path(__file__).parent.parent / "jaxanova", quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "rats.csv")
        data.write_text(on_cores(1, "-m", "jaxanova", "datasets", "rats"))
        anova = ("-m", "jaxanova", "anova", data, "--dv", "cocaine", "--between", "treatment")
        rounds = [
            [seconds("-c", "import jax"), *(seconds(*anova, JAXANOVA_CACHE_DIR=f"{folder}/{n}") for _ in range(2))]
            for n in range(7)
        ]
    importing, cold, warm = map(statistics.median, zip(*rounds, strict=True))
    yield row(
        "first answer over `import jax`, empty cache", cold / importing, f"{cold:.2f} s and {importing:.2f} s", most=2.5
    )
    yield row("first answer over `import jax`, warm cache", warm / importing, f"{warm:.2f} s", most=1.5)


def large_data() -> Iterator[Row]:
    script = "for n in (10**4, 10**5):\n x = list(rng.exponential(size=(3, n))); timed(lambda: ja.anova(x), 2)"
    (short, _), (long, memory) = measure(script)
    yield row(
        "time for 3 × 100,000 over 3 × 10,000 values",
        long / short,
        f"{long:.1f} s and {short:.2f} s, 1,999 resamples",
        most=15,
    )
    yield row("GB for 3 × 100,000 values", memory, "WJJB10", most=2)
    many = (
        "ja.anova_many(rng.normal(size=(20_000, 70)), np.repeat(range(4), [10, 15, "
        "20, 25]), method='WJB20', n_resamples=599)"
    )
    ((seconds, memory),) = measure(f"timed(lambda: {many}, 1)", len(CORES))
    yield row("GB for 20,000 outcomes", memory, f"{seconds:.1f} s with import and compilation", most=2)
