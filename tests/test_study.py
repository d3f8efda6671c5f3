"""Studies, and sweeps over settings that are not numbers."""

import json
from pathlib import Path

import pandas as pd
import pytest
import yaml
from conftest import ROOT
from test_wider_studies import SHOP

import markov_pricing_inventory as mpi

STUDY = """\
config: models/shop.yaml
factors:
  K: [0, 6]
  transition:
    sticky: [[0.9, 0.1], [0.1, 0.9]]
    fickle: fickle.csv
policies: [fixed_price, rule.csv]
"""


@pytest.fixture
def bed(run):
    Path("bed/models").mkdir(parents=True)
    Path("bed/models/shop.yaml").write_text(yaml.safe_dump(SHOP))
    Path("bed/fickle.csv").write_text("0.5,0.5\n0.5,0.5\n")
    Path("bed/rule.csv").write_text("reorder_below,order_up_to,price\n3,8,6\n")
    Path("bed/study.yaml").write_text(STUDY)
    return Path("bed/study.yaml")


def test_each_row_is_what_evaluate_gives_and_the_summary_is_of_them(bed):
    table = mpi.study(bed, policies={"mine": lambda inventory: max(6 - inventory, 0), "best": "s_S"})
    assert len(table) == 16
    row = table.query("K == 6 and transition == 'fickle'").set_index("policy")
    model = mpi.load(SHOP, overrides={"K": 6, "transition": [[0.5, 0.5]] * 2})
    for name, policy in {"rule.csv": "bed/rule.csv", "best": "s_S", "fixed_price": "fixed_price"}.items():
        result = mpi.evaluate(model, policy=policy)
        for key in ("profit", "optimal_profit", "gap_percent", "fill_rate", "parameters"):
            assert row.loc[name, key] == getattr(result, key)
    summary = table.attrs["summary"].set_index(["factor", "level", "policy"])
    gaps = table.query("policy == 'mine'").set_index("transition").gap_percent
    assert summary.loc["transition", "sticky", "mine"].tolist() == pytest.approx(
        [2, gaps.sticky.mean(), gaps.sticky.max()]
    )
    assert summary.index[-1] == ("all", "all", "best")
    assert summary.loc["all", "all", "mine"].tolist() == pytest.approx([4, gaps.mean(), gaps.max()])


def test_the_command_writes_its_tables_and_resumes(run, bed):
    first = run(f"study {bed} --policy myopic --plot --format latex --format markdown --format xlsx")
    folder = Path("results/study/study")
    instances = pd.read_csv(folder / "instances.csv")
    assert list(instances)[:-1] == [
        *("K", "transition", "policy", "parameters", "profit", "optimal_profit", "gap_percent", "fill_rate"),
        *("standard_error", "optimal_method", "status", "error"),
    ]
    assert json.loads(instances.parameters[0])["slow"]["price"] in SHOP["prices"]
    mean = f"{pd.read_csv(folder / 'summary.csv').mean_gap.iloc[-1]:.2f}"
    assert all(
        mean in text for text in (first.stdout, *((folder / f"summary.{to}").read_text() for to in ("tex", "md")))
    )
    assert b"Type3" not in (folder / "gaps.pdf").read_bytes()
    assert "Skipped 4" in run(f"study {bed} --policy myopic").stdout
    pd.testing.assert_frame_equal(instances, pd.read_csv(folder / "instances.csv"))
    Path("bed/fickle.csv").write_text("0.4,0.6\n0.5,0.5\n")
    assert "Skipped 2" in run(f"study {bed} --policy myopic").stdout
    Path("bed/rule.csv").write_text("reorder_below,order_up_to,price\n3,9,6\n")
    assert "Skipped" not in run(f"study {bed} --policy myopic").stdout


def test_a_failure_stops_nothing_else(run):
    config = SHOP | {"horizon": "infinite", "unmet_demand": "backlog"}
    design = {"config": config, "factors": {"K": [-1, 3]}, "policies": ["constant_order", "s_S"]}
    Path("study.json").write_text(json.dumps(design))
    rows = json.loads(run("study study.json --json --plot", status=1).stdout)
    assert [row["status"] for row in rows] == ["failed"] * 3 + ["ok"]
    assert "costs.fixed" in rows[0]["error"]
    assert pd.read_csv("results/study/study/summary.csv").instances.tolist() == [0, 0, 0, 1, 0, 1]


def test_the_gallerys_study_holds_the_papers_tables(run):
    run("init --example study")
    design = yaml.safe_load(Path("study.yaml").read_text())
    design["factors"] |= {"transition": {"P1": design["factors"]["transition"]["P1"]}, "start.state": [1], "K": [100]}
    fresh, committed = mpi.study(design), pd.read_csv(ROOT / "results" / "paper-study" / "instances.csv")
    committed = committed.query("transition == 'P1' and `start.state` == 1 and K == 100")
    assert fresh.profit.tolist() == pytest.approx(committed.profit.tolist())
    assert (fresh.optimal_profit[0], fresh.profit[0]) == pytest.approx((4943.8038, 4797.9946))


def test_a_gap_to_an_approximate_optimum_says_so(run, bed):
    bed.write_text("config: models/shop.yaml\npolicies: [rule.csv]")
    shown = run(f"study {bed} --set supply.lead_time=1 --set prices=6 --method approximate")
    assert "In 1 the optimum is approximate" in shown.stdout
    assert "measured against the approximate" in shown.stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("K:", "costs.fixd:", "line 3: costs.fixd is not a setting. Did you mean fixed"),
        ("[0, 6]", "[]", "line 3: K has no values"),
        ("[0, 6]", "[6, 6.0]", "twice"),
        ("[0, 6]", "[-1]", "No instance"),
        ("[0, 6]", "0:400\n  c: 0:400", "limit"),
        ("policies", "policy", "line 7: policy is no part of a study. Did you mean policies"),
        ("rule.csv", "rules.csv", "no such file"),
        ("rule.csv", "fickle.csv", "fickle.csv"),
        ("rule.csv", "'rule.py:mine'", "only --policy"),
        ("fixed_price", "fixed", "line 7: There is no policy or file"),
        ("config:", "konfig:", "config is missing"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(run, bed, old, new, words):
    bed.write_text(STUDY.replace(old, new))
    assert words in run(f"study {bed}", status=2).stderr
    assert not Path("results").exists()


def test_a_sweep_takes_any_setting(run, paper):
    matrices = {"P1": paper["transition"], "P3": [[1 / 3] * 3] * 3}
    table = mpi.sweep(paper, param="transition", values=matrices, compare=False).groupby("transition").profit.first()
    assert table.to_dict() == pytest.approx({"P1": 4943.8038, "P3": 4817.9525})
    shown = run("sweep --param unmet_demand --values backlog,lost --no-compare --plot --format latex").stdout
    lost = f"{mpi.solve(mpi.load(paper | {'unmet_demand': 'lost'})).profit:.2f}"
    assert lost in shown
    (line,) = (line for line in Path("results/paper/sweep/sweep.tex").read_text().splitlines() if "backlog" in line)
    assert line.startswith("backlog & (21, 67) & (16, 44) & (0, 17) & 4943.80")
    run("sweep --param h --values '[[2, 1, 3], 4]' --param costs.charged --values start,end --no-compare --plot")
    assert pd.read_csv("results/paper/sweep/sweep.csv").h.unique().tolist() == ["[2, 1, 3]", "4"]
