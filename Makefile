PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
SOURCES := pyproject.toml constraints.txt

.PHONY: install demo test lint bench

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/seislight demo --output demo

# One thread for each of two workers is quicker than one worker with two.
test: .venv/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks.speed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: $(SOURCES) | $(BIN)/pip
	$(PIP) --editable .
	touch $@

.venv/.installed-dev: $(SOURCES) | $(BIN)/pip
	$(PIP) --editable '.[dev,simulate,onnx,tensorboard]'
	touch $@ .venv/.installed

.venv/.installed-bench: $(SOURCES) | $(BIN)/pip
	$(PIP) --editable '.[bench,simulate,onnx]'
	touch $@ .venv/.installed
