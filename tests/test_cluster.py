"""A real Dask scheduler on loopback, with workers in processes of their own and in another folder."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

import markov_pricing_inventory as mpi
from markov_pricing_inventory.runtime import cluster
from markov_pricing_inventory.runtime.threads import parallel_map
from markov_pricing_inventory.studies import batch

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

# Like Dask's nanny, this restarts a worker that dies, but by forking, which spares each the imports.
WORKER = """
import asyncio, os, sys
import distributed
async def serve():
    async with distributed.Worker(sys.argv[1], nthreads=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as worker:
        await worker.finished()
for life in range(int(sys.argv[2])):
    if os.fork() == 0:
        asyncio.run(serve())
        os._exit(0)
    os.wait()
"""
pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the workers are forked")


@pytest.fixture
def scheduler(tmp_path_factory):
    """Starts a scheduler with one worker, which is restarted until it has had `lives`, and gives its address."""
    with ExitStack() as stack:

        def start(lives=1, before=""):
            stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 1}))
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
            address = stack.enter_context(distributed.LocalCluster(n_workers=0, **local)).scheduler_address
            command = [sys.executable, "-c", before + WORKER, address, str(lives)]
            folder = tmp_path_factory.mktemp("remote")
            worker = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, start_new_session=True)
            stack.callback(worker.wait)
            stack.callback(os.killpg, worker.pid, 9)
            return address

        yield start


@pytest.fixture
def shops(run, paper):
    """The matrix is in a file that the workers cannot see."""
    Path("shops").mkdir()
    Path("shops/moves.csv").write_text("0,1,0\n0,0,1\n1,0,0\n")
    for number in range(3):
        config = paper | {"name": f"shop {number}", "horizon": 10 + number, "transition": "moves.csv"}
        Path(f"shops/{number}.yaml").write_text(json.dumps(config))


def test_a_cluster_gives_what_threads_give(run, shops, scheduler):
    address = scheduler()
    assert run(f"batch shops --json --scheduler {address}").stdout == run("batch shops --json --out local").stdout
    sweeps = [mpi.sweep(param="K", values=[0, 50], scheduler=each) for each in (address, None)]
    pd.testing.assert_frame_equal(*sweeps)
    Path("rule.csv").write_text("reorder_below,order_up_to,price\n20,60,17\n")
    Path("mine.py").write_text("LEVEL = 60\ndef top_up(inventory):\n    return max(LEVEL - inventory, 0)\n")
    Path("study.yaml").write_text("config: shops/0.yaml\nfactors: {K: [0, 50]}\npolicies: [ignore_states, rule.csv]")
    study = "study study.yaml --policy mine.py:top_up --json"
    assert run(f"{study} --scheduler {address}").stdout == run(study).stdout


def test_a_worker_of_another_version_is_refused(run, shops, scheduler):
    address = scheduler(before="import markov_pricing_inventory.version as version; version.__version__ = '0.1'")
    assert "has version 0.1 " in run(f"batch shops --scheduler {address}", status=2).stderr
    assert "Skipped" not in run("batch shops").stdout


def test_a_config_that_kills_its_worker_fails_alone(run, shops, scheduler, monkeypatch):
    def deadly(model, **_):
        import time

        time.sleep(0.1 if model.name == "shop 1" else 0.3)  # so that it takes a neighbour with it
        return os._exit(9) if model.name == "shop 1" else batch.Outcome(profit=1.0)

    monkeypatch.setattr(batch, "_solve_one", deadly)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.05)
    address = scheduler(lives=9, before="import markov_pricing_inventory.studies.batch")
    rows = json.loads(run(f"batch shops --json --scheduler {address}", status=1).stdout)
    assert [row["status"] for row in rows] == ["ok", "failed", "ok"]
    assert "died" in rows[1]["error"]


def test_the_death_of_the_last_worker_ends_the_wait(scheduler, monkeypatch):
    address = scheduler()
    assert parallel_map(abs, [-1], None, "", address) == [1]
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.2)
    with pytest.raises(mpi.MpiError, match="has had no workers"):
        parallel_map(os._exit, [9], None, "", address)


@pytest.mark.parametrize(("protocol", "advice"), [("tls", "TLS__CA_FILE"), ("pigeon", "dask scheduler")])
def test_an_address_that_cannot_be_used_is_bad_input(run, shops, monkeypatch, protocol, advice):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as plain:
        address = plain.scheduler_address.replace("tcp", protocol)
        assert advice in run(f"batch shops --scheduler {address}", status=2).stderr
