PYTHON ?= python3
MICROMAMBA ?= micromamba
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
PY := .venv/$(SCRIPTS)/python
BENCH_PY := .venv-bench/$(SCRIPTS)/python
LOWEST_PY := .venv-lowest/$(SCRIPTS)/python
INSTALL := -m pip install --quiet --disable-pip-version-check
COMMA := ,
# The Bruce-Erfani-Zilany model is installed only where it is sure to need no compiler.
BRUCE := $(if $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m)),$(COMMA)bruce)
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: figures book scorecards test lab refresh test-seeds test-browser test-install test-conda test-lowest bench

figures: .venv/ready
	$(PY) -m analysis_lib run --out figures --replace

# The run is for the figures' numbers, which are not committed.
book: figures .venv/book-ready
	$(PY) docs/book/build.py

# One folder down, where no page or table of figures/ counts them. Needs the extra `bruce`.
scorecards: .venv/ready
	for mapping in softplus exponential boltzmann none; do \
		$(PY) -m analysis_lib run model_scorecard -p model analysis_lib.models.bruce:$$mapping \
			-p jobs -1 --out figures/bruce_erfani_zilany/$$mapping --replace || exit 1; \
	done

test: .venv/ready
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	.venv/$(SCRIPTS)/lint-imports --no-cache
	$(PY) -m pytest -q -n auto --maxprocesses 8 --dist loadscope

# From the root, so that the notebooks can link to docs/.
lab: .venv/ready
	$(PY) -m jupyterlab --LabApp.default_url=/lab/tree/notebooks

refresh: .venv/ready
	$(PY) -m analysis_lib refresh

# Runs each paper notebook with ten seeds; fails if a test of a paper changes its verdict.
test-seeds: .venv/ready
	$(PY) -m tests.notebooks.seeds

# Needs Chromium or Chrome on the PATH.
test-browser: .venv/ready
	$(PY) $(INSTALL) -c constraints.txt playwright
	$(PY) -m pytest -q tests/browser

# Installs the package outside the checkout, from a wheel and from a git URL.
test-install: .venv/ready
	$(PY) tests/install/check.py

# A full run with other versions, which must give the stored verdicts. NOTEBOOKS="a b" runs fewer.
test-conda: .venv-conda/ready
	$(MICROMAMBA) run -p "$(CURDIR)/.venv-conda" python -m tests.install.verdicts $(NOTEBOOKS)

test-lowest: .venv-lowest/ready
	$(LOWEST_PY) -m tests.install.verdicts $(NOTEBOOKS)

bench: .venv-bench/ready
	$(BENCH_PY) -m tests.benchmarks

.venv/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Nervebook needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PY) $(INSTALL) -c constraints.txt -e ".[test,nwb,dask$(BRUCE)]"
	touch $@

.venv/book-ready: .venv/ready
	$(PY) $(INSTALL) -c constraints.txt -e ".[book]"
	touch $@

# The peers are for the benchmarks only, so they get an environment of their own.
.venv-bench/ready: pyproject.toml tests/benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	$(BENCH_PY) $(INSTALL) -r tests/benchmarks/requirements.txt -e ".[dask]"
	touch $@

.venv-conda/ready: environment.yml
	$(MICROMAMBA) create --yes --quiet -p "$(CURDIR)/.venv-conda" -f environment.yml
	touch $@

# Each ">=" of pyproject.toml becomes "==". Versions so old have no wheels after Python 3.12.
.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n 's/.*"\([a-z][a-z0-9_-]*\)>=\([0-9.]*\)".*/\1==\2/p' $< > .venv-lowest/lowest.txt
	$(LOWEST_PY) $(INSTALL) -c .venv-lowest/lowest.txt -e ".[test,nwb,dask]"
	touch $@
