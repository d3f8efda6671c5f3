"""Many configs: on threads, resumed, and on a real Dask cluster."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import markov_pricing_inventory as mpi
from markov_pricing_inventory.studies import batch


@pytest.fixture
def shops(run, paper):
    Path("shops").mkdir()
    for fixed in (10, 50, 100):
        config = paper | {"name": f"shop {fixed}", "costs": paper["costs"] | {"fixed": fixed}}
        Path(f"shops/{fixed:03}.yaml").write_text(json.dumps(config))


def test_one_bad_config_does_not_stop_the_rest(run, shops):
    Path("shops/020.yaml").write_text("horizon: soon")
    rows = json.loads(run("batch shops --json", status=1).stdout)
    assert [row["status"] for row in rows] == ["ok", "failed", "ok", "ok"]
    assert "line 1" in rows[1]["error"]
    assert rows[3]["profit"] == pytest.approx(4943.8038, abs=1e-4)
    assert len(pd.read_csv("results/shops/batch/policies.csv")) == 3 * 72
    assert mpi.batch("shops").profit[3] == rows[3]["profit"]
    assert "summary" in run("evaluate shops/050.yaml --policy results/shops/batch/policies.csv").stderr


def test_two_configs_with_one_name_are_refused(run, shops):
    Path("shops/copy.yaml").write_text(Path("shops/010.yaml").read_text())
    assert 'both named "shop 10"' in run("batch shops", status=2).stderr


def test_an_interrupted_run_resumes(run, shops, monkeypatch):
    solved, solve_task = [], batch._solve_task

    def counted(task):
        solved.append(task[0]["name"])
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve_task(task)

    monkeypatch.setattr(batch, "_solve_task", counted)
    run("batch shops --jobs 1 --out out", status=1)
    assert not Path("out/summary.csv").exists()
    with Path("out/solved.jsonl").open("a") as journal:
        journal.write('\n["cut sho')
    Path("shops/010.yaml").write_text(Path("shops/010.yaml").read_text().replace('"unit": 4', '"unit": 5'))
    run("batch shops --jobs 1 --out out")
    assert solved[3:] == ["shop 10", "shop 100"]
    run("batch shops --out fresh")
    assert all(
        Path("out", name).read_text() == Path("fresh", name).read_text() for name in ("summary.csv", "policies.csv")
    )


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_a_cluster_outlives_a_killed_worker(run, paper, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    remote, processes = tmp_path_factory.mktemp("remote"), []

    def start(*arguments, folder=remote):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen([sys.executable, "-m", *arguments], cwd=folder, **quiet))
        return processes[-1]

    # The matrix is in a file that the workers cannot see.
    Path("shops").mkdir()
    Path("shops/moves.csv").write_text("0,1,0\n0,0,1\n1,0,0\n")
    for number in range(40):
        config = paper | {"name": f"shop {number}", "horizon": 1200 + number, "transition": "moves.csv"}
        Path(f"shops/{number}.yaml").write_text(json.dumps(config))
    try:
        local, card = (
            ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            remote / "scheduler.json",
        )
        start("dask", "scheduler", *local, "--port", "0", "--scheduler-file", card)
        address = json.loads(wait_for(lambda: card.exists() and card.read_text().endswith("}") and card.read_text()))[
            "address"
        ]
        workers = [start("dask", "worker", address, *local, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        command = start(
            "markov_pricing_inventory", "batch", "shops", "--scheduler", address, "--out", "out", folder="."
        )
        wait_for(Path("out/solved.jsonl").exists)
        workers[0].kill()
        assert not Path("out/summary.csv").exists()
        assert command.wait(120) == 0
        assert pd.read_csv("out/summary.csv").profit.tolist() == pytest.approx(mpi.batch("shops").profit.tolist())

        sweeps = [mpi.sweep(param="K", values=[0, 50], scheduler=scheduler) for scheduler in (address, None)]
        pd.testing.assert_frame_equal(*sweeps)
    finally:
        for process in processes:
            process.kill()
            process.wait()
