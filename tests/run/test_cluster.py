"""Summaries on a Dask cluster."""

import os
import signal
import threading

import pytest
from scipy import stats
from summaries import WALK, WANTED, assert_same, power

import fastbridge as fb


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_local_result(client, tmp_path):
    walk, wanted = fb.Excursion(stats.laplace(), 20), {"max": "max", **power(2)}
    walk.summarize(wanted, 1000, rng=1, checkpoint=tmp_path / "c")
    remote = walk.summarize(wanted, 100_001, rng=1, client=client, checkpoint=tmp_path / "c")
    assert_same(remote, walk.summarize(wanted, 100_001, rng=1))
    left = client.run(
        lambda dask_worker: [name for name in dask_worker.plugins if "fastbridge" in name]
    )
    assert not any(left.values())


def test_the_command_line_uses_a_scheduler(client, tmp_path):
    from fastbridge.cli import main

    command = f"stats bridge --jumps gaussian -n 20 --size 5000 --seed 1 -o {tmp_path / 'run.npz'}"
    assert main([*command.split(), "--scheduler", client.scheduler.address]) == 0
    assert_same(fb.Summary.load(tmp_path / "run.npz"), WALK.summarize("max", 5000, rng=1))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_worker_killed_midway_changes_nothing(client, monkeypatch):
    from fastbridge.run import cluster

    monkeypatch.setattr(cluster, "_TASK_STEPS", 4_000_000)
    victim, submit, calls = next(iter(client.run(os.getpid).values())), client.submit, []

    def submit_and_kill(*arguments, **keywords):
        calls.append(len(client.futures))
        if len(calls) == 20:
            threading.Timer(0.005, os.kill, (victim, signal.SIGKILL)).start()
        return submit(*arguments, **keywords)

    monkeypatch.setattr(client, "submit", submit_and_kill)
    assert_same(
        WALK.summarize(WANTED, 1e7, rng=1, client=client), WALK.summarize(WANTED, 1e7, rng=1)
    )
    assert len(calls) == 50 and max(calls) <= 16
    assert victim not in client.run(os.getpid).values()
