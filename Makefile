# Each target first sets up its own environment. Choose an interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-wine lint docs bench papers methods calibration

demo: $(VENV)/.installed
	$(BIN)/neo-lv demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# On Windows Python. Pass arguments to pytest with ARGS="tests/nwb -x".
test-wine: | $(BIN)/uv
	PATH="$(abspath $(BIN)):$$PATH" .ci/wine $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/streaming.py

papers: $(VENV)/.installed
	$(BIN)/python benchmarks/papers.py

methods: $(VENV)/.installed
	$(BIN)/python benchmarks/time_methods.py

calibration: $(VENV)/.installed
	$(BIN)/python benchmarks/calibration.py

# uv, because pip takes minutes over the development set.
$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q uv

INSTALL = $(BIN)/uv pip install -q --compile-bytecode --python $(BIN)/python

$(VENV)/.installed: pyproject.toml | $(BIN)/uv
	$(INSTALL) -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/uv
	$(INSTALL) -e '.[dev]'
	touch $@
