# Every target builds what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PRECIOUS: .venv/with-%
.PHONY: lab test test-edits test-oldest test-newcomer lint notebooks paper bench

lab: .venv/warm
	"$(BIN)/jupyter" lab notebooks/00_start_here.ipynb --ServerApp.root_dir=. --allow-root $(LAB_OPTIONS)

test: .venv/with-test
	"$(BIN)/pytest" -n auto --maxprocesses 4 --dist worksteal

# Every chapter with other settings and models, as a reader would edit it.
test-edits: .venv/with-test
	"$(BIN)/pytest" -n auto --maxprocesses 4 --dist worksteal -m edits tests/test_edits.py

# Every kernel, on the oldest numba that we support.
test-oldest: .venv/oldest/ready
	.venv/oldest/bin/pytest tests/runtime/test_kernels.py tests/runtime/test_records.py

# Installs the project afresh in several ways, and drives JupyterLab. It needs Chromium.
test-newcomer: .venv/with-test
	"$(BIN)/pytest" -m newcomer tests/test_newcomer.py

lint: .venv/with-test
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

notebooks: .venv/with-notebooks
	"$(BIN)/python" tests/book.py $(ONLY)

paper: .venv/with-notebooks
	"$(BIN)/python" tests/book.py --paper $(ONLY)

bench: .venv/with-bench
	"$(BIN)/python" benchmarks/run.py $(ONLY)

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/warm: .venv/with-notebooks binder/warm.py $(wildcard netsplit/*/*.py)
	"$(BIN)/python" binder/warm.py
	touch $@

.venv/oldest/ready: pyproject.toml | .venv/bin/python
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/python -m pip install --quiet --editable ".[gas]" "numba==0.61.0" pytest hypothesis
	touch $@

.venv/with-%: pyproject.toml | .venv/bin/python
	"$(BIN)/python" -m pip install --quiet --editable ".[notebooks,$*]"
	touch $@
