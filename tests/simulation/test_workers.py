"""Executors that cannot work, workers that differ, and folders on file systems without locks."""

import concurrent.futures
import errno
import json
import multiprocessing
import os
import platform
import shutil
import subprocess
import sys
import threading

import jax
import pytest

import jaxanova as ja
from jaxanova.runtime import devices
from jaxanova.simulation import chunks, executors, locking, workers
from tests.simulation import recorded

STUDY = ja.Study(methods=["classic-f"], design={"sizes": [[6, 11]]}, replications=256)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None}
scale = 1.0


def scaled(key, shape):
    return scale * jax.random.normal(key, shape)


class Elsewhere(concurrent.futures.Executor):
    """Runs each call at once, after `change` has made this process stand for another machine."""

    def __init__(self, change):
        self.change = change

    def submit(self, fn, *arguments):
        future = concurrent.futures.Future()
        with pytest.MonkeyPatch.context() as patch:
            self.change(patch)
            try:
                future.set_result(fn(*arguments))
            except Exception as error:
                future.set_exception(error)
        return future


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda patch: patch.setattr(jax, "__version__", "0.1"), "another version of jax,"),
        (lambda patch: patch.setattr(workers.code_digests, "source_digest", str), "another version of jaxanova"),
        (lambda patch: patch.setitem(globals(), "scale", 2.0), "other code for the distribution scaled"),
    ],
)
def test_a_worker_with_other_code_is_refused(change, message):
    study = STUDY.replace(design=STUDY.design | {"distribution": [scaled]}, center="none")
    with pytest.raises(ja.InputError, match=message):
        ja.simulate(study, executor=Elsewhere(change))


def test_the_workers_decide_the_dtype_keep_their_memory_and_are_recorded(tmp_path):
    machine, budgets, run_chunk = workers.Machine("float32", {"device": "theirs"}), [], chunks.run_chunk

    def change(patch):
        patch.setattr(workers, "widest_dtype", lambda: jax.numpy.dtype("float32"))
        patch.setattr(workers, "Machine", lambda *_: machine)
        patch.setattr(chunks, "run_chunk", lambda job, *span: budgets.append(job.memory) or run_chunk(job, *span))

    ja.simulate(STUDY, tmp_path, Elsewhere(change), memory_mb=8000)
    manifest = json.loads((tmp_path / "study.json").read_text())
    assert (manifest["dtype"], manifest["runs"][-1], set(budgets)) == ("float32", machine.record, {8000 * 2**20})


@pytest.mark.parametrize(("quota", "expected"), [("max 100000", 64), ("250000 100000", 3), ("20000 100000", 1)])
def test_a_containers_quota_limits_the_cores(quota, expected, tmp_path, monkeypatch):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(devices, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert devices.cores() == expected


def test_a_forking_pool_is_refused_and_a_spawning_one_works():
    def pool(method):
        return concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context(method))

    with pool("fork") as forking, pytest.raises(ja.InputError, match="hangs after a fork"):
        ja.simulate(STUDY, executor=forking)
    with pool("spawn") as spawning:
        assert ja.simulate(STUDY, executor=spawning).to_records() == ja.simulate(STUDY).to_records()
        with pytest.raises(ja.InputError, match="cannot be sent to the workers"):
            ja.simulate(STUDY.replace(methods=[ja.CustomTest(lambda groups, key: 0.5)]), executor=spawning)


@pytest.mark.slow
def test_a_cluster_without_workers_says_so_and_a_dead_one_gives_one_line(monkeypatch, capsys):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(executors, "_QUIET_SECONDS", 0)
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs=options, **LOOPBACK) as cluster:
        with Client(cluster) as client, monkeypatch.context() as patch:
            patch.setattr(executors, "_MOST_IDLE_SECONDS", 1)
            with pytest.raises(ja.InputError, match="has had no workers"):
                ja.simulate(STUDY, executor=client)
        assert "no workers. Waiting" in capsys.readouterr().err
        threading.Timer(1, cluster.sync, [cluster.scheduler.close]).start()
        with pytest.raises(ja.InputError, match="connection to the Dask scheduler was lost"):
            ja.simulate(STUDY, executor=cluster.scheduler_address)


def test_without_system_locks_a_killed_run_frees_its_folder(tmp_path, monkeypatch):
    def unsupported(_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(locking, "_lock", unsupported)
    with locking.held(tmp_path), pytest.raises(ja.InputError, match="in use by another run"):
        ja.simulate(STUDY, tmp_path)
    dead = subprocess.run(
        [sys.executable, "-c", "import os; print(os.getpid())"], capture_output=True, text=True
    ).stdout
    lease = tmp_path / locking.LEASE
    lease.write_text(f"{platform.node()} {dead.strip()}")
    ja.simulate(STUDY, tmp_path)
    lease.write_text("another-machine 1")
    with pytest.raises(ja.InputError, match="free after 60 seconds"):
        ja.simulate(STUDY, tmp_path)
    os.utime(lease, (0, 0))
    ja.simulate(STUDY, tmp_path)
    assert not lease.exists()


def test_a_folder_with_only_a_file_browsers_litter_is_empty(tmp_path):
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    assert ja.simulate(STUDY, tmp_path).to_records() == ja.load_results(tmp_path).to_records()


def test_a_manifest_with_a_missing_or_mistyped_key_gives_one_line(tmp_path):
    folder = shutil.copytree(recorded.FOLDER / "results", tmp_path / "results")
    whole = json.loads((folder / "study.json").read_text())
    for key in whole:
        for damaged in ({name: value for name, value in whole.items() if name != key}, whole | {key: [[1]]}):
            (folder / "study.json").write_text(json.dumps(damaged))
            for use in (ja.load_results, lambda path: ja.replay(path, 0), lambda path: ja.simulate(STUDY, path)):
                with pytest.raises(ja.InputError, match="study.json' cannot be read"):
                    use(folder)
