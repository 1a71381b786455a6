# Each target makes the virtual environment that it needs. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 2

.PHONY: demo test test-slow test-exhaustive lint notebooks site benchmark clean

demo: $(VENV)/.core
	$(BIN)/python -m jaxbatt demo

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n $(WORKERS) --dist loadfile -m "not slow"

test-slow: $(VENV)/.test $(VENV)/.reference
	$(BIN)/python -m pytest -q -n $(WORKERS) --dist loadfile -m "slow and not optimised"
	XLA_FLAGS= $(BIN)/python -m pytest -q -n $(WORKERS) -m "slow and optimised"

test-exhaustive: $(VENV)/.test $(VENV)/.reference
	$(BIN)/python -m pytest -q -n $(WORKERS) -m "exhaustive and not optimised"
	XLA_FLAGS= $(BIN)/python -m pytest -q -n $(WORKERS) -m "exhaustive and optimised"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.notebooks
	$(BIN)/python notebooks/run.py

site: $(VENV)/.site
	rm -rf build/site
	$(BIN)/python -m sphinx -q -W -E -c tools/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

benchmark: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist jaxbatt-demo

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

# $(VENV)/.NAME stands for the optional dependencies NAME.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
