PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint benchmark reference

run: .venv/.installed
	$(BIN)/mse run jack-mackerel --out runs/jack-mackerel

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile $(TEST_OPTIONS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.installed-benchmark
	$(BIN)/python -m benchmarks $(BENCHMARK_OPTIONS)

reference: .venv/.installed
	$(BIN)/python docs/make_reference.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable .
	@touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable '.[$*]'
	@touch $@ .venv/.installed
