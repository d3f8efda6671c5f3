"""Files appear whole or not at all, nothing of the user's is lost, and names stay text."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from markov_pricing_inventory.config.names import file_stems
from markov_pricing_inventory.runtime import progress

NAMES = ["=1+1", "$5 or $6", "_a_b & c%"]


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("trouble", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failed_write_leaves_the_earlier_run(run, monkeypatch, trouble):
    run("solve paper.yaml --decisions")
    before, write = snapshot(), Path.write_bytes

    def fail_on_the_config(path, content):
        write(path, content[:10])
        if b"horizon" in content:
            raise trouble

    monkeypatch.setattr(Path, "write_bytes", fail_on_the_config)
    run("solve paper.yaml --set costs.fixed=1", status=1)
    run("solve paper.yaml --out new/folder", status=1)
    assert snapshot() == before
    assert not Path("new").exists()


def test_an_interrupt_waits_for_the_renames(run, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths)))
    run("solve paper.yaml --out out", status=1)
    assert sorted(path.name for path in Path("out").iterdir()) == ["config.yaml", "policy.csv", "run.json"]


def test_stale_files_go_and_the_users_stay(run):
    run("solve paper.yaml --decisions --format latex --out out")
    Path("out/notes.txt").write_text("mine")
    Path("out/policy.tex").write_text("edited")
    result = run("solve paper.yaml --out out")
    assert {path.name for path in Path("out").iterdir()} == {
        "config.yaml",
        "policy.csv",
        "run.json",
        "notes.txt",
        "policy.tex",
    }
    assert "from an earlier run, and were kept: policy.tex" in result.stderr


def test_an_edited_config_or_an_input_needs_force(run):
    run("solve paper.yaml --out out")
    with Path("out/config.yaml").open("a") as file:
        file.write("# my note\n")
    Path("out/by_period.csv").write_text("reorder_below,order_up_to,price\n10,50,16\n")
    before = snapshot()
    assert "your own edits" in run("solve paper.yaml --out out", status=2).stderr
    assert "is an input" in run("solve out/config.yaml --out out", status=2).stderr
    assert "is an input" in run("evaluate paper.yaml --policy out/by_period.csv --out out", status=2).stderr
    assert snapshot() == before
    run("solve paper.yaml --out out --force")
    assert "my note" not in Path("out/config.yaml").read_text()


def test_names_stay_text_and_come_back(run):
    named = f"paper.yaml --set 'states={json.dumps(NAMES)}' --set 'start={{}}' --set name=../x"
    run(f"solve {named} --decisions --plot --format latex --format markdown")
    (folder,) = Path("results").glob("x-*/solve")
    assert "0,'=1+1," in (folder / "policy.csv").read_text()
    assert r"\_a\_b \& c\%" in (folder / "policy.tex").read_text()
    assert r"\$5 or \$6" in (folder / "policy.md").read_text()
    result = json.loads(run(f"evaluate {folder}/config.yaml --policy {folder}/decisions.csv --json").stdout)
    assert (result["name"], result["gap_percent"]) == ("../x", pytest.approx(0, abs=1e-8))


def test_file_names_are_harmless_and_distinct():
    stems = file_stems(["../x", "A/B", "A_B", "a_b", "con", "", "-rf", "é" * 300])
    assert len({stem.casefold() for stem in stems}) == 8
    assert all(stem[0].isalnum() and "/" not in stem and len(stem.encode()) < 120 and stem != "con" for stem in stems)


def test_a_closed_pipe_is_quiet(run):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "markov_pricing_inventory", "solve", "paper.yaml", "--json"]
    errors = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True).stderr
    os.close(writer)
    assert "Error" not in errors
    assert Path("results/paper/solve/policy.csv").exists()


def test_solving_needs_no_place_for_a_cache(tmp_path):
    script = (
        "import numba.core.caching as caching; caching.CacheImpl._locator_classes = [];"
        "from markov_pricing_inventory.solver.kernels import dot; import numpy as np;"
        "print(dot(np.ones(3), np.ones(3)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "3.0"


@pytest.mark.parametrize(("terminal", "patience", "drawn"), [(True, 0, True), (False, 0, False), (True, 1e9, False)])
def test_a_bar_needs_a_terminal_and_a_wait(run, monkeypatch, terminal, patience, drawn):
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", patience)
    token = progress.wanted.set(terminal)
    try:
        assert ("Periods" in run("solve paper.yaml").stderr) == drawn
    finally:
        progress.wanted.reset(token)


def test_commands_that_share_a_folder_leave_each_other_alone(run):
    run("solve paper.yaml --decisions --out out")
    assert "decisions.csv" in run("evaluate paper.yaml --out out").stderr
    assert Path("out/decisions.csv").exists()
    run("solve paper.yaml --out out")
    assert {path.name for path in Path("out").glob("*.csv")} == {"policy.csv", "evaluation.csv", "by_period.csv"}


def test_an_edited_result_is_set_aside(run):
    run("solve paper.yaml --out out")
    Path("out/policy.csv").write_text("my rule")
    assert "policy.csv.1.bak" in run("solve paper.yaml --out out").stderr
    assert Path("out/policy.csv.1.bak").read_text() == "my rule"
