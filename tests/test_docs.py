"""Each page's examples run in an empty folder, and print what the page shows. UPDATE_DOCS=1 rewrites that output."""

import os
import re
import subprocess
from pathlib import Path

import pytest
import yaml
from conftest import ROOT

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config import history_section
from markov_pricing_inventory.config.schema import Config

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PIECES = re.compile(r"(```(\w+)\n)(.*?)(```)|(<!-- from (\S+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
WRITTEN_BY_FIT = {
    name
    for name, part in vars(history_section).items()
    if getattr(part, "__module__", None) == history_section.__name__
}
UPDATING = bool(os.environ.get("UPDATE_DOCS"))


def shows(page_text, output):
    """Three dots stand for anything. An error bound differs from one processor to another."""
    shown, output = (re.sub(r"\d\.\de-\d+", "tiny", text) for text in (page_text, output))
    return re.fullmatch(".*".join(map(re.escape, shown.split("..."))), output, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, run, capsys):
    Path("paper.yaml").unlink()
    printed = ""

    def shell(line):
        if line.startswith("make example"):
            return run(f"solve '{ROOT}/configs/paper.yaml'").stdout
        if line.startswith(("make ", "dask ")) or "--scheduler" in line:  # CI and test_batch.py run these
            return ""
        return run(line[4:]).stdout if line.startswith("mpi ") else subprocess.check_output(line, shell=True, text=True)

    def refreshed(piece):
        nonlocal printed
        opening, kind, body, closing = piece.groups()[:4] if piece[1] else piece.groups()[4:]
        if kind == "sh":
            *_, printed = map(shell, body.splitlines())
        elif kind == "python":
            exec(body, {})
            printed = capsys.readouterr().out
        elif kind == "yaml":
            assert mpi.solve(mpi.load(yaml.safe_load(body))).profit > 0
        elif kind == "text":
            assert shows(body, printed) or "..." not in body, printed
            body = body if shows(body, printed) else printed
        else:
            body = f"\n{(ROOT / kind).read_text(encoding='utf-8')}\n"
        return opening + body + closing

    text = page.read_text(encoding="utf-8")
    fresh = PIECES.sub(refreshed, text)
    if UPDATING:
        page.write_text(fresh, encoding="utf-8")
    else:
        assert fresh == text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_reference_names_every_setting():
    schema, reference = Config.model_json_schema(), (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    sections = [schema, *(section for name, section in schema["$defs"].items() if name not in WRITTEN_BY_FIT)]
    keys = {key for section in sections for key in section.get("anyOf", [section])[0]["properties"]}
    assert keys <= set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
