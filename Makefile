PYTHON ?= python3
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
PY := .venv/$(SCRIPTS)/python
BENCH_PY := .venv-bench/$(SCRIPTS)/python
INSTALL := -m pip install --quiet --disable-pip-version-check
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: figures test lab refresh test-browser test-install bench

figures: .venv/ready
	$(PY) -m analysis_lib run --out figures

test: .venv/ready
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -m pytest -q -n auto --maxprocesses 8 --dist loadscope

lab: .venv/ready
	$(PY) -m jupyterlab notebooks

refresh: .venv/ready
	$(PY) -m analysis_lib refresh

# Needs Chromium or Chrome on the PATH.
test-browser: .venv/ready
	$(PY) $(INSTALL) -c constraints.txt playwright
	$(PY) -m pytest -q tests/browser

# Installs the package outside the checkout, from a wheel and from a git URL.
test-install: .venv/ready
	$(PY) tests/install/check.py

bench: .venv-bench/ready
	$(BENCH_PY) -m tests.benchmarks

.venv/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Nervebook needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PY) $(INSTALL) -c constraints.txt -e ".[test,nwb,dask]"
	touch $@

# The peers are for the benchmarks only, so they get an environment of their own.
.venv-bench/ready: pyproject.toml tests/benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	$(BENCH_PY) $(INSTALL) -r tests/benchmarks/requirements.txt -e ".[dask]"
	touch $@
