# Each target makes .venv and installs into it first, if that is needed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt

.PHONY: train test lint kernels benchmark

# ARGS go to train.py, as in: make train ARGS="--scenario urban"
train: .venv/installed
	$(BIN)/python train.py --algo ppo $(ARGS)
	$(BIN)/python evaluate.py

# Kernels check no array bounds, except here.
test: export NUMBA_BOUNDSCHECK = 1
test: .venv/installed-dev
	$(MAKE) -j2 lint kernels
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compile the kernels once here, or each test worker would.
kernels: .venv/installed-dev
	$(BIN)/python tests/warm_up.py

# A venv of its own, since mobile-env needs pygame, whose files are also pygame-ce's.
benchmark:
	$(PYTHON) -m venv .venv-benchmark
	.venv-benchmark/bin/pip install --quiet --constraint constraints.txt --editable ".[benchmark]"
	.venv-benchmark/bin/python benchmarks/speed.py $(ARGS)

# pip is the last thing that venv installs, so an interrupted attempt is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/installed
