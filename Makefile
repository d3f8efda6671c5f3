# Every target sets up what it needs in a virtual environment, so Python and make are enough.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXHIBITS := table1 table2 table3 figure1 figure2

.PHONY: example install test test-browser test-oldest lint reproduce study docs bench bench-peers lead-times clean $(EXHIBITS)

example: install
	$(BIN)/mpi solve configs/paper.yaml

install: $(VENV)/.installed

test: $(VENV)/.with-dev
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

# Needs Chromium on the PATH.
test-browser: $(VENV)/.with-browser
	$(BIN)/pytest -q tests/browser

# The tests again, in an environment of their own with the lowest version that pyproject.toml allows of each dependency.
test-oldest:
	$(PYTHON) -m venv $(VENV)-oldest
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)[^>]*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml >$(VENV)-oldest/oldest.txt
	$(VENV)-oldest/bin/python -m pip install --quiet --constraint $(VENV)-oldest/oldest.txt --editable ".[test]"
	$(VENV)-oldest/bin/pytest -q

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: install
	$(BIN)/mpi reproduce --format markdown --format latex

$(EXHIBITS): install
	$(BIN)/mpi reproduce --only $@ --format markdown --format latex

study: install
	$(BIN)/mpi study configs/studies/paper.yaml --plot --format markdown --format latex --out results/paper-study

# Refreshes the output that the README and the docs show.
docs: $(VENV)/.with-dev reproduce study
	$(BIN)/mpi reproduce --only zipkin --format markdown --out results/zipkin
	UPDATE_DOCS=1 $(BIN)/pytest -q tests/test_docs.py
	$(BIN)/mpi solve configs/paper.yaml --plot
	cp results/paper/solve/policy.png docs/policy.png
	$(BIN)/mpi solve configs/lead-time.yaml --plot
	cp results/lead-time/solve/situations.png docs/lead-time.png
	$(BIN)/mpi solve configs/hidden-states.yaml --plot
	cp results/hidden-states/solve/beliefs.png docs/beliefs.png

bench: $(VENV)/.with-bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/wider.py
	$(BIN)/python benchmarks/approximate.py
	$(BIN)/python benchmarks/reading.py

# The two peers of benchmarks/wider.py, on Python 3.11 or later. mdpax's own requirements would pull in CUDA.
bench-peers: $(VENV)/.with-bench
	$(BIN)/python -m pip install dynaplex jax chex hydra-core jaxtyping loguru numpyro orbax-checkpoint
	$(BIN)/python -m pip install --no-deps mdpax

# Exact costs of lost sales at lead times 5 to 8. Takes about ten minutes.
lead-times: $(VENV)/.with-bench
	$(BIN)/python benchmarks/lead_times.py

clean:
	rm -rf $(VENV) $(VENV)-oldest build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.installed
