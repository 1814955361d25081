# Every target builds what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# Wheels alone: where a package's newest release has none for this system, an earlier one is taken.
INSTALL := "$(BIN)/uv" pip install --quiet --only-binary :all: --no-binary netsplit-kinetics
IN_PARALLEL := -n auto --maxprocesses 4 --dist worksteal
# The tests start many processes, each of which would otherwise compile the package's source again.
unexport PYTHONDONTWRITEBYTECODE
# What leans most on other packages: labels, saving, readers and plots, and a chapter that uses them all.
ON_OLDEST ?= tests/api/test_labels.py tests/systems/test_states.py tests/systems/test_setups.py \
	tests/model tests/io tests/test_plots.py \
	tests/test_released.py tests/test_importing.py tests/test_edits.py \
	-m "oldest or not (slow or edits)"

.PRECIOUS: .venv/with-%
.PHONY: lab site locked lock quick test test-edits test-oldest test-latest-numba test-newcomer lint notebooks paper bench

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

# Without the chapters, the public data and the other slow tests.
quick: lint
	"$(BIN)/pytest" $(IN_PARALLEL) -m "not (slow or edits or newcomer)"

test: .venv/with-test
	"$(BIN)/pytest" $(IN_PARALLEL)

# Every chapter with other settings and models, as a reader would edit it.
test-edits: .venv/with-test
	"$(BIN)/pytest" $(IN_PARALLEL) -m edits tests/test_edits.py

# Some tests and the site, on the lowest version of each requirement. `ON_OLDEST=` runs all of `make test`.
test-oldest: .venv/oldest/ready
	.venv/oldest/bin/pytest $(IN_PARALLEL) $(ON_OLDEST)
	.venv/oldest/bin/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir site . build/oldest

# `make test` on the newest numba, whatever our bound says.
test-latest-numba: | .venv/bin/uv
	"$(BIN)/uv" venv --quiet --clear --python .venv .venv/latest
	echo numba > .venv/latest/overrides.txt
	$(INSTALL) --python .venv/latest --overrides .venv/latest/overrides.txt --editable ".[notebooks,test]"
	.venv/latest/bin/numba --sysinfo | grep "Numba Version"
	.venv/latest/bin/pytest $(IN_PARALLEL)

# Installs the project afresh in several ways, and drives a browser. It needs Chromium and micromamba.
test-newcomer: .venv/with-test site
	"$(BIN)/pytest" $(IN_PARALLEL) -m newcomer tests/newcomer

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
