# Every target builds what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# Wheels alone: where a package's newest release has none for this system, an earlier one is taken.
INSTALL := "$(BIN)/uv" pip install --quiet --only-binary :all:
IN_PARALLEL := -n auto --maxprocesses 4 --dist worksteal

.PRECIOUS: .venv/with-%
.PHONY: lab site locked lock test test-edits test-oldest test-newcomer lint notebooks paper bench

lab: .venv/with-notebooks
	nice "$(BIN)/python" binder/warm.py &
	"$(BIN)/jupyter" lab notebooks/00_start_here.ipynb --ServerApp.root_dir=. --allow-root $(LAB_OPTIONS)

# Any warning is an error, and a broken internal link is a warning.
site: .venv/with-site
	rm -rf build/site
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --nitpicky --fresh-env \
		--conf-dir site --doctree-dir build/doctrees . build/site
	@echo "The web edition is in build/site. Open index.html there."

# Goes back to the versions that were tested. The other targets then keep them.
locked: | .venv/bin/uv
	$(INSTALL) --python .venv --constraint locks/requirements.txt --editable ".[notebooks,test,site]"

# Records the versions in .venv and in a new conda environment. It needs micromamba.
lock: .venv/with-test .venv/with-site
	"$(BIN)/python" locks/update.py

test: .venv/with-test
	"$(BIN)/pytest" $(IN_PARALLEL)

# Every chapter with other settings and models, as a reader would edit it.
test-edits: .venv/with-test
	"$(BIN)/pytest" $(IN_PARALLEL) -m edits tests/test_edits.py

# The tests and the site, on the lowest version of each requirement.
test-oldest: .venv/oldest/ready
	.venv/oldest/bin/pytest $(IN_PARALLEL)
	.venv/oldest/bin/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir site . build/oldest

# Installs the project afresh in several ways, and drives a browser. It needs Chromium and micromamba.
test-newcomer: .venv/with-test
	"$(BIN)/pytest" -m newcomer tests/newcomer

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

# The tests start many processes, and uv leaves the bytecode to Python, which may be set not to keep it.
.venv/with-test .venv/oldest/ready: export UV_COMPILE_BYTECODE = 1

.venv/bin/uv:
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check uv

.venv/oldest/ready: pyproject.toml | .venv/bin/uv
	"$(BIN)/uv" venv --quiet --clear --python .venv .venv/oldest
	$(INSTALL) --python .venv/oldest --resolution lowest-direct --editable ".[notebooks,test,site]"
	touch $@

.venv/with-%: pyproject.toml | .venv/bin/uv
	$(INSTALL) --python .venv --editable ".[notebooks,$*]"
	touch $@
