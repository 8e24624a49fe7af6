PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
VENV ?= .venv
BIN = $(VENV)/bin
# Compiling every installed module to bytecode would triple the time to install. Python compiles those that it imports.
unexport PYTHONDONTWRITEBYTECODE
INSTALL = $(BIN)/python -m pip install --quiet --no-compile $(PIP_OPTIONS)
# Many tests start a Python of their own, and the processes would fight over the cores with BLAS threads.
PYTEST = OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-slow test-compat lint verify bench bench-large bench-scale test-slurm test-sge

run: $(VENV)/.base
	$(BIN)/python -m sweeps +experiment=critical

test: $(VENV)/.test
	$(PYTEST)

test-slow: $(VENV)/.test
	$(PYTEST) -m slow

# The tests with every dependency at its lower bound, and then on the newest Python that we support.
test-compat:
	mkdir -p .venv-oldest
	grep -o '[a-z0-9.-]*\(\[[a-z]*\]\)\?>=[0-9.]*' pyproject.toml | sed 's/\[.*\]//; s/>=/==/; /^==/d' > .venv-oldest/bounds.txt
	$(MAKE) test test-slow VENV=.venv-oldest PIP_OPTIONS='--constraint .venv-oldest/bounds.txt'
	$(MAKE) test test-slow VENV=.venv-newest PYTHON=$(NEWEST_PYTHON)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

verify: $(VENV)/.test
	$(PYTEST) -m verify --timeout 3600

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

bench-large: $(VENV)/.bench
	$(BIN)/python -m benchmarks large

bench-scale: $(VENV)/.bench
	$(BIN)/python -m benchmarks scale

# As root, with Slurm installed: see docs/clusters.md. The namespace keeps its three nodes off every other network.
test-slurm: $(VENV)/.test
	unshare --net $(BIN)/python -m pytest -m slurm --timeout 1200 -v tests/sweeps/clusters

# Likewise with Grid Engine, which also gets a host name and an /etc/hosts of its own.
test-sge: $(VENV)/.test
	unshare --net --mount --uts $(BIN)/python -m pytest -m sge --timeout 1200 -v tests/sweeps/clusters

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	touch $@
