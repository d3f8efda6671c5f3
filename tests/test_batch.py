"""Many configs: on threads, and resumed."""

import dataclasses
import json
from pathlib import Path

import pandas as pd
import pytest

import markov_pricing_inventory as mpi
from markov_pricing_inventory.runtime import journal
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
    solved, solve_one = [], batch._solve_one

    def counted(model, **options):
        solved.append(model.name)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve_one(model, **options)

    monkeypatch.setattr(batch, "_solve_one", counted)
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


def test_a_subset_forgets_nothing(run, shops):
    run("batch shops --out out")
    assert "Skipped 1 " in run("batch shops/010.yaml --out out").stdout
    assert "Skipped" not in run("batch shops/010.yaml --out out --set costs.unit=5").stdout
    assert "Skipped 2 " in run("batch shops --out out").stdout
    assert len(Path("out/solved.jsonl").read_text().splitlines()) == 3


def test_results_of_another_release_are_not_reused(run, shops, monkeypatch):
    run("batch shops")
    monkeypatch.setattr(journal, "release", lambda: "another")
    assert "Skipped" not in run("batch shops").stdout


def test_a_changed_model_is_solved_as_it_stands(paper):
    model = dataclasses.replace(mpi.load(paper), discount=0.5)
    assert mpi.batch(model).profit[0] == mpi.solve(model).profit == pytest.approx(504.62, abs=0.01)
