PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_ARGS ?=
BENCHMARKS ?= univariate first_fit unattended long_series factor factor_size wide_panel panel_updates portfolios var var_size var_backtest tvp ucsv batch cluster operations host rolling gibbs laplace reader realized garch

.PHONY: demo test test-slow lint docs bench

demo: $(VENV)/.installed
	$(BIN)/sv-jax demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal $(PYTEST_ARGS)

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal -m slow $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed
	$(BIN)/python docs/make_api.py

bench: $(VENV)/.installed-dev
	for name in $(BENCHMARKS); do SV_JAX_CACHE=off $(BIN)/python -m benchmarks.$$name || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[test,lint]"
	touch $@ $(VENV)/.installed
