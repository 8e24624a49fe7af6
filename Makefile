PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-slow lint verify bench bench-large bench-scale test-slurm test-sge

run: $(VENV)/.base
	$(BIN)/python -m sweeps +experiment=critical

# Many tests start a Python of their own, and the processes would fight over the cores with BLAS threads.
test: $(VENV)/.test
	$(BIN)/python -m compileall -q analysis innovcore sweeps
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test-slow: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m slow

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

verify: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m verify --timeout 3600

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

bench-large: $(VENV)/.bench
	$(BIN)/python -m benchmarks large

bench-scale: $(VENV)/.bench
	$(BIN)/python -m benchmarks scale

# As root, with Slurm installed: see docs/clusters.md. The namespace keeps Slurm off every network.
test-slurm: $(VENV)/.test
	unshare --net $(BIN)/python -m pytest -m slurm -v tests/sweeps/clusters

# Likewise with Grid Engine, which also gets a host name and an /etc/hosts of its own.
test-sge: $(VENV)/.test
	unshare --net --mount --uts $(BIN)/python -m pytest -m sge -v tests/sweeps/clusters

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[$*]'
	touch $@
