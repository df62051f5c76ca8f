import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pandas as pd
import psutil
import pytest

from omdl_core import Settings, register, sweep
from omdl_core.experiments.sweeps import Sweep, run_rows
from omdl_core.experiments.workers import run_tasks
from omdl_core.experiments.workers.processes import CRASHED
from omdl_core.io.opening import open_cube
from omdl_core.parts import using

SYNTHETIC = Settings(source="synthetic", n_held_out=8)
VARY = {"sparsity": [2, 3, 9], "target": ["etf", "mine"]}


@pytest.fixture(autouse=True)
def _own_scheme():
    """As in a notebook, no worker could import it."""
    with using({}):
        register("scheme", "mine", lambda Theta, Psi: Psi.T @ Psi)
        yield


def assert_same_scores(table, expected):
    assert table["error"].isna().equals(table["sparsity"] < 9)
    pd.testing.assert_frame_equal(
        table.drop(columns="seconds"), expected.drop(columns="seconds"), check_exact=True
    )


@pytest.mark.slow
def test_processes_give_the_same_table_and_outlive_the_cancelling_of_another_sweep():
    plan, cancel = Sweep(SYNTHETIC, VARY, 2, 50), Event()
    endless = Sweep(SYNTHETIC, {}, 1, 10**9)
    with ThreadPoolExecutor() as threads:
        cancelled = threads.submit(list, run_rows(endless, jobs=1, cancel=cancel))
        rows = run_rows(plan, jobs=2)
        try:
            first = next(rows)
        finally:
            cancel.set()
        assert cancelled.result(timeout=60) == []
    assert_same_scores(plan.table([first, *rows]), sweep(SYNTHETIC, VARY, 2, 50, jobs=1))


@pytest.mark.slow
def test_a_background_job_has_its_own_process_and_survives_a_crash():
    def measure(task):
        if task.settings.seed == 0:
            os._exit(1)
        return {"nrmse": os.getpid(), "are": psutil.Process().nice()}

    plan = Sweep(SYNTHETIC, {}, 2)
    assert len(plan) == 2  # This makes the tasks, while the real measure is still there.
    plan.measure = measure
    crashed, finished = run_rows(plan, jobs=1, background=True)
    assert crashed["error"] == CRASHED
    assert not psutil.pid_exists(int(finished["nrmse"]))
    assert os.name != "posix" or finished["are"] >= min(os.nice(0) + 1, 19)


def test_an_open_file_can_be_sent_to_a_worker(tmp_path):
    np.save(path := tmp_path / "scene.npy", np.random.default_rng(0).random((20, 20, 6)))
    settings = Settings(source=path, sensing=False, n_held_out=4)
    expected = sweep(settings, {}, 1, 20, jobs=1)["nrmse"][0]
    for named in (settings, settings.replace(source="upload")):
        plan = Sweep(named, {}, 1, 20, cube=open_cube(path))
        assert pickle.loads(pickle.dumps(plan.measure))(plan.tasks[0])["nrmse"] == expected


@pytest.mark.slow
def test_results_in_order_keep_the_workers_close_together():
    def work(task):
        began = time.time()
        time.sleep(3 if task == 0 else 0)
        return task, began, time.time()

    results = list(run_tasks(work, range(12), 2, None, in_order=True))
    assert [(place, result[0]) for place, result in results] == [(n, n) for n in range(12)]
    first_ended = results[0][1][2]
    assert all(began >= first_ended for _, (_, began, _) in results[4:])


@pytest.mark.slow
def test_a_dask_worker_with_another_version_is_refused(tmp_path):
    distributed = pytest.importorskip("distributed")
    (folder := tmp_path / "omdl-0.0.1.dist-info").mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: omdl\nVersion: 0.0.1\n")
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        results = run_tasks(abs, range(-9, 0), 1, cluster.scheduler_address, in_order=True)
        assert next(results) == (0, 9)
        client.run(lambda: __import__("sys").path.insert(0, str(tmp_path)))
        with pytest.raises(ValueError, match=r"just joined has omdl 0\.0\.1"):
            list(results)
        with pytest.raises(ValueError, match=r"worker at tcp://127.* has omdl 0\.0\.1"):
            sweep(SYNTHETIC, {}, 1, 10, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed():
    distributed = pytest.importorskip("distributed")
    plan = Sweep(SYNTHETIC, VARY, 4, 200)
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        victim = psutil.Process(cluster.workers[0].pid)
        rows = run_rows(plan, scheduler=cluster.scheduler_address)
        first = next(rows)
        victim.kill()
        table = plan.table([first, *rows])
    assert_same_scores(table, sweep(SYNTHETIC, VARY, 4, 200, jobs=1))


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(ValueError, match="exclude each other"):
        sweep(SYNTHETIC, {}, jobs=2, scheduler="unused")


def test_ctrl_c_as_a_worker_starts_is_still_a_clean_stop(monkeypatch):
    start = threading.Thread.start

    def interrupted(thread):
        monkeypatch.setattr(threading.Thread, "start", start)
        signal.raise_signal(signal.SIGINT)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(run_tasks(abs, [1, 2], 2, None))
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.slow
def test_a_lost_scheduler_is_one_error_and_the_rows_so_far_are_kept(tmp_path):
    distributed = pytest.importorskip("distributed")
    plan, out = Sweep(SYNTHETIC, {}, 50, 50), tmp_path / "table.csv"
    # Closing the cluster would wait half a minute for its lost scheduler.
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"})
    with (
        impatient,
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
    ):
        rows = run_rows(plan, scheduler=cluster.scheduler_address, out=out)
        first = next(rows)
        cluster.sync(cluster.scheduler.close)
        with pytest.raises(ConnectionError, match=r"^lost the Dask scheduler at tcp://127"):
            list(rows)
    assert first["id"] in set(pd.read_csv(out)["id"])
