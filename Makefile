PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install benchmark test lint format speed notebooks

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("relay-gym needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

benchmark: install
	$(BIN)/relay-gym benchmark

test: install
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

format: install
	$(BIN)/ruff check --fix --exit-zero .
	$(BIN)/ruff format .

speed: install
	$(BIN)/python benchmarks/speed.py

# On a small budget, and without changing the files.
notebooks: install
	PATH="$(CURDIR)/$(BIN):$$PATH" TRAINING_STEPS=50000 $(BIN)/jupyter execute notebooks/*.ipynb
