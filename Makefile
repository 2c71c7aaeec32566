# Each target first sets up its own environment. Choose an interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-wine test-lowest lint docs bench papers methods calibration bytecode

demo: $(VENV)/.installed
	$(BIN)/neo-lv demo

test: bytecode
	$(BIN)/$(PYTEST)

# On Windows Python. Pass arguments to pytest with ARGS="tests/nwb -x".
test-wine: | $(BIN)/uv
	PATH="$(abspath $(BIN)):$$PATH" .ci/wine $(ARGS)

# With the oldest release of each dependency that pyproject.toml allows. The libraries that the tests
# compare with are then as old as those need; NeuroConv has no release that fits.
LOWEST := .venv-lowest
test-lowest: | $(BIN)/uv
	$(BIN)/uv venv -q --allow-existing --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile -q --resolution lowest-direct --no-deps --extra all pyproject.toml \
		>$(LOWEST)/pins.txt
	printf '%s\n' spikeinterface 'neuroconv; python_version < "3"' >$(LOWEST)/overrides.txt
	$(BIN)/uv pip install -q --compile-bytecode --python $(LOWEST) -e '.[dev]' \
		--constraints $(LOWEST)/pins.txt --overrides $(LOWEST)/overrides.txt
	$(LOWEST)/bin/$(PYTEST) $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

bench: bytecode
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/studies.py
	$(BIN)/python benchmarks/text_files.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/streaming.py

papers: $(VENV)/.installed
	$(BIN)/python benchmarks/papers.py

methods: $(VENV)/.installed
	$(BIN)/python benchmarks/time_methods.py

calibration: $(VENV)/.installed
	$(BIN)/python benchmarks/calibration.py

# As any install but an editable one has it. Where Python may not write it, each process would
# compile our source anew, and not that of the peers.
bytecode: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q src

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
