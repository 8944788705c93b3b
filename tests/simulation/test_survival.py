"""The same counts however a study is split, spread, stopped or damaged."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time

import jax.numpy as jnp
import pytest

import jaxanova as ja
from jaxanova.simulation import storage, wide
from tests.support import ROOT, column

TEXT = """
seed = 5
replications = 3000
n_resamples = 99
methods = ["WJB20"]
[design]
sizes = [[8, 8]]
shifts = [[0, 0], [0, 1]]
"""
FIXTURE = ROOT / "tests" / "simulation" / "format-1"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(TEXT)
    return path


@pytest.fixture(scope="module")
def study(path):
    return ja.Study.from_file(path)


@pytest.fixture(scope="module")
def expected(study):
    return ja.simulate(study).to_records()


def chunks(folder):
    return sorted(folder.glob("chunks/*/*.json"))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def command(path, *flags):
    return [sys.executable, "-m", "jaxanova", "simulate", path, "--format", "json", *map(str, flags)]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_chunks_memory_and_other_rows_change_nothing(study, expected):
    for options in ({"chunk_size": 1}, {"chunk_size": 1000}, {"memory_mb": 1}):
        assert ja.simulate(study, **options).to_records() == expected
    larger = ja.simulate(
        study.replace(methods=["WJ20", "WJB20"], design=study.design | {"shifts": [[0, 2], [0, 0], [0, 1]]})
    )
    assert column(larger, "rejections")[3::2] == [record["rejections"] for record in expected]


def test_four_devices(path, expected):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    assert (
        json.loads(subprocess.run(command(path), env=environment, capture_output=True, check=True).stdout) == expected
    )


def test_a_dask_cluster_that_loses_a_worker(study, expected, tmp_path):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        victim, stored_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_until(lambda: len(chunks(tmp_path)) >= 3)
            os.kill(victim, signal.SIGKILL)
            stored_at_kill.append(len(chunks(tmp_path)))

        killer = threading.Thread(target=kill)
        killer.start()
        assert ja.simulate(study, tmp_path, client, chunk_size=128).to_records() == expected
        killer.join()
        assert stored_at_kill[0] < len(chunks(tmp_path))
        assert ja.simulate(study, executor=cluster.scheduler_address).to_records() == expected


def test_sigkill_and_ctrl_c_then_resume(path, study, tmp_path):
    moments = random.Random(0)
    for stop in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT):
        target = len(chunks(tmp_path)) + moments.randint(1, 20)
        with subprocess.Popen(
            command(path, "--out", tmp_path, "--chunk-size", 128, "--replications", 10**6),
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                wait_until(lambda target=target: len(chunks(tmp_path)) >= target)
                with pytest.raises(ja.InputError, match="in use by another run"):
                    ja.simulate(study, tmp_path)
            finally:
                process.send_signal(stop)
            message = process.communicate(timeout=30)[1]
    assert process.returncode == 130
    assert "run the same command again to resume" in message
    assert "not finished" in ja.load_results(tmp_path).warnings[0]
    longer = study.replace(replications=128 * len(chunks(tmp_path)) + 3000)
    assert ja.simulate(longer, tmp_path).to_records() == ja.simulate(longer).to_records()


def test_extending_and_repairing_run_only_what_is_missing(study, expected, tmp_path, monkeypatch):
    ja.simulate(study.replace(replications=1100), tmp_path, chunk_size=512)
    first, second = (tmp_path / "chunks" / "0" / name for name in ("0-512.json", "512-1024.json"))
    first.write_bytes(first.read_bytes()[:40])
    assert column(ja.load_results(tmp_path), "replications") == [588, 1100]
    second.write_text(second.read_text().replace('"rejections": ', '"rejections": 1'))
    ran, run_chunk = [], wide.chunks.run_chunk
    monkeypatch.setattr(
        wide.chunks,
        "run_chunk",
        lambda job, number, start, stop, turn: ran.append(stop - start) or run_chunk(job, number, start, stop),
    )
    assert ja.simulate(study, tmp_path).to_records() == expected == ja.load_results(tmp_path).to_records()
    assert sum(ran) == 3000 + 3000 - 1024
    assert (tmp_path / "summary.csv").read_text().count("\n") == 3


def test_a_failed_write_loses_nothing(study, expected, tmp_path, monkeypatch):
    allowed = iter(range(5))

    def fsync(_):
        if next(allowed, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(storage.os, "fsync", fsync)
        with pytest.raises(ja.InputError, match="No space left on device. Finished chunks are kept"):
            ja.simulate(study, tmp_path, chunk_size=128)
    assert len(chunks(tmp_path)) == 4
    assert ja.simulate(study, tmp_path).to_records() == expected


def test_another_study_is_refused_untouched(study, tmp_path):
    ja.simulate(study, tmp_path)
    before = contents(tmp_path)
    for fields, message in [
        ({"seed": 6}, "differs in seed"),
        ({"dtype": "float32"}, "differs in dtype"),
        ({"replications": 10}, "already holds 3,000"),
    ]:
        with pytest.raises(ja.InputError, match=message):
            ja.simulate(study.replace(**fields), tmp_path)
    with pytest.raises(ja.InputError, match="other files"):
        ja.simulate(study, tmp_path / "chunks")
    assert contents(tmp_path) == before


def test_a_function_is_known_by_its_code_and_what_it_reads(study, tmp_path):
    def with_quantile(q):
        return study.replace(methods=[ja.BootstrapTest(lambda x: jnp.quantile(x, q))], replications=128)

    assert (
        ja.simulate(with_quantile(0.3), tmp_path).to_records() == ja.simulate(with_quantile(0.3), tmp_path).to_records()
    )
    with pytest.raises(ja.InputError, match="differs in methods"):
        ja.simulate(with_quantile(0.4), tmp_path)


def test_format_1_opens_whole_and_extends(tmp_path):
    folder = shutil.copytree(FIXTURE / "results", tmp_path / "results")
    assert ja.load_results(folder).to_csv() == (folder / "summary.csv").read_text(encoding="utf-8")
    stored = ja.load_results(folder)
    study = ja.Study.from_file(FIXTURE / "study.toml")
    assert column(ja.simulate(study), "rejections") == column(stored, "rejections")
    assert column(ja.simulate(study.replace(replications=512), folder), "rejections") == column(
        ja.simulate(study.replace(replications=512)), "rejections"
    )


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "study.json").write_text('{"format": 99, "study": {}}')
    with pytest.raises(ja.InputError, match="Upgrade jaxanova"):
        ja.load_results(tmp_path)
