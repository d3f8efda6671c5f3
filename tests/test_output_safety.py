"""Files appear whole or not at all, nothing of the user's is lost, and names stay text."""

import errno
import hashlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import click
import pytest

from markov_pricing_inventory.cli.group import COMMANDS, cli
from markov_pricing_inventory.config.document import parse
from markov_pricing_inventory.report.file_names import file_stems
from markov_pricing_inventory.report.folder import write_folder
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


def write(job="solve", **files):
    return write_folder(Path("out"), {name.replace("_", "."): text for name, text in files.items()}, job)


KILLED_AT_A_RENAME = """
import os, sys
from pathlib import Path
from markov_pricing_inventory.report.folder import write_folder
left, replace = [None] * int(sys.argv[1]), Path.replace
Path.replace = lambda *paths: (left.pop(), replace(*paths)) if left else os._exit(9)
write_folder(Path("out"), {"a.csv": "2", "b.yaml": "2", "new.csv": "2"}, "solve")
"""


@pytest.mark.parametrize("renames", range(5))
def test_the_run_after_a_kill_repairs_the_folder(run, renames):
    write(a_csv="1", b_yaml="1", old_csv="1")
    assert subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, str(renames)]).returncode == 9
    warnings = write(a_csv="3", b_yaml="3")
    assert ["was stopped while it wrote" in warning for warning in warnings] == [True] * (renames > 0)
    assert {path.name for path in Path("out").iterdir()} == {"a.csv", "b.yaml", "run.json"}
    assert write(a_csv="4", b_yaml="4") == []


def test_a_repair_spares_what_the_user_edited_since(run):
    write(a_csv="1", b_yaml="1")
    subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, "2"])
    Path("out/b.yaml").write_text("mine")
    write("evaluate", c_csv="3")
    assert {path.name for path in Path("out").iterdir()} == {"b.yaml", "c.csv", "run.json"}


def test_a_locked_file_is_named_and_nothing_changes(run, monkeypatch):
    run("solve paper.yaml --decisions --format latex --out out")
    before, replace = snapshot(), Path.replace

    def held_by_excel(draft, target):
        if target.name == "decisions.csv":
            raise PermissionError(errno.EACCES, "Access is denied", str(draft))
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held_by_excel)
    message = run("solve paper.yaml --decisions --set costs.fixed=1 --out out", status=1).stderr
    assert f"{Path('out/decisions.csv')} could not be replaced" in message
    assert "close it" in message
    assert snapshot() == before


def test_a_folder_of_release_1_0_is_recognised(run):
    """Its manifest lists the journal too, which must outlast the run."""
    Path("out").mkdir()
    names = ("a.yaml", "old.csv", "solved.jsonl")
    for name in names:
        Path("out", name).write_text("1")
    files = dict.fromkeys(names, hashlib.sha256(b"1").hexdigest())
    Path("out/run.json").write_text(json.dumps({"version": "1.0.0", "job": "solve", "files": files, "kept": {}}))
    assert write(a_yaml="2") == []
    assert {path.name for path in Path("out").iterdir()} == {"a.yaml", "solved.jsonl", "run.json"}


def test_a_manifest_cannot_point_outside_its_folder(run):
    write(a_csv="1")
    Path("mine.csv").write_text("1")
    manifest = Path("out/run.json")
    manifest.write_text(manifest.read_text().replace("a.csv", "../mine.csv"))
    write(b_csv="2")
    assert Path("mine.csv").exists()


def test_a_run_json_of_the_users_is_set_aside(run):
    Path("out").mkdir()
    Path("out/run.json").write_text('{"mine": 1}')
    write(a_csv="1")
    assert Path("out/run.json.1.bak").read_text() == '{"mine": 1}'


def test_files_are_told_apart_without_inode_numbers(run, monkeypatch):
    stat = Path.stat

    def numbered_zero(path, **how):
        mode, _, *rest = stat(path, **how)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(Path, "stat", numbered_zero)
    run("solve paper.yaml --out out")
    run("solve paper.yaml --out out --set costs.fixed=1")
    assert "is an input" in run("solve out/config.yaml --out out --set costs.fixed=2", status=2).stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_no_repeated_flag_is_dropped(run, name):
    for option in cli.get_command(click.Context(cli), name).params:
        if isinstance(option, click.Option) and not (option.multiple or option.is_flag):
            flag = option.opts[0]
            assert f"{flag} takes one value, but is given 1 and 2" in run(f"{name} {flag} 1 {flag}=2", status=2).stderr


def test_a_flag_may_be_repeated_with_one_value(run):
    assert json.loads(run("solve paper.yaml --jobs 1 --jobs 1 --json --json").stdout)["name"] == "paper"


def test_merged_keys_keep_the_order_of_their_writing():
    merged = parse("one: &1 {z: 1, k: 1, y: 1}\ntwo: &2 {k: 2, a: 2}\nboth: {m: 0, <<: [*1, *2], y: 0, b: 0}", "")[
        "both"
    ]
    assert list(merged.items()) == list(zip("mzkyab", "011020", strict=True))


@pytest.mark.parametrize("name", ["Coffee \U0001f600\U0001f600", "\\\U0001f600", "\\ud83d\\ude00", "a/b"])
def test_json_is_read_as_json(name):
    assert parse(json.dumps({"name": name}, separators=(",", ":")), "") == {"name": name}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_bare_environment_is_enough(run):
    """An ASCII locale, and no standard error."""
    bare = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = f"'{sys.executable}' -m markov_pricing_inventory solve paper.yaml --set name=café --json 2>&-"
    assert json.loads(subprocess.check_output(command, shell=True, env=bare))["name"] == "café"
    assert Path("results/café/solve/policy.csv").exists()


STUCK_IN_NATIVE_CODE = """
import hashlib, sys
from markov_pricing_inventory.cli import main, schema
def stuck(**_):
    print("working", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
schema.command.callback = stuck
sys.argv[1:] = ["schema"]
main.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_does_not_wait_for_native_code(number):
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){STUCK_IN_NATIVE_CODE}"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(number)
            assert (process.communicate(timeout=60)[1].strip(), process.returncode) == (b"Aborted!", 1)
        finally:
            process.kill()


INTERRUPTED_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "{module}":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
from markov_pricing_inventory.cli.main import main
sys.argv[1:] = ["schema"]
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("module", ["markov_pricing_inventory.cli.streams", "click"])
def test_an_interrupt_during_the_start_gives_no_traceback(module):
    ended = subprocess.run([sys.executable, "-c", INTERRUPTED_IMPORT.format(module=module)], capture_output=True)
    assert (ended.stderr.strip(), ended.returncode) == (b"Aborted!", 1)
