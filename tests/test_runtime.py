"""The cache of compiled kernels, stopping threads, and packing records."""

import datetime
import importlib
import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest

from markov_pricing_inventory.errors import InputError
from markov_pricing_inventory.history.history import History
from markov_pricing_inventory.item_tables.item_terms import Amount
from markov_pricing_inventory.runtime import cache
from markov_pricing_inventory.runtime.interrupt import check_interrupt, uninterrupted
from markov_pricing_inventory.runtime.memory import require_memory
from markov_pricing_inventory.runtime.packing import pack, unpack
from markov_pricing_inventory.runtime.progress import progress
from markov_pricing_inventory.runtime.threads import Workers, parallel_map

SOURCES = {
    "rates": """
from typing import NamedTuple
from markov_pricing_inventory.runtime.compiled import inner_kernel
from markov_pricing_inventory.runtime.records import by_reference
UNUSED = 1
FEE = 100
class Costs(NamedTuple):
    unit: int
    fixed: int
@inner_kernel
def cost(costs, units):
    "What an order costs."
    return FEE + costs.fixed + costs.unit * units
""",
    "orders": """
from markov_pricing_inventory.runtime.compiled import kernel
from . import rates
@kernel
def bill(costs):
    return rates.cost(costs, 10)
""",
}


@pytest.fixture
def bill(tmp_path, monkeypatch):
    """Imports two files afresh, perhaps edited; gives the result of their kernel, and whether it was compiled."""
    (tmp_path / "shop").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))

    def bill(old="", new=""):
        for name, source in SOURCES.items():
            (tmp_path / "shop" / f"{name}.py").write_text(source.replace(old, new))
        for name in ("shop", "shop.rates", "shop.orders"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        orders = importlib.import_module("shop.orders")
        return orders.bill(orders.rates.Costs(2, 5)), bool(orders.bill.stats.cache_misses)

    return bill


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("FEE = 100", "FEE = 200", (225, True)),
        ("FEE + costs", "FEE - costs", (115, True)),
        ("unit: int\n    fixed: int", "fixed: int\n    unit: int", (152, True)),
        ("UNUSED = 1", "\n\n# moved down\nUNUSED = 2", (125, False)),
        ("What an order costs.", "Reworded.", (125, False)),
    ],
)
@pytest.mark.parametrize("passing", ["", "@by_reference"])
def test_a_kernel_compiles_again_only_when_what_it_uses_changes(bill, old, new, expected, passing, monkeypatch):
    monkeypatch.setitem(SOURCES, "rates", SOURCES["rates"].replace("class Costs", f"{passing}\nclass Costs"))
    assert bill() == (125, True)
    assert bill(old, new) == expected


VECTOR_SUM = """
import numpy as np
from markov_pricing_inventory.runtime.compiled import kernel
from markov_pricing_inventory.runtime.simd import WIDTH, load, store
@kernel
def add(row):
    store(row, 0, load(row, 0) + 2.0)
add(row := np.full(WIDTH, 5.0))
print(row[0], bool(add.stats.cache_misses))
"""


def test_a_kernel_compiles_again_when_the_code_that_lowers_it_changes(tmp_path):
    """The kernel says only `+`, so nothing that it reads leads to the edit."""
    runtime = tmp_path / "markov_pricing_inventory" / "runtime"
    shutil.copytree(Path(cache.__file__).parent, runtime, ignore=shutil.ignore_patterns("__pycache__"))
    (runtime.parent / "__init__.py").touch()
    (tmp_path / "add.py").write_text(VECTOR_SUM)

    def run_after_editing(name, old, new):
        (runtime / name).write_text((runtime / name).read_text().replace(old, new))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", tmp_path / "add.py"], env=environment, text=True).strip()

    assert run_after_editing("simd.py", "", "") == "7.0 True"
    assert run_after_editing("memory.py", "import re", "import re  # no part of compiling") == "7.0 False"
    assert run_after_editing("simd.py", '"fadd"', '"fmul"') == "10.0 True"


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-900] + bytes(300) + data[-600:]])
def test_a_damaged_cache_is_replaced(bill, tmp_path, damage):
    bill()
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [bill(), bill()] == [(125, True), (125, False)]


def test_python_may_not_call_an_inner_kernel(bill):
    bill()
    rates = sys.modules["shop.rates"]
    with pytest.raises(TypeError, match="only other kernels"):
        rates.cost(rates.Costs(2, 5), 10)


def test_an_edited_caller_compiles_again(bill):
    bill()
    assert bill("costs, 10", "costs, 20") == (145, True)


def test_the_cache_moves_to_the_home_folder(bill, tmp_path):
    (tmp_path / "shop" / "__pycache__").write_text("in the way")
    assert [bill(), bill()] == [(125, True), (125, False)]


def test_no_reuse_is_promised_where_nothing_can_be_kept(bill, tmp_path, caplog):
    for path in (tmp_path / "shop" / "__pycache__", tmp_path / "home"):
        path.write_text("in the way")
    cache._announce.cache_clear()
    with caplog.at_level(logging.INFO, "markov_pricing_inventory"):
        assert bill() == (125, True)
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert "reuse" not in caplog.text


def _by_ticks():
    with progress("", None) as advance:
        advance()


@pytest.mark.parametrize("step", [check_interrupt, _by_ticks, lambda: Workers().share(lambda *_: None, 1, 0)])
def test_an_interrupt_stops_the_other_threads(step):
    started, stopped, test_over = threading.Event(), threading.Event(), threading.Event()

    def work(endless):
        if not endless:
            started.wait()
            raise KeyboardInterrupt
        started.set()
        try:
            while not test_over.wait(0.001):
                step()
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        parallel_map(work, [True, False], 2, "")
    in_time = stopped.wait(30)
    test_over.set()
    assert in_time


def test_an_item_that_outlasts_its_head_start_is_joined_by_the_next():
    both_running = threading.Barrier(2, timeout=30)
    assert sorted(parallel_map(lambda _: both_running.wait(), range(4), 2, "", head_start=0.001)) == [0, 0, 1, 1]


def test_an_item_runs_alone_during_its_head_start():
    events = []

    def work(item):
        events.append(item)
        threading.Event().wait(0.005)
        events.append(item)
        return -item

    assert parallel_map(work, range(4), 3, "", head_start=30) == [0, -1, -2, -3]
    assert events == [0, 0, 1, 1, 2, 2, 3, 3]


def test_records_come_back_from_the_journal_as_they_went_in():
    history = History(
        "tea", np.arange(2), ["a", "b"], *np.ones((2, 2), np.float32), np.empty((2, 0)), *np.eye(2, dtype=bool)
    )
    values = [history, Amount(2.5, True), {(1, "a"): datetime.date(2024, 1, 2)}, np.int64(3), float("inf"), None]
    assert repr(unpack(json.loads(json.dumps(pack(values))))) == repr(values)
    with pytest.raises(ValueError, match="not one of the package's records"):
        unpack({"record": ["pathlib:Path", {}]})


def test_a_handler_that_the_host_installed_from_c_is_left_alone(monkeypatch):
    changed = []
    monkeypatch.setattr(signal, "getsignal", lambda number: None if number == signal.SIGINT else signal.SIG_DFL)
    monkeypatch.setattr(signal, "signal", lambda number, handler: changed.append(number))
    with uninterrupted():
        assert changed == [signal.SIGTERM]


def test_a_refusal_names_no_endless_memory():
    with pytest.raises(InputError, match="It would take over a million GB of memory"):
        require_memory(np.inf, 10**9, "It")
