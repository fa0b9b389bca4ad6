PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
QUIET := -qq --disable-pip-version-check

.PHONY: demo test lint lowest docs benchmarks browser

demo: .venv/.package
	$(BIN)/evenly integrate "exp(-sum(x**2))" --dim 10 --rtol 1e-6
	$(BIN)/python examples/asian_option.py

test: .venv/.test browser
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Old versions warn of their own newer dependencies, so deprecations are let pass.
lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(LOWEST)/kernels $(LOWEST)/bin/python -m pytest -q -W ignore::DeprecationWarning tests/test_smoke.py

docs: .venv/.docs
	$(BIN)/sphinx-build -q -W -E -c docs -d site/.doctrees . site
	@echo "Open site/index.html."

benchmarks: .venv/.benchmark
	$(BIN)/python benchmarks/bench_fields.py --all --plot docs/gains.png
	$(BIN)/python benchmarks/bench_fields.py --all --time
	for script in $(filter-out %_fields.py,$(wildcard benchmarks/bench_*.py)); do $(BIN)/python $$script || exit 1; done

# The web page's tests need Chromium. Only root can install it, and without it they are skipped.
browser:
	@command -v "$${CHROMIUM:-chromium}" >/dev/null || ! command -v apt-get >/dev/null || [ "$$(id -u)" != 0 ] \
		|| { apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; } >/dev/null \
		|| echo "Chromium could not be installed."

.venv/.package: pyproject.toml
	@echo "Setting up .venv, which takes a minute."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install $(QUIET) "pip>=25.1"
	@$(BIN)/python -m pip install $(QUIET) -e .
	@touch $@

.venv/.test .venv/.lint .venv/.benchmark: .venv/.%: .venv/.package
	@$(BIN)/python -m pip install $(QUIET) -e ".[plot,dask,web,examples]" --group $*
	@touch $@

.venv/.docs: .venv/.package
	@$(BIN)/python -m pip install $(QUIET) --group docs
	@touch $@

$(LOWEST)/.installed: .venv/.package tools/lowest_versions.py
	@$(PYTHON) -m venv --clear --without-pip $(LOWEST)
	@$(PYTHON) tools/lowest_versions.py > $(LOWEST)/pins.txt
	@$(BIN)/python -m pip --python $(LOWEST) install $(QUIET) --no-compile -r $(LOWEST)/pins.txt pytest hypothesis
	@touch $@
