PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
RUNNABLE := .venv/runnable
PIP := $(BIN)/pip install --constraint constraints.txt --editable
PYTEST := $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: install benchmark test test-slow release-check lint format speed notebooks

install: $(INSTALLED)

# Only what the package needs.
$(RUNNABLE): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("relay-gym needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) .
	@touch $@

# Also Ray, Jupyter, and the tools for tests and lint.
$(INSTALLED): $(RUNNABLE)
	$(PIP) '.[dev]'
	@touch $@

benchmark: $(RUNNABLE)
	$(BIN)/relay-gym benchmark --suite tour

test: install
	$(PYTEST) -m "not slow and not release"

test-slow: install
	$(PYTEST) -m "slow and not release"

# What guards only a release, and so is left out of CI.
release-check: install
	$(PYTEST) -m release
	bash .ci/package --release

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

format: install
	$(BIN)/ruff check --fix --exit-zero .
	$(BIN)/ruff format .

speed: $(RUNNABLE)
	$(BIN)/python benchmarks/speed.py

# On a small budget, with the tests' solutions, and without changing the files.
notebooks: install
	PATH="$(CURDIR)/$(BIN):$$PATH" RELAY_GYM_CACHE="$(CURDIR)/.tests_cache" TRAINING_STEPS=50000 \
		$(BIN)/jupyter execute notebooks/*.ipynb
