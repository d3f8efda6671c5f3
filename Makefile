# Every target sets up what it needs in a virtual environment, so Python and make are enough.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXHIBITS := table1 table2 table3 figure1 figure2

.PHONY: example install test lint reproduce docs bench clean $(EXHIBITS)

example: install
	$(BIN)/mpi solve configs/paper.yaml

install: $(VENV)/.installed

test: $(VENV)/.with-dev
	$(BIN)/pytest -q

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: install
	$(BIN)/mpi reproduce --format markdown --format latex

$(EXHIBITS): install
	$(BIN)/mpi reproduce --only $@ --format markdown --format latex

# Refreshes the output that the README and the docs show.
docs: $(VENV)/.with-dev reproduce
	UPDATE_DOCS=1 $(BIN)/pytest -q tests/test_docs.py
	$(BIN)/mpi solve configs/paper.yaml --plot
	cp results/paper/solve/policy.png docs/policy.png

bench: $(VENV)/.with-bench
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf $(VENV) build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.installed
