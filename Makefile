PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmarks

demo: .venv/.package
	$(BIN)/evenly integrate "exp(-sum(x**2))" --dim 10 --rtol 1e-6
	$(BIN)/python examples/asian_option.py

test: .venv/.test
	$(BIN)/python -m pytest -q -n 2

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.benchmark
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit 1; done

.venv/.package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q "pip>=25.1"
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.test .venv/.lint .venv/.benchmark: .venv/.%: .venv/.package
	$(BIN)/python -m pip install -q -e ".[plot,dask,web,examples]" --group $*
	touch $@
